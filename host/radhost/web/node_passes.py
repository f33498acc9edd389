"""Joins one node's enter, progress and pass records into the passes that the page shows.

Records may be lost or out of order. Unlike `alarms.trigger`, which only asks if a record is the
first of its pass, this also follows when each pass ends.
"""

import math
from collections.abc import Callable, Iterator

from radhost.model.passes import Pass
from radhost.model.records import SAME_ENTER_S, EventRecord, time_of
from radhost.web.messages import PassItem

_CLOCK_SLACK_S = 0.01  # Times that are this close may be in either order.
_RECENT = 16  # A late event looks for its pass among this many.


class NodePasses:
    def __init__(
        self, node: int, keys: Iterator[int], put: Callable[[int, PassItem], None]
    ) -> None:
        """Each new pass takes the next of `keys`, and each change to one goes to `put`."""
        self._node = node
        self._keys = keys
        self._publish = put
        self._recent: dict[int, PassItem] = {}
        self._open: int | None = None  # The key of the pass that is going on.
        self._last_exit = -math.inf

    @property
    def is_inside(self) -> bool:
        return self._open is not None

    def take(self, event: EventRecord) -> None:
        is_exit, until = event["type"] == "pass", time_of(event)
        enter = event["t"] if event["type"] == "enter" else event["enter"]
        key = self._find(enter, is_exit)
        if key is not None and self._recent[key]["state"] == "ended":
            return  # Its exit overtook it.
        is_latest = self._open in (None, key) or self._recent[self._open]["enter"] < enter
        if is_latest and self._open != key:
            self.lose_exit(enter)
        is_open = is_latest and enter + _CLOCK_SLACK_S >= self._last_exit
        counts, peak = event.get("counts"), event.get("peak")
        one = Pass(self._node, enter, until, counts, peak=peak, threshold=event.get("threshold"))
        item = PassItem(
            enter=enter,
            until=until,
            state="ended" if is_exit else "open" if is_open else "unended",
            counts=counts,
            peak=peak,
            chance=one.could_be_chance,
            suspect=event.get("suspect"),
            node=self._node,
        )
        self._put(key, item)
        if is_exit:
            self._last_exit = max(self._last_exit, until)

    def note_state(self, t: float, is_inside: bool, lag_s: float) -> None:
        """Takes what a status says. A node says that it is inside up to `lag_s` after its exit."""
        if not is_inside:
            if self._open is not None and self._recent[self._open]["enter"] < t - lag_s:
                self.lose_exit(t - lag_s)
        elif self._open is None and t > self._last_exit + lag_s:
            # It entered before this listener started, or its enter is still on the way.
            item = PassItem(enter=t, until=t, state="open", began_earlier=True, node=self._node)
            self._put(None, item)

    def lose_exit(self, t: float) -> None:
        """Closes any open pass, which is not known to go on after this time."""
        if self._open is not None:
            one = self._recent[self._open]
            self._put(self._open, {**one, "state": "unended", "until": max(one["until"], t)})

    def _find(self, enter: float, is_exit: bool) -> int | None:
        """The key of the known pass to which an event belongs, if there is one."""

        def distance(key: int) -> float:
            one = self._recent[key]
            if one["state"] == "ended" and (is_exit or enter > one["until"] + _CLOCK_SLACK_S):
                return math.inf
            if one.get("began_earlier") and self._last_exit < enter <= one["enter"]:
                return 0.0
            return abs(one["enter"] - enter)

        key = min(self._recent, key=distance, default=None)
        return key if key is not None and distance(key) < SAME_ENTER_S else None

    def _put(self, key: int | None, value: PassItem) -> None:
        key = next(self._keys) if key is None else key
        self._recent[key] = value
        if value["state"] == "open":
            self._open = key
        elif self._open == key:
            self._open = None
        if len(self._recent) > _RECENT:
            del self._recent[next(old for old in self._recent if old != self._open)]
        self._publish(key, value)
