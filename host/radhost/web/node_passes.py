"""One node's passes as the page shows them, joined from events that may be lost or out of order."""

import math
from collections.abc import Callable, Iterator

from radhost.model.passes import Pass
from radhost.model.records import SAME_ENTER_S, Record

_CLOCK_SLACK_S = 0.01
_RECENT = 16  # Among so many passes, a late event looks for its own.


class NodePasses:
    """A pass's `state` is `open`, `ended`, or `unended` if it is over and no exit has come."""

    def __init__(self, node: int, keys: Iterator[int], put: Callable[[int, Record], None]) -> None:
        self._node = node
        self._keys = keys
        self._publish = put
        self._recent: dict[int, Record] = {}
        self._open: int | None = None
        self._over_until = -math.inf

    @property
    def is_inside(self) -> bool:
        return self._open is not None

    def take(self, event: Record) -> None:
        """An `enter`, `progress` or `pass` record."""
        is_exit = event["type"] == "pass"
        enter = event["t"] if event["type"] == "enter" else event["enter"]
        until = event["exit"] if is_exit else event.get("until", enter)
        key = self._find(enter, is_exit)
        if key is not None and self._recent[key]["state"] == "ended":
            return  # Its exit overtook it.
        is_latest = self._open in (None, key) or self._recent[self._open]["enter"] < enter
        if is_latest and self._open != key:
            self.lose_exit(enter)
        is_open = is_latest and enter + _CLOCK_SLACK_S >= self._over_until
        state = "ended" if is_exit else "open" if is_open else "unended"
        counts, peak = event.get("counts"), event.get("peak")
        one = Pass(self._node, enter, until, counts, peak=peak, threshold=event.get("threshold"))
        value = {"enter": enter, "until": until, "state": state, "counts": counts, "peak": peak}
        self._put(key, value | {"chance": one.could_be_chance, "suspect": event.get("suspect")})
        if is_exit:
            self._over_until = max(self._over_until, until)

    def note_state(self, t: float, is_inside: bool, lag_s: float) -> None:
        """From a status. A node says that it is inside for up to `lag_s` after its exit."""
        if not is_inside:
            if self._open is not None and self._recent[self._open]["enter"] < t - lag_s:
                self.lose_exit(t - lag_s)
        elif self._open is None and t > self._over_until + lag_s:
            # It entered before this listener started, or its enter is still on the way.
            self._put(None, {"enter": t, "until": t, "state": "open", "began_earlier": True})

    def lose_exit(self, t: float) -> None:
        """The open pass, if any, is not known to go on after this time."""
        if self._open is not None:
            one = self._recent[self._open]
            self._put(self._open, one | {"state": "unended", "until": max(one["until"], t)})

    def _find(self, enter: float, is_exit: bool) -> int | None:
        def distance(key: int) -> float:
            one = self._recent[key]
            if one["state"] == "ended" and (is_exit or enter > one["until"] + _CLOCK_SLACK_S):
                return math.inf
            if one.get("began_earlier") and self._over_until < enter <= one["enter"]:
                return 0.0
            return abs(one["enter"] - enter)

        key = min(self._recent, key=distance, default=None)
        return key if key is not None and distance(key) < SAME_ENTER_S else None

    def _put(self, key: int | None, value: Record) -> None:
        key = next(self._keys) if key is None else key
        self._recent[key] = value = value | {"node": self._node}
        if value["state"] == "open":
            self._open = key
        elif self._open == key:
            self._open = None
        if len(self._recent) > _RECENT:
            del self._recent[next(old for old in self._recent if old != self._open)]
        self._publish(key, value)
