"""A database's history. A year of it is too much to hold, so it is read again where needed."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

from radhost.events.interpreter import HistoryEvent, Interpreter, NodeEvent
from radhost.model.history import History
from radhost.store.database import Store

_BUCKET_S = 120


class StoredCounts:
    def __init__(self, path: Path, shift: Callable[[int], float]) -> None:
        """`shift` gives what to add to a run's times, to put them on the time line."""
        self._path = path
        self._shift = shift
        self._frames: dict[int, tuple[int, int]] = {}  # The first and last that tell of a bucket.

    def __bool__(self) -> bool:
        return bool(self._frames)

    def take(self, event: NodeEvent) -> None:
        """Takes events in the order stored, and notes where their history is."""
        if isinstance(event, HistoryEvent):
            frame = event.frame
            start = event.utc_by_arrival(event.first) - frame.arrival.utc_offset
            start += self._shift(frame.run)
            for bucket in _buckets(start, start + event.message.seconds):
                self._frames[bucket] = self._frames.get(bucket, (frame.id,))[0], frame.id

    def histories(self, first: float, last: float) -> Iterator[History]:
        # A bucket's time is rough, so one more is read on either side.
        buckets = _buckets(first - _BUCKET_S, last + _BUCKET_S)
        ids = [frame for bucket in buckets for frame in self._frames.get(bucket, ())]
        if not ids:
            return
        interpreter = Interpreter()
        with closing(Store(self._path, writable=False)) as store:
            for frame in store.frames(min(ids) - 1, max(ids)):
                event = interpreter.read(frame)
                if isinstance(event, HistoryEvent):
                    yield from event.timed(self._shift(frame.run))


def _buckets(first: float, last: float) -> range:
    return range(math.floor(first / _BUCKET_S), math.floor(last / _BUCKET_S) + 1)
