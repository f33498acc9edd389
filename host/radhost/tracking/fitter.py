"""The listener's side of tracking: it asks for tracks, and never waits for them until it stops."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass

from radhost.model.records import Record, seconds
from radhost.store.database import Marks, Store

_FIRST_RETRY_S, _LONGEST_RETRY_S = 1.0, 60.0
_LAST_TRIES = 2


@dataclass(frozen=True)
class Ask:
    """For the tracks that the stored frames now give."""

    run: int
    now: float  # On that run's steady clock.
    seen: int  # The last frame that has been answered for, where a new fitter carries on.
    is_last: bool


@dataclass(frozen=True)
class Answer:
    records: list[Record]
    marks: Marks
    seen: int


class FitterLost(Exception):
    """The fitter gave no answer. The next ask starts another."""


Fitter = Callable[[Ask], Future[Answer]]


def inline(answer: Callable[[Ask], Answer]) -> Fitter:
    """A fitter that answers before it returns, for simulated time."""

    def fitter(ask: Ask) -> Future[Answer]:
        future = Future[Answer]()
        future.set_result(answer(ask))
        return future

    return fitter


class FitScheduler:
    """One ask at a time, so whatever arrives during a fit makes only one fit more."""

    def __init__(self, fitter: Fitter, store: Store, run: int) -> None:
        self._fitter = fitter
        self._store = store
        self._run = run
        self._seen = store.last_frame()
        self._pending: Future[Answer] | None = None
        self._retry_at, self._retry_s = -math.inf, _FIRST_RETRY_S

    def ask(self, now: float, is_last: bool = False) -> None:
        if self._pending is None and (is_last or now >= self._retry_at):
            self._pending = self._fitter(Ask(self._run, now, self._seen, is_last))

    def collect(self, now: float, utc_offset: float) -> list[Record]:
        """The answer, if it is ready."""
        is_ready = self._pending is not None and self._pending.done()
        return self._wait(now, utc_offset)[1] if is_ready else []

    def finish(self, now: float, utc_offset: float) -> list[Record]:
        _, out = self._wait(now, utc_offset)
        for _ in range(_LAST_TRIES):
            self.ask(now, is_last=True)
            is_answered, records = self._wait(now, utc_offset)
            out += records
            if is_answered:
                break
        return out

    def _wait(self, now: float, utc_offset: float) -> tuple[bool, list[Record]]:
        pending, self._pending = self._pending, None
        if pending is None:
            return False, []
        try:
            answer = pending.result()
        except FitterLost as error:
            self._retry_at = now + self._retry_s
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
            detail = f"{error}; the frames are stored, and are fitted again"
            fault = {"node": None, "t": seconds(now + utc_offset), "fault": "fitter_lost"}
            return False, [{"type": "fault", **fault, "detail": detail}]
        self._store.mark(answer.marks, answer.records)
        self._seen, self._retry_s = answer.seen, _FIRST_RETRY_S
        return True, answer.records
