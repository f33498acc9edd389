"""Each pass as the events so far describe it, open or ended.

An event's times are fixed once the frames of a few seconds more have come. They then depend on
the stored frames alone, and not on who reads them or when.
"""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass, replace

from radhost.clock.boots import TICK_S, BootClock, unwrap
from radhost.events.live_time import MISSED_STATUSES, Report
from radhost.events.meaning import to_pass
from radhost.model.passes import Pass
from radproto.messages import INSIDE, Event, Exit, Message, Status, Summary
from radproto.packet import Packet

# An event that waited out an outage is far from any bound on its clock, so it waits for more.
_SHORTEST_WAIT_S, _LONGEST_WAIT_S, _WAIT_PER_AGE = 10.0, 150.0, 0.1
_PROGRESS_S = 10.0  # An open pass is reported this often, once it is this old.
_USUAL_EXIT_LAG_S = 4.0  # A window and a hold.


@dataclass(slots=True)
class Heard:
    """A frame from a node, and what was known when it came."""

    frame: int
    t: float
    packet: Packet
    message: Message | None
    clock: BootClock
    shift: float  # From the clock's run to the common time line.
    report: Report | None  # The node's last status.


class Entry:
    def __init__(self, heard: Heard, event: Event) -> None:
        self.key = heard.frame  # It stays, while later events replace the first.
        self.name = heard.packet.node, heard.packet.boot, event.enter
        self.enter = unwrap(event.enter, heard.clock.latest)
        self.heard, self.event = heard, event
        self.fixed: Pass | None = None
        self.inside_at: float | None = None  # When it was last known to be open.
        self.inside_s = 0.0  # How long it must have lasted by then.
        self._miscounted: bool | None = None

    def note_faults(self, heard: Heard) -> None:
        """An event says only that there was a fault. The statuses meanwhile say which."""
        report = heard.report
        if report and report.boot == heard.packet.boot and (report.miscounts or report.overran):
            self._miscounted = self._miscounted or report.miscounts

    def timed(self) -> Pass:
        heard = self.heard

        def to_time(ticks: int) -> float:
            return heard.clock.to_host(ticks).time + heard.shift

        node, threshold = heard.packet.node, heard.report and heard.report.threshold
        if isinstance(self.event, Summary):
            one = to_pass(node, self.event, self.enter, to_time, threshold or 0)
            return one if isinstance(self.event, Exit) else replace(one, cut=True)
        enter = to_time(self.enter)
        return Pass(node, enter, enter, threshold=threshold, cut=True)

    def value(self) -> Pass:
        one = self.fixed or self.timed()
        if not isinstance(self.event, Summary):
            one = replace(one, exit=one.enter + self.inside_s, suspect=bool(self._miscounted))
        return replace(one, miscounted=self._miscounted) if one.suspect else one

    def is_firm(self, now: float) -> bool:
        """Whether only something late can still change it."""
        report = self.heard.report
        pace_s = report.interval if report and report.is_on_radio else _PROGRESS_S
        is_open = self.inside_at and now < self.inside_at + MISSED_STATUSES * pace_s
        return self.fixed is not None and not is_open


class PassLog:
    def __init__(self) -> None:
        self.entries: dict[int, Entry] = {}
        self.changed: set[int] = set()  # Keys. Its reader removes them.
        self._named: dict[tuple[int, int, int], Entry] = {}
        self._newest: dict[int, Entry] = {}  # Each node's.
        self._due: list[tuple[float, int, Entry]] = []

    def add(self, heard: Heard, event: Event) -> int:
        """Take the first copy of an event. Returns the key of its pass."""
        fresh = Entry(heard, event)
        entry = self._named.setdefault(fresh.name, fresh)
        if isinstance(event, Exit) and isinstance(entry.event, Exit):
            entry = fresh  # The protocol calls it another event, so it is another pass.
        if entry is fresh:
            self.entries[entry.key] = entry
            self._begin(entry)
        elif _rank(event) <= _rank(entry.event):
            return entry.key
        entry.heard, entry.event, entry.fixed = heard, event, None
        entry.note_faults(heard)
        if isinstance(event, Exit):
            self._close(entry)
        age_s = (heard.clock.latest - entry.enter - max(_rank(event)[1], 0)) * TICK_S
        wait_s = min(max(_WAIT_PER_AGE * age_s, _SHORTEST_WAIT_S), _LONGEST_WAIT_S)
        heapq.heappush(self._due, (heard.t + wait_s, heard.frame, entry))
        self.changed.add(entry.key)
        return entry.key

    def awaits_exit(self, node: int) -> bool:
        entry = self._newest.get(node)
        return entry is not None and entry.inside_at is not None

    def hear(self, heard: Heard) -> None:
        """Any frame from a node that owes an exit shows that its pass has gone on."""
        entry = self._newest.get(heard.packet.node)
        if entry is None or entry.inside_at is None or entry.name[1] != heard.packet.boot:
            return
        entry.note_faults(heard)
        lasted_s = (unwrap(heard.packet.sent, entry.enter) - entry.enter) * TICK_S
        lag_s = heard.report.window + heard.report.hold if heard.report else _USUAL_EXIT_LAG_S
        is_outside = isinstance(heard.message, Status) and not heard.message.state & INSIDE
        if is_outside and lasted_s > lag_s:
            self._close(entry)  # Its exit is late, or lost.
        else:
            entry.inside_at = heard.t
            entry.inside_s = min(max(lasted_s - lag_s, entry.inside_s), 2 * _PROGRESS_S)
            self.changed.add(entry.key)

    def fix(self, until: float) -> None:
        """Every frame that arrived by this time has been heard, and none after."""
        while self._due and self._due[0][0] < until:
            _, frame, entry = heapq.heappop(self._due)
            if entry.heard.frame == frame:
                entry.fixed = entry.timed()

    def forget(self, keys: Iterable[int]) -> None:
        for key in keys:
            entry = self.entries.pop(key)
            self.changed.discard(key)
            self._named.pop(entry.name, None)
            if self._newest.get(entry.name[0]) is entry:
                del self._newest[entry.name[0]]

    def _begin(self, entry: Entry) -> None:
        node, boot, _ = entry.name
        newest = self._newest.get(node)
        if newest is not None and newest.name[1] == boot:
            if entry.enter < newest.enter <= entry.heard.clock.latest:
                return  # It came out of order, and is over.
            self._close(newest)
        self._newest[node] = entry
        entry.inside_at = entry.heard.t

    def _close(self, entry: Entry) -> None:
        if entry.inside_at is not None:
            entry.inside_at, entry.inside_s = None, 0.0
            self.changed.add(entry.key)


def _rank(event: Event) -> tuple[bool, int]:
    """Of two events of one pass, the greater says more."""
    return isinstance(event, Exit), event.duration if isinstance(event, Summary) else -1
