"""Folds a database's frames, a segment at a time, in steps too short to hold up an alarm."""

import heapq
import logging
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from radhost.clock.boots import TICK_S, BootClock
from radhost.events.interpreter import (
    STATUS_FIT_S,
    HistoryEvent,
    Interpreter,
    NodeEvent,
    PassEvent,
    StatusEvent,
)
from radhost.events.pass_log import LONGEST_WAIT_S, SHORTEST_WAIT_S, wait_for_clock_s
from radhost.folding.history import HistoryFolder
from radhost.folding.statuses import StatusFolder
from radhost.model.packets import Timing
from radhost.store.database import Store, StoredFrame
from radproto import messages
from radproto.packet import Packet

log = logging.getLogger(__name__)

SEGMENT_S = 1800.0
_MOST_FRAMES = 250_000  # A large site's segments are shorter, as each is replaced in one step.
_FRAMES_PER_READ = 200
_STEP_S = 0.001  # A change of the wall clock by more than this is kept.
_SPENT = messages.Reply.KIND, messages.Response.KIND  # They serve only the moment.


@dataclass
class _Segment:
    """Consecutive frames of one run, and what will take their place."""

    first: StoredFrame
    last: StoredFrame
    last_events: dict[int, NodeEvent] = field(default_factory=dict[int, NodeEvent])  # By node.
    count: int = 0
    kept: dict[int, StoredFrame] = field(default_factory=dict[int, StoredFrame])
    histories: dict[BootClock, HistoryFolder] = field(
        default_factory=dict[BootClock, HistoryFolder]
    )
    statuses: dict[BootClock, StatusFolder] = field(default_factory=dict[BootClock, StatusFolder])

    def has_room(self, frame: StoredFrame) -> bool:
        is_soon = frame.arrival.arrived < self.first.arrival.arrived + SEGMENT_S
        return is_soon and self.count < _MOST_FRAMES

    def keep(self, frames: Iterator[StoredFrame]) -> None:
        self.kept |= {one.id: one for one in frames}


class Folder:
    def __init__(self, store: Store, may_replace: Callable[[StoredFrame], bool]) -> None:
        """`may_replace` is asked of a segment's last frame, until it says yes."""
        self.is_ending = False  # No more frames will come, so the last ones need not wait.
        self._store = store
        self._may_replace = may_replace
        self._interpreter = Interpreter()
        self._segments = deque[_Segment]()
        # Each event waits for the probes that follow it, which time it better.
        self._waiting: list[tuple[float, int, NodeEvent, _Segment, bool]] = []
        self._utc_offset = math.nan

    def steps(self) -> Iterator[bool]:
        """It never ends. After each step it says whether it has more to do at once."""
        after = self._store.upkeep()[0]
        while True:
            frames = list(self._store.frames(after, most=_FRAMES_PER_READ))
            for frame in frames:
                if self._segments and frame.run != self._segments[-1].last.run:
                    yield from self._replace(until=math.inf)
                self._release(frame.arrival.arrived)
                self._take(frame)
                after = frame.id
            if frames:
                yield from self._replace(frames[-1].arrival.arrived)
            elif self.is_ending:
                yield from self._replace(until=math.inf)
            yield bool(frames)

    def _take(self, frame: StoredFrame) -> None:
        if not self._segments or not self._segments[-1].has_room(frame):
            self._segments.append(_Segment(frame, frame))
        segment, event = self._segments[-1], self._interpreter.read(frame)
        segment.last, segment.count = frame, segment.count + 1
        if event is not None:
            segment.last_events[event.node] = event
        is_needed = not abs(frame.arrival.utc_offset - self._utc_offset) < _STEP_S
        if is_needed:
            self._utc_offset = frame.arrival.utc_offset
        if event is None or frame.timing is not None:
            segment.kept[frame.id] = frame  # A later release may be able to read it.
        elif is_needed or not _is_spent(event):
            wait_s = wait_for_clock_s(event) if isinstance(event, PassEvent) else SHORTEST_WAIT_S
            due = frame.arrival.arrived + wait_s
            heapq.heappush(self._waiting, (due, frame.id, event, segment, is_needed))

    def _release(self, until: float) -> None:
        while self._waiting and self._waiting[0][0] < until:
            _, frame_id, event, segment, is_needed = heapq.heappop(self._waiting)
            if isinstance(event, StatusEvent):
                statuses = segment.statuses.setdefault(event.clock, StatusFolder())
                segment.keep(statuses.take(event, is_needed))
            elif isinstance(event, HistoryEvent):
                if is_needed:
                    segment.kept[frame_id] = _timed(event)
                if event.clock not in segment.histories:
                    segment.histories[event.clock] = HistoryFolder(event)
                if not event.is_ahead():
                    segment.keep(segment.histories[event.clock].take(event))
            else:
                segment.kept[frame_id] = _timed(event)

    def _replace(self, until: float) -> Iterator[bool]:
        """Replaces the segments of which every event has been timed by then."""
        self._release(until)
        while self._segments and self._segments[0].last.arrival.arrived + LONGEST_WAIT_S < until:
            segment = self._segments.popleft()
            for folder in [*segment.histories.values(), *segment.statuses.values()]:
                segment.keep(folder.finish())
                yield True
            # Each node's last frame stays, so no id is given twice, and its live time is whole.
            for event in segment.last_events.values():
                if event.frame.id not in segment.kept:
                    segment.kept[event.frame.id] = _timed(event)
            while not self._may_replace(segment.last):
                yield False
            kept = [_bare(segment.kept[frame_id]) for frame_id in sorted(segment.kept)]
            self._store.replace_frames(range(segment.first.id, segment.last.id + 1), kept)
            log.info("folded %d frames into %d", segment.count, len(kept))
        if not self._segments:
            self._utc_offset = math.nan


def _is_spent(event: NodeEvent) -> bool:
    if isinstance(event, PassEvent):
        return not event.frame.is_new_event
    return type(event) is NodeEvent and Packet.unpack(event.frame.arrival.packet).kind in _SPENT


def _timed(event: NodeEvent) -> StoredFrame:
    """Its frame, with the line that its node's clock now follows through it."""
    if isinstance(event, PassEvent):
        ticks = event.summary.duration if event.summary else 0
        start, end = event.clock.to_host(event.enter), event.clock.to_host(event.enter + ticks)
        skew = (end.time - start.time) / (ticks * TICK_S) - 1 if ticks else 0.0
    else:
        origin = event.first if isinstance(event, HistoryEvent) else event.sent
        start, skew = event.clock.roughly(origin, STATUS_FIT_S), 0.0
    return replace(event.frame, timing=Timing(start.time, skew, start.error))


def _bare(frame: StoredFrame) -> StoredFrame:
    """A port's name can be longer than all the rest, and only an event's is of use later."""
    is_whole = frame.is_new_event or frame.timing is None
    return frame if is_whole else replace(frame, arrival=replace(frame.arrival, port=""))
