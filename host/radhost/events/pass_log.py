"""Joins each pass's enter, progress and exit events into one pass, open or ended.

A pass's times are fixed once the frames of a few seconds more have come. They then depend on the
stored frames alone, and not on who reads them or when.
"""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass, replace

from radhost.clock.boots import TICK_S, unwrap
from radhost.events.interpreter import NodeEvent, PassEvent, StatusEvent
from radhost.events.live_time import MISSED_STATUSES, StatusReport
from radhost.model.passes import Pass
from radproto.messages import INSIDE

# An event that waited out an outage is far from any bound on its clock, so it waits for more.
SHORTEST_WAIT_S, LONGEST_WAIT_S, _WAIT_PER_AGE = 10.0, 150.0, 0.1
_PROGRESS_S = 10.0  # A node reports an open pass this often, once it is this old.
_USUAL_EXIT_LAG_S = 4.0  # A node learns of an exit a window and a hold time after it.


@dataclass(slots=True)
class Context:
    """What was known when an event came."""

    t: float  # Its arrival, on the time line that all runs share.
    shift: float  # What to add to its run's times to get onto that line.
    report: StatusReport | None  # Its node's last status.


class PassEntry:
    """One pass, as the event that says the most about it describes it."""

    def __init__(self, event: PassEvent, context: Context) -> None:
        self.key = event.frame.id  # The first event's frame names the pass for good.
        self.event, self.context = event, context
        self.fixed: Pass | None = None
        self.inside_at: float | None = None  # When it was last known to be open.
        self.inside_s = 0.0  # How long it must have lasted by then.
        self._miscounted: bool | None = None

    def note_faults(self, report: StatusReport | None) -> None:
        """An event says only that there was a fault. The statuses meanwhile say which."""
        if report and report.boot == self.event.boot and (report.miscounts or report.overran):
            self._miscounted = self._miscounted or report.miscounts

    def timed(self) -> Pass:
        """With its times as the clock fit gives them now."""
        event, shift, report = self.event, self.context.shift, self.context.report
        one = event.to_pass(
            lambda ticks: event.clock.to_host(ticks).time + shift, report and report.threshold
        )
        return one if event.stage == "exit" else replace(one, cut=True)

    def value(self) -> Pass:
        one = self.fixed or self.timed()
        if self.event.stage == "enter":
            one = replace(one, exit=one.enter + self.inside_s, suspect=bool(self._miscounted))
        return replace(one, miscounted=self._miscounted) if one.suspect else one

    def is_firm(self, now: float) -> bool:
        """Whether only an event that comes late can still change it."""
        report = self.context.report
        pace_s = report.interval if report and report.is_on_radio else _PROGRESS_S
        is_open = self.inside_at and now < self.inside_at + MISSED_STATUSES * pace_s
        return self.fixed is not None and not is_open


class PassLog:
    def __init__(self) -> None:
        self.entries: dict[int, PassEntry] = {}
        self.changed: set[int] = set()  # Whoever deals with a changed pass removes its key.
        self._named: dict[tuple[int, int, int], PassEntry] = {}
        self._newest: dict[int, PassEntry] = {}  # By node.
        self._to_fix: list[tuple[float, int, PassEntry]] = []  # A heap, by when each is due.

    def add(self, event: PassEvent, context: Context) -> int:
        """Takes the first copy of an event. Returns the key of its pass."""
        fresh = PassEntry(event, context)
        entry = self._named.setdefault(event.name, fresh)
        if event.stage == entry.event.stage == "exit":
            entry = fresh  # It has another sequence number, so it is another pass.
        if entry is fresh:
            self.entries[entry.key] = entry
            self._begin(entry)
        elif _rank(event) <= _rank(entry.event):
            return entry.key
        entry.event, entry.context, entry.fixed = event, context, None
        entry.note_faults(context.report)
        if event.stage == "exit":
            self._close(entry)
        heapq.heappush(self._to_fix, (context.t + wait_for_clock_s(event), event.frame.id, entry))
        self.changed.add(entry.key)
        return entry.key

    def awaits_exit(self, node: int) -> bool:
        entry = self._newest.get(node)
        return entry is not None and entry.inside_at is not None

    def prolong(self, event: NodeEvent, context: Context) -> None:
        """Any frame from a node that owes an exit shows that its pass has gone on."""
        entry, report = self._newest.get(event.node), context.report
        if entry is None or entry.inside_at is None or entry.event.boot != event.boot:
            return
        entry.note_faults(report)
        lasted_s = (unwrap(event.sent, entry.event.enter) - entry.event.enter) * TICK_S
        lag_s = report.window + report.hold if report else _USUAL_EXIT_LAG_S
        is_outside = isinstance(event, StatusEvent) and not event.status.state & INSIDE
        if is_outside and lasted_s > lag_s:
            self._close(entry)  # Its exit is late, or lost.
        else:
            entry.inside_at = context.t
            entry.inside_s = min(max(lasted_s - lag_s, entry.inside_s), 2 * _PROGRESS_S)
            self.changed.add(entry.key)

    def fix(self, until: float) -> None:
        """Fixes the times that are due. Call it when just the frames up to `until` are read."""
        while self._to_fix and self._to_fix[0][0] < until:
            _, frame_id, entry = heapq.heappop(self._to_fix)
            if entry.event.frame.id == frame_id:
                entry.fixed = entry.timed()

    def forget(self, keys: Iterable[int]) -> None:
        for key in keys:
            entry = self.entries.pop(key)
            self.changed.discard(key)
            self._named.pop(entry.event.name, None)
            if self._newest.get(entry.event.node) is entry:
                del self._newest[entry.event.node]

    def _begin(self, entry: PassEntry) -> None:
        event = entry.event
        newest = self._newest.get(event.node)
        if newest is not None and newest.event.boot == event.boot:
            if event.enter < newest.event.enter <= event.sent:
                return  # It came out of order, and is already over.
            self._close(newest)
        self._newest[event.node] = entry
        entry.inside_at = entry.context.t

    def _close(self, entry: PassEntry) -> None:
        if entry.inside_at is not None:
            entry.inside_at, entry.inside_s = None, 0.0
            self.changed.add(entry.key)


def wait_for_clock_s(event: PassEvent) -> float:
    """How long after its arrival its times are fixed."""
    age_s = (event.sent - event.enter - max(_rank(event)[1], 0)) * TICK_S
    return min(max(_WAIT_PER_AGE * age_s, SHORTEST_WAIT_S), LONGEST_WAIT_S)


def _rank(event: PassEvent) -> tuple[bool, int]:
    """Of two events of one pass, the greater says more."""
    return event.stage == "exit", -1 if event.summary is None else event.summary.duration
