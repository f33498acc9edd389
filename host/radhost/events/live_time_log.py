"""The live time of every node, to be looked up by time."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from operator import attrgetter

from radhost.events.interpreter import NodeEvent, PassEvent, StatusEvent
from radhost.events.live_time import LiveTime, StatusReport, clipped, joined
from radhost.model.passes import Watch

# The end of a watch casts doubt on a pass that is near it, so a look-up reaches a little further.
_MARGIN_S = 2.0
_START, _END = attrgetter("start"), attrgetter("end")


class LiveTimeLog:
    def __init__(self) -> None:
        self._nodes: defaultdict[int, LiveTime] = defaultdict(LiveTime)
        self.radio_timeout_s = 0.0  # How long a node on a radio may take to be heard from.

    def take(self, event: NodeEvent, t: float) -> None:
        """`t` is when it was sent, as nearly as its link knows."""
        if isinstance(event, StatusEvent):
            self.report(event.to_report(t))
        elif isinstance(event, PassEvent):
            self.event(event.node, event.boot, event.seq)
        self._nodes[event.node].hear(event.boot, t)

    def report(self, report: StatusReport) -> None:
        self._nodes[report.node].report(report)
        if report.is_on_radio:
            self.radio_timeout_s = max(self.radio_timeout_s, report.timeout_s - report.lasts)

    def event(self, node: int, boot: int, seq: int) -> None:
        self._nodes[node].event(boot, seq)

    def last_report(self, node: int) -> StatusReport | None:
        return self._nodes[node].last

    def everything(self) -> list[Watch]:
        return [watch for live_time in self._nodes.values() for watch in joined(live_time.watches)]

    def during(self, first: float, last: float) -> list[Watch]:
        """The watches for one fit. They are joined, as it uses only a node's first background."""
        first, last = first - _MARGIN_S, last + _MARGIN_S
        found: list[Watch] = []
        for _, live_time in sorted(self._nodes.items()):
            low = bisect_right(live_time.watches, first, key=_END)
            high = bisect_left(live_time.watches, last, key=_START)
            watches = live_time.watches[low:high] + clipped(live_time.since_status(), first, last)
            found += clipped(joined(watches, any_background=True), first, last)
        return found

    def known_until(self, now: float) -> float:
        """The time up to which every node that is not silent has been heard from."""
        living = [one.heard_at for one in self._nodes.values() if now < one.silent_at]
        return min(living, default=math.inf) - _MARGIN_S

    def take_changes(self) -> float:
        """The earliest time whose live time has changed since the last call."""
        changed = [one for one in self._nodes.values() if one.changed_from < math.inf]
        earliest = min((one.changed_from for one in changed), default=math.inf)
        for live_time in changed:
            live_time.changed_from = math.inf
        return earliest - _MARGIN_S

    def forget(self, before: float) -> None:
        for live_time in self._nodes.values():
            del live_time.watches[: bisect_left(live_time.watches, before, key=_END)]
