"""Which nodes on a radio to send a HistoryRequest, and when.

A request that can wait is gathered with others, and its answer rides with the node's next status.
An urgent one is repeated until the history has come. All wait while events are on the air.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from radhost.links.coverage import Covered
from radhost.links.guard import Ticket
from radproto.radio import ACK_SLOTS, ANSWER_SLOTS, MOST_YIELD_SLOTS, YIELD_SLOTS

_UNTOLD_S = 1800  # Up to this much stored history is sent again after the listener restarts.
_GATHER_SLOTS = 400  # A third of the time between two statuses.
_RETRY_SLOTS = ANSWER_SLOTS + ACK_SLOTS
_FRESH_SLOTS = 80  # A node that was heard or asked this lately has little to add.
_TRIES = 5
_UNANSWERED = 10  # After this many urgent requests, a node is left alone until it is heard.

Purpose = Literal["repair", "confirm", "ask"]
# The percentage of the allowance up to which each is sent. Exits are acknowledged up to 90.
_SHARES: dict[Purpose, int] = {"repair": 25, "confirm": 50, "ask": 50}


@dataclass(slots=True)
class _Wanted:
    covered: Covered
    purpose: Purpose
    at: float
    tries: int = 0


@dataclass(slots=True)
class _Anchor:
    """A node's last uplink, which a request must answer."""

    ticket: Ticket
    asks: int = 0  # A node obeys only a higher number than the last, so a replay does nothing.


class HistoryRequests:
    def __init__(self, slot_s: float) -> None:
        self._wanted_at, self._yield_until = math.inf, -math.inf
        self._slot_s = slot_s
        self._anchors: dict[int, _Anchor] = {}
        self._wanted: dict[int, _Wanted] = {}

    def due_at(self) -> float:
        return max(self._wanted_at, self._yield_until)

    def yield_to(self, acks: int, now: float) -> None:
        until = max(self._yield_until, now) + acks * YIELD_SLOTS * self._slot_s
        self._yield_until = min(until, now + MOST_YIELD_SLOTS * self._slot_s)

    def note_uplink(self, ticket: Ticket) -> None:
        self._anchors[ticket.uplink.node] = _Anchor(ticket)

    def note_history(self, node: int, covered: Covered, is_unusual: bool, now: float) -> None:
        covered.heard_at = now
        was = self._wanted.pop(node, None)
        if covered.has_gap() and was is not None and was.purpose == "ask":
            self._want(node, _Wanted(covered, "ask", was.at, was.tries))
        elif is_unusual:
            self._want(node, _Wanted(covered, "ask" if covered.has_gap() else "confirm", now))
        elif covered.has_gap() or covered.untold_s() >= _UNTOLD_S:
            at = now + _GATHER_SLOTS * self._slot_s if was is None else was.at
            self._want(node, _Wanted(covered, "repair", at))

    def ask(self, node: int, covered: Covered, now: float) -> None:
        was, anchor = self._wanted.get(node), self._anchors.get(node)
        if anchor is None or anchor.asks >= _UNANSWERED or (was and was.purpose == "ask"):
            return
        if now - max(covered.heard_at, covered.asked_at) >= _FRESH_SLOTS * self._slot_s:
            covered.asked_at = now
            self._want(node, _Wanted(covered, "ask", now))

    def take(self, now: float, size: int, has_room: Callable[[int, int], bool]) -> list[bytes]:
        """Orders to follow `size` bytes of others. `has_room` takes bytes, and a percentage."""
        orders: list[bytes] = []
        for node, one in sorted(self._wanted.items(), key=lambda pair: pair[1].at):
            covered, anchor = one.covered, self._anchors[node]
            if one.tries and (one.at > now or self._is_answered(one)):
                if one.at <= now:
                    del self._wanted[node]
                continue
            ticket, is_urgent = anchor.ticket, one.purpose == "ask"
            order = ticket.order(covered.request(anchor.asks + 1 if is_urgent else 0))
            if ticket.uplink.boot != covered.boot or not has_room(len(order), _SHARES[one.purpose]):
                del self._wanted[node]  # Its next status will show what is still missing.
            elif has_room(size + len(order), _SHARES[one.purpose]):
                orders.append(order)
                size += len(order)
                covered.note_request(now)
                one.tries += 1
                anchor.asks += is_urgent
                one.at = now + _RETRY_SLOTS * self._slot_s
                if not is_urgent or one.tries == _TRIES:
                    del self._wanted[node]
        self._wanted_at = min((one.at for one in self._wanted.values()), default=math.inf)
        return orders

    def _is_answered(self, one: _Wanted) -> bool:
        """The answer may have come through another gateway."""
        covered = one.covered
        return covered.heard_at > covered.requested_at and not covered.has_gap()

    def _want(self, node: int, wanted: _Wanted) -> None:
        self._wanted[node] = wanted
        self._wanted_at = min(self._wanted_at, wanted.at)
