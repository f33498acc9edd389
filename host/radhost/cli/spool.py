"""Writes output on a thread of its own, so that a paused terminal or a pager holds up nothing."""

import math
import os
import queue
import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

MOST_WAITING = 100_000  # The items that may be queued for a writer that has stalled.
_PATIENCE_S = 2.0  # After a signal, for a writer that makes no progress.
_LOOK_S = 0.05

Item = TypeVar("Item")
_abandoned = threading.Event()


def exit_if_stuck(status: int) -> None:
    """Python flushes its streams as it ends, and would wait for a stuck one for ever."""
    if _abandoned.is_set():
        os._exit(status)


class Spool(Generic[Item]):
    """When its queue is full the caller waits, and an error in `write` is raised by the next call.

    One that `is_lossy` never makes its caller wait, and raises nothing. It counts what is lost.
    """

    def __init__(
        self, write: Callable[[Item], None], is_lossy: bool, is_signalled: Callable[[], bool]
    ) -> None:
        self.error: Exception | None = None  # Of the last write.
        self._write, self._is_lossy, self._is_signalled = write, is_lossy, is_signalled
        self._waiting: queue.SimpleQueue[Item | None] = queue.SimpleQueue()
        self._writing_since = math.inf
        self._dropped = self._failed = self._reported = 0
        self._thread = threading.Thread(target=self._drain, daemon=True)
        self._thread.start()

    def stalled_s(self) -> float:
        return max(time.monotonic() - self._writing_since, 0)

    def take_lost(self) -> int:
        """How many items were lost since the last call, once there is room to say so."""
        if self.error or self._waiting.qsize() > MOST_WAITING // 2:
            return 0
        before, self._reported = self._reported, self._dropped + self._failed
        return self._reported - before

    def put(self, item: Item) -> None:
        self._raise_error()
        while self._waiting.qsize() >= MOST_WAITING:
            if self._is_lossy or self._is_given_up():
                self._dropped += 1
                return
            time.sleep(_LOOK_S)
        self._waiting.put(item)

    def close(self) -> None:
        """Waits for what is queued, unless a signal has come and nobody reads it."""
        self._waiting.put(None)
        while self._thread.is_alive() and not self._is_given_up():
            self._thread.join(_LOOK_S)
        if self._thread.is_alive() or (self._is_lossy and isinstance(self.error, OSError)):
            _abandoned.set()
        self._raise_error()

    def _is_given_up(self) -> bool:
        return self._is_signalled() and self.stalled_s() > _PATIENCE_S

    def _raise_error(self) -> None:
        if self.error is not None and not self._is_lossy:
            raise self.error

    def _drain(self) -> None:
        while (item := self._waiting.get()) is not None:
            self._writing_since = time.monotonic()
            try:
                self._write(item)
                self.error = None if self._is_lossy else self.error
            except Exception as error:
                self.error, self._failed = error, self._failed + 1
            self._writing_since = math.inf
