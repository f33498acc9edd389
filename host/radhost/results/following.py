"""Follows a running listener by reading its database, so that it is never held up."""

import math
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from radhost.errors import UserError
from radhost.events.interpreter import Interpreter, PassEvent
from radhost.model import records
from radhost.model.records import Record, compact_json
from radhost.store.database import Store, is_database

_POLL_S = 0.25
_REVISED = 20  # Only this many of the latest alarms and tracks are looked at for changes.
_NOTES = 2000  # A site that fails all at once has a fault for each node.
_GONE_S = 60.0  # A listener writes at least every ten seconds.


def follow(path: Path, duration_s: float | None) -> Iterator[Record]:
    """News is whatever is stored after this call, and not after the first `next`."""
    if not is_database(path):
        raise UserError(f"{path}: there is no such database; start `radhost listen` first")
    deadline = time.monotonic() + (math.inf if duration_s is None else duration_s)
    reader = _Reader(path)
    unfinished = [one for one in reader.news() if _is_going_on(one)]

    def stream() -> Iterator[Record]:
        yield from unfinished
        while True:
            left_s = deadline - time.monotonic()
            yield from reader.news()
            if left_s <= 0:
                return
            time.sleep(min(_POLL_S, left_s))

    return stream()


def _is_going_on(record: Record) -> bool:
    if record["type"] == "outage":
        return record["end"] is None
    return record["type"] == "alarm" and not record["final"]


class _Reader:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._interpreter = Interpreter()
        self._frame: int | None = None
        self._last_ids: tuple[int, int] | None = None  # Of the alarms and of the tracks.
        self._told: set[str] = set()

    def news(self) -> list[Record]:
        """The database is open only meanwhile, so a slow caller blocks no checkpoint."""
        with closing(Store(self._path, writable=False)) as store:
            events, standing = list(self._events(store)), self._standing(store)
        texts = [compact_json(one) for one in standing]
        changed = [one for one, text in zip(standing, texts, strict=True) if text not in self._told]
        self._told = set(texts)
        return [*events, *changed]

    def _events(self, store: Store) -> Iterator[Record]:
        last = store.last_frame()
        after, self._frame = last if self._frame is None else self._frame, last
        for frame in store.frames(after, last, only_events=True):
            event = self._interpreter.read(frame)
            if isinstance(event, PassEvent) and event.stage == "enter":
                yield records.enter_record(event.node, event.utc_by_arrival(event.enter))
            elif isinstance(event, PassEvent) and event.stage == "exit":
                yield records.pass_record(event.to_pass(event.utc_by_arrival))

    def _standing(self, store: Store) -> list[Record]:
        """The latest of all that is stored as a record, and may have changed."""
        last_alarm, last_track = ids = store.findings.last_alarm_id(), store.last_track_id()
        (old_alarm, old_track), self._last_ids = self._last_ids or ids, ids
        alarms = store.findings.latest_alarms(_REVISED + max(last_alarm - old_alarm, 0))
        found: list[Record] = [
            *store.final_tracks_among(range(max(old_track - _REVISED, 0) + 1, last_track + 1)),
            *(one.record for one in alarms),
            *(record for record, _ in store.findings.latest_notices(_REVISED)),
            *store.logbook.entries(most=_NOTES),
            *store.logbook.outages(most=_NOTES),
        ]
        if (alive := store.last_alive()) is not None and time.time() - alive > _GONE_S:
            found.append(records.outage_record("listener", alive, None, "it writes no more"))
        return list({compact_json(one): one for one in found}.values())
