"""The stored frames that are still to be published, with their records, in the order stored.

It only reads the database, so a kill costs it nothing: the next run carries on from the cursor.
"""

import math
from collections import OrderedDict
from typing import NamedTuple

from radhost.clock.waiting import FIRST_REPLY_S, Waiting
from radhost.events.interpreter import STATUS_FIT_S, WARM_UP_S, HistoryEvent, Interpreter, NodeEvent
from radhost.events.reporter import Reporter, is_news
from radhost.model.records import EventRecord, StatusRecord, seconds
from radhost.store.database import Store, StoredFrame
from radhost.store.runs import Runs

_MOST_WARM_UP_FRAMES = 200_000
_FRAMES_PER_READ = 1000


class Unpublished(NamedTuple):
    frame: StoredFrame
    record: EventRecord | StatusRecord | None  # History has none.
    sent: float  # When the node sent it, in UTC.


class Backlog:
    def __init__(self, store: Store, after: int) -> None:
        """The frames up to `after` are published, but the clocks need the last of them."""
        self._store = store
        self._after = self._read_to = after
        self._interpreter, self._reporter = Interpreter(), Reporter(store)
        self._history = Waiting[HistoryEvent]()
        self._run = 0  # That of the last frame read.
        self._arrived: float = -math.inf  # The same.
        # By frame id. A frame has None until its node's clock is trusted.
        self._pending = OrderedDict[int, Unpublished | None]()
        if 0 < after < store.last_frame():
            runs = Runs(store)
            start = runs.last_frame_before(runs.time_of(after) - WARM_UP_S)
            self._read_to = min(max(start, after - _MOST_WARM_UP_FRAMES), after)

    @property
    def cursor(self) -> int:
        """Every frame up to this one has been given out, or is not to be."""
        return next(iter(self._pending)) - 1 if self._pending else max(self._read_to, self._after)

    @property
    def is_behind(self) -> bool:
        return self._read_to < self._store.last_frame()

    def read(self, now: float) -> list[Unpublished]:
        """Some more statuses, new events and history. `now` is the listener's monotonic time."""
        last = self._store.last_frame()
        until = min(self._read_to + _FRAMES_PER_READ, last)
        for frame in self._store.frames(self._read_to, until):
            if frame.run != self._run:
                self._collect(math.inf)
            elif frame.arrival.arrived != self._arrived:
                # Frames that came together are timed together, as the station timed them.
                self._collect(self._arrived)
            self._run, self._arrived = frame.run, frame.arrival.arrived
            if event := self._interpreter.read(frame):
                self._take(event)
        self._collect(self._arrived)
        self._read_to = until
        if until == last:
            # If the wall clock was set back, this run's time begins before the last one's ended.
            self._collect(math.inf if now < self._arrived - FIRST_REPLY_S else now)
        ready: list[Unpublished] = []
        while first := next(iter(self._pending.values()), None):
            ready.append(first)
            del self._pending[first.frame.id]
        return ready

    def _take(self, event: NodeEvent) -> None:
        self._reporter.take(event)
        frame, is_unpublished = event.frame, event.frame.id > self._after
        if is_unpublished and is_news(event):
            self._pending[frame.id] = None
        elif is_unpublished and isinstance(event, HistoryEvent):
            self._pending[frame.id] = None
            self._history.add(event.clock, event)
        elif frame.arrival.probed is not None:
            self._history.note_reply(event.clock)

    def _collect(self, now: float) -> None:
        # Another listener fits its clocks to these times, so each gets a fit of its own.
        status_fit_s = 0.0 if self._pending else STATUS_FIT_S
        for event, record, _faults in self._reporter.due(now, status_fit_s):
            if event.frame.id in self._pending:
                self._release(event.frame, record, event.clock.to_host(event.sent).time)
        # History is most of the frames, so it makes do with the fit of its node's last status.
        for event in self._history.take(now):
            self._release(event.frame, None, event.clock.roughly(event.sent, STATUS_FIT_S).time)

    def _release(
        self, frame: StoredFrame, record: EventRecord | StatusRecord | None, sent: float
    ) -> None:
        utc = seconds(sent + frame.arrival.utc_offset)
        self._pending[frame.id] = Unpublished(frame, record, utc)
