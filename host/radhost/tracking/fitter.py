"""The listener's side of tracking. It asks a fitter for tracks, and waits only when it stops.

A fitter is any function from a request to a future result: a `Worker` process on a real site, or
`inline` in simulated time.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial

from radhost.model.records import PassageRecord, Record, fault_record
from radhost.store.database import Marks, Store

_FIRST_RETRY_S, _LONGEST_RETRY_S = 1.0, 60.0
_LAST_TRIES = 2
_SAME_S = 1.0


@dataclass(frozen=True)
class FitRequest:
    """A request for the tracks that the stored frames now give."""

    run: int
    now: float  # On that run's monotonic clock.
    seen: int  # The last frame that has been answered for, where a new fitter carries on.
    is_last: bool


@dataclass(frozen=True)
class FitResult:
    records: list[PassageRecord]
    marks: Marks
    seen: int


class FitterLost(Exception):
    """The fitter gave no answer. The next request starts another."""


Fitter = Callable[[FitRequest], Future[FitResult]]


def inline(answer: Callable[[FitRequest], FitResult]) -> Fitter:
    """A fitter that answers before it returns, for simulated time."""

    def fitter(request: FitRequest) -> Future[FitResult]:
        future = Future[FitResult]()
        future.set_result(answer(request))
        return future

    return fitter


class FitScheduler:
    """It has one request open at a time, so all that arrives during a fit costs one fit more."""

    def __init__(self, fitter: Fitter, store: Store, run: int) -> None:
        self._fitter = fitter
        self._store = store
        self._run = run
        self._seen, self._last_old_track = store.last_frame(), store.last_track_id()
        self._pending: Future[FitResult] | None = None
        self._retry_at, self._retry_s = -math.inf, _FIRST_RETRY_S

    def ask(self, now: float, is_last: bool = False) -> None:
        if self._pending is None and (is_last or now >= self._retry_at):
            self._pending = self._fitter(FitRequest(self._run, now, self._seen, is_last))

    def collect(self, now: float, utc_offset: float) -> list[Record]:
        """The answer, if it is ready."""
        is_ready = self._pending is not None and self._pending.done()
        return self._wait(now, utc_offset) if is_ready else []

    @property
    def is_fitting(self) -> bool:
        return self._pending is not None and not self._pending.done()

    def finish(self, now: float, utc_offset: float) -> Iterator[Callable[[], list[Record]]]:
        """Asks for the last tracks. Each function that it gives waits for an answer."""
        yield partial(self._wait, now, utc_offset)
        for _ in range(_LAST_TRIES):
            self.ask(now, is_last=True)
            yield partial(self._wait, now, utc_offset)
            if self._retry_s == _FIRST_RETRY_S:
                return

    def _wait(self, now: float, utc_offset: float) -> list[Record]:
        pending, self._pending = self._pending, None
        if pending is None:
            return []
        try:
            answer = pending.result()
        except FitterLost as error:
            self._retry_at = now + self._retry_s
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
            detail = f"{error}; the frames are stored, and are fitted again"
            return [fault_record(None, now + utc_offset, "fitter_lost", detail)]
        records = [one for one in answer.records if not self._was_told(one)]
        self._store.mark(answer.marks, records)
        self._seen, self._retry_s = answer.seen, _FIRST_RETRY_S
        return [*records]

    def _was_told(self, new: PassageRecord) -> bool:
        """A new fitter fits the recent passes again, and mostly finds what was final already."""
        if new["type"] != "track" or not new["id"] or new["id"] > self._last_old_track:
            return False
        return any(
            (old["nodes"], old["method"]) == (new["nodes"], new["method"])
            and max(abs(old["start"] - new["start"]), abs(old["end"] - new["end"])) < _SAME_S
            for old in self._store.final_tracks_among([new["id"]])
        )
