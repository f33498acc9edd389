"""What the host sends by radio, and when: acknowledgements, requests, and beacons.

Its radio is deaf while it sends, and may send only so much in an hour. So acknowledgements are
gathered into few packets, and those of exits go first when the allowance runs low. A beacon is a
downlink that holds only a challenge, which a keyed node must hear before it can be believed.
"""

import math
import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from radhost.links.history_requests import HistoryRequests
from radproto import datagram
from radproto.radio import ACK_SLOTS, Budget, Channel, Slots

_MOST_WAITING = 4096
_MOST_URGENT = 16
_STALE_S = 1800.0
_SLOWEST = 12  # With the allowance nearly spent, gathering takes this many times as long.
# The percentage of the allowance up to which each kind of acknowledgement is still sent. The rest
# is kept for beacons.
_REPEAT_SHARE, _MINOR_SHARE, _MAJOR_SHARE = 30, 60, 90
_REPEAT_SLOTS = 24
_PAUSE_SLOTS = 4
# Anyone can provoke a beacon, so beacons have a fifth of the duty cycle, after a first few.
_BEACON_SHARE = 0.2
_BEACON_BURST = 6


@dataclass(slots=True)
class _Ack:
    order: bytes
    seqs: frozenset[int]
    is_major: bool  # It is for an exit, which a node repeats quickly.
    at: float


class Downlink:
    def __init__(
        self,
        channel: Channel,
        most_bytes: int,
        airtime_us: Callable[[int], int],
        challenge: Callable[[float], bytes],
        rng: random.Random,
        now: float,
    ) -> None:
        self.budget = Budget(channel)
        self.most_bytes = self.budget.most_bytes(most_bytes, airtime_us)
        self.slot_s = Slots(airtime_us).length_us / 1e6
        self.history = HistoryRequests(self.slot_s)
        self._airtime_us = airtime_us
        self._challenge = challenge
        self._rng = rng
        self._budget_at = self._free_at = now
        self._acks: dict[tuple[int, int], list[_Ack]] = {}  # By node and boot.
        self._just_sent: list[_Ack] = []
        self._urgent: deque[bytes | int] = deque(maxlen=_MOST_URGENT)  # Orders, and nodes to call.
        self._acks_at = math.inf
        self._beacon_at = now  # So that nodes can answer a challenge of this run at once.
        self._beacon_debt_until = now
        self._pause_s = _PAUSE_SLOTS * self.slot_s

    def add_ack(
        self, who: tuple[int, int], order: bytes, seqs: frozenset[int], is_major: bool, now: float
    ) -> None:
        """A datagram holds all that its node still owes, so the last mostly replaces the others."""
        earlier = [one for one in self._acks.get(who, ()) if not one.seqs <= seqs]
        self._acks[who] = [*earlier[-3:], _Ack(order, seqs, is_major, now)]
        if len(self._acks) > _MOST_WAITING:
            del self._acks[next(iter(self._acks))]
        if self._acks_at == math.inf:
            self._acks_at = now + self._gathering_s()

    def add_order(self, order: bytes) -> None:
        if order not in self._urgent:
            self._urgent.append(order)

    def add_call(self, node: int) -> None:
        if node not in self._urgent:
            self._urgent.append(node)

    def want_beacon(self, now: float) -> None:
        burst_s = _BEACON_BURST * self._beacon_cost_s()
        at = max(now + self._gathering_s(), self._beacon_debt_until - burst_s)
        self._beacon_at = min(self._beacon_at, at)

    def note_use(self, used_ms: int, now: float) -> None:
        """Takes the gateway's own count of its airtime, which outlives a listener's restart."""
        self._pass_time(now)
        self.budget.correct(used_ms)

    def due_at(self) -> float:
        # Requests for history wait a moment too, for those to a node's neighbours to join them.
        gathered_at = min(self._acks_at, self._beacon_at, self.history.due_at() + self._pause_s)
        return max(-math.inf if self._urgent else gathered_at, self._free_at)

    def take(self, now: float) -> bytes | None:
        """A packet to send at once."""
        if now < self.due_at():
            return None
        self._pass_time(now)
        data = self._compose(now)
        if data is None or not self.budget.allows(airtime_us := self._airtime_us(len(data))):
            return None
        self.budget.spend(airtime_us)
        self._free_at, self._beacon_at = now + airtime_us / 1e6 + 2 * self.slot_s, math.inf
        return data

    def _compose(self, now: float) -> bytes | None:
        challenge = self._challenge(now)
        if self._urgent:
            first = self._urgent.popleft()
            if isinstance(first, int):
                return datagram.call(challenge, first)
            return datagram.downlink(challenge, [first])
        orders = self._take_acks(now) if now >= min(self._acks_at, self._beacon_at) else []
        self.history.yield_to(len(orders), now)
        if now >= self.history.due_at():
            orders += self.history.take(now, sum(map(len, orders)), self._fits)
            self._pause_s = self._rng.uniform(0.5, 1.5) * _PAUSE_SLOTS * self.slot_s
        if orders:
            return datagram.downlink(challenge, orders)
        if now < self._beacon_at:
            return None
        self._beacon_at = math.inf
        self._beacon_debt_until = max(self._beacon_debt_until, now) + self._beacon_cost_s()
        return datagram.downlink(challenge, [])

    def _take_acks(self, now: float) -> list[bytes]:
        waiting = [
            (who, one)
            for who, acks in self._acks.items()
            for one in acks
            if now - one.at < _STALE_S
        ]
        waiting.sort(key=lambda pair: not pair[1].is_major)
        taken: list[_Ack] = []
        self._acks = {}
        for who, one in waiting:
            if self._has_room(len(taken) + 1, _MAJOR_SHARE if one.is_major else _MINOR_SHARE):
                taken.append(one)
            else:
                self._acks.setdefault(who, []).append(one)
        self._acks_at = now + self._gathering_s() if self._acks else math.inf
        if not taken:
            return []
        # Repeating an acknowledgement costs a fifth of the air that its node's retry would.
        repeats = [one for one in self._just_sent if now - one.at < _REPEAT_SLOTS * self.slot_s]
        while repeats and not self._has_room(len(taken) + len(repeats), _REPEAT_SHARE):
            repeats.pop()
        self._just_sent = taken
        return [one.order for one in taken + repeats]

    def _has_room(self, acks: int, share: int) -> bool:
        return self._fits(acks * datagram.ORDER_OVERHEAD, share)

    def _fits(self, order_bytes: int, share: int) -> bool:
        size = datagram.DOWNLINK_OVERHEAD + order_bytes
        return size <= self.most_bytes and self.budget.allows(self._airtime_us(size), share)

    def _gathering_s(self) -> float:
        """It is random, or two listeners that heard one packet would answer it together."""
        spent = self.budget.used_ms / self.budget.hourly_ms
        slowness = 1 + (_SLOWEST - 1) * min(spent, 1) ** 3
        return self._rng.uniform(0.5, 1) * ACK_SLOTS * self.slot_s * slowness

    def _beacon_cost_s(self) -> float:
        duty = min(self.budget.hourly_ms / 3.6e6, 0.01)
        return self._airtime_us(datagram.DOWNLINK_OVERHEAD) / 1e6 / (duty * _BEACON_SHARE)

    def _pass_time(self, now: float) -> None:
        elapsed_ms = max(int((now - self._budget_at) * 1000), 0)
        self.budget.pass_time(elapsed_ms)
        self._budget_at += elapsed_ms / 1000
