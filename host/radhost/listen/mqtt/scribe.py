"""Stored frames to the records that are published. It only reads, so a kill costs it nothing."""

from collections import deque
from dataclasses import dataclass

from radhost.clock.boots import TICK_S, BootClock, Boots, unwrap
from radhost.clock.waiting import FIRST_REPLY_S
from radhost.events.health import NodeHealth
from radhost.events.meaning import to_pass
from radhost.links import wire
from radhost.model.packets import Decoded
from radhost.model.records import Record, enter_record, pass_record, progress_record, seconds
from radhost.store.database import Store, StoredFrame
from radhost.store.runs import Runs
from radproto.fields import ProtocolError
from radproto.messages import Event, Exit, Status, Summary

_WARM_UP_S = 900.0  # After this many seconds of frames, clocks are as if all were read.
_MOST_WARM_UP_FRAMES = 200_000
_FRAMES_PER_READ = 1000


@dataclass(frozen=True)
class Entry:
    frame: StoredFrame
    record: Record
    sent: float  # When the node sent it, in UTC.


@dataclass(frozen=True)
class _Waiting:
    frame: StoredFrame
    heard: Decoded
    clock: BootClock
    ticks: int  # When it was sent, unwrapped.


class Scribe:
    def __init__(self, store: Store, after: int) -> None:
        self._store = store
        self._after = self._read_to = after
        self._run = 0
        self._boots = Boots()
        self._waiting: deque[_Waiting] = deque()
        self._thresholds: dict[int, tuple[int, int]] = {}  # Each node's, with its boot.
        if 0 < after < store.last_frame():
            runs = Runs(store)
            start = runs.last_frame_before(runs.time_of(after) - _WARM_UP_S)
            self._read_to = min(max(start, after - _MOST_WARM_UP_FRAMES), after)

    @property
    def cursor(self) -> int:
        """Every frame up to this one has been given out, or is not to be."""
        return self._waiting[0].frame.id - 1 if self._waiting else max(self._read_to, self._after)

    @property
    def is_behind(self) -> bool:
        return self._read_to < self._store.last_frame()

    def read(self, now: float) -> list[Entry]:
        """Some more of the statuses and new events, in order. `now` is steady time."""
        last = self._store.last_frame()
        until = min(self._read_to + _FRAMES_PER_READ, last)
        entries: list[Entry] = []
        for frame in self._store.frames(self._read_to, until):
            if frame.run != self._run:
                self._run, self._boots = frame.run, Boots()
            self._take(frame)
            entries += self._ready(frame.arrival.arrived)
        self._read_to = until
        return entries + self._ready(now) if until == last else entries

    def _take(self, frame: StoredFrame) -> None:
        arrival = frame.arrival
        try:
            heard = wire.uplink(arrival.packet)
        except ProtocolError:
            return
        if heard is None:
            return
        packet, message = heard.packet, heard.message
        clock = self._boots.observe(
            packet, message, arrival.arrived, arrival.probed, arrival.sent_at
        )
        if frame.id <= self._after:
            self._note_threshold(heard)
        elif frame.is_new_event or isinstance(message, Status):
            self._waiting.append(_Waiting(frame, heard, clock, clock.latest))

    def _ready(self, now: float) -> list[Entry]:
        """A node's first frames may have sat in a buffer for hours, which only a reply reveals."""
        entries: list[Entry] = []
        while self._waiting:
            clock = self._waiting[0].clock
            # Either way, since a run's steady time may begin before the last one's ended.
            if not clock.is_anchored and abs(now - clock.first_heard) <= FIRST_REPLY_S:
                break
            entries.append(self._entry(self._waiting.popleft()))
        return entries

    def _entry(self, waiting: _Waiting) -> Entry:
        frame, clock, ticks = waiting.frame, waiting.clock, waiting.ticks
        packet, message = waiting.heard.packet, waiting.heard.message
        shift, sent = frame.arrival.utc_offset, clock.to_host(ticks)
        self._note_threshold(waiting.heard)
        if isinstance(message, Status):
            events = self._store.count_events(packet.node, packet.boot) if message.dropped else 0
            health = NodeHealth(packet.node, packet.boot, events, sent.time, sent.time, sent.time)
            record = health.report(message, sent.time + shift, ticks * TICK_S, sent.error)[0]
        else:
            assert isinstance(message, Event)
            record = self._event_record(waiting, message, shift)
        arrival = frame.arrival
        link = {"keyed": bool(arrival.keyed), "rssi": arrival.rssi, "snr": arrival.snr}
        return Entry(frame, record | link, seconds(sent.time + shift))

    def _event_record(self, waiting: _Waiting, event: Event, shift: float) -> Record:
        packet, to_host = waiting.heard.packet, waiting.clock.to_host
        ticks = unwrap(event.enter, waiting.ticks)
        enter = to_host(ticks)
        if isinstance(event, Summary):
            boot, threshold = self._thresholds.get(packet.node, (None, 0))
            threshold = threshold if boot == packet.boot else 0
            one = to_pass(packet.node, event, ticks, lambda t: to_host(t).time, threshold)
            record = (pass_record if isinstance(event, Exit) else progress_record)(one, shift)
        else:
            record = enter_record(packet.node, enter.time + shift)
        names = {"boot": packet.boot, "seq": event.seq, "clock_error": round(enter.error, 6)}
        return record | names

    def _note_threshold(self, heard: Decoded) -> None:
        if isinstance(heard.message, Status):
            self._thresholds[heard.packet.node] = heard.packet.boot, heard.message.threshold
