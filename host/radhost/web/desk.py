"""What the page asks of a running listener: to store a remark, and to read an incident's counts.

The server's threads call it. Only the listener's thread writes, so a remark waits here for that.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing
from typing import Literal

from radhost.listen.audience import Audience, Session
from radhost.model.records import AlarmRecord, Record, RemarkRecord
from radhost.results.traces import Trace, stored_trace
from radhost.store.database import Store

_PATIENCE_S = 3.0
Fate = Literal["on disk", "in memory", "waiting"]
_Slip = tuple[list[RemarkRecord], Future[bool]]


class Desk(Audience):
    is_told = True

    def __init__(self) -> None:
        self.turned_at: float | None = None  # When the listener's loop last turned.
        self._store: Store | None = None
        self._wake: Callable[[], None] = lambda: None
        self._lock, self._reading = threading.Lock(), threading.Lock()
        self._waiting: list[_Slip] = []
        self._taken: list[_Slip] = []

    def begin(self, session: Session) -> None:
        self._store, self._wake = session.store, session.wake
        with self._lock:  # The last session may have ended before it stored these.
            self._waiting, self._taken = self._taken + self._waiting, []

    def step(self, now: float, utc_offset: float, is_watched: bool) -> list[Record]:
        self.turned_at = time.monotonic()
        with self._lock:
            slips, self._waiting = self._waiting, []
        self._taken += slips
        return [remark for remarks, _ in slips for remark in remarks]

    def show(self, records: list[Record]) -> None:
        store = self._store
        is_on_disk = store is not None and store.path is not None and store.writer.is_idle
        while self._taken and self._taken[0][0][0] in records:
            self._taken.pop(0)[1].set_result(is_on_disk)

    def hand_in(self, remarks: list[RemarkRecord]) -> Fate:
        """If the listener has not taken them in a few seconds, it still may."""
        with self._lock:
            self._waiting.append((remarks, receipt := Future[bool]()))
        self._wake()
        try:
            return "on disk" if receipt.result(_PATIENCE_S) else "in memory"
        except TimeoutError:
            return "waiting"

    def trace(self, alarm: AlarmRecord) -> Trace | None:
        """One at a time, so that no number of readers can slow the listener much."""
        if (path := self._store and self._store.path) is None:
            return None
        with self._reading, closing(Store(path, writable=False)) as store:
            return stored_trace(store, alarm)
