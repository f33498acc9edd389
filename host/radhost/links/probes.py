"""When to probe the nodes on a port, and which probe a reply answers."""

import random

from radhost.links.wire import downlink
from radproto.messages import Probe
from radproto.packet import EVERY_NODE

# A new clock is probed quickly, then ever more slowly as it grows older.
_SHORTEST_INTERVAL_S = 0.025
_LONGEST_INTERVAL_S = 2.0
_INTERVAL_PER_AGE = 1 / 100
_REPLY_BITS = 240
_LINK_SHARE = 0.25  # The replies may fill this much of the line's time.
_TOKENS_KEPT = 64
_CTRL_C = 0x03


def probe_interval_s(clock_age_s: float) -> float:
    return min(max(clock_age_s * _INTERVAL_PER_AGE, _SHORTEST_INTERVAL_S), _LONGEST_INTERVAL_S)


class Prober:
    def __init__(self, baud: int, rng: random.Random) -> None:
        self.token = 0  # That of the last probe.
        self._reply_s = _REPLY_BITS / baud
        self._rng = rng
        self._nodes: set[int] = set()
        self._newest_clock = float("-inf")
        self._last_probe = float("-inf")
        self._left_at: dict[int, float] = {}

    def new_clock(self, node: int, now: float) -> None:
        self._nodes.add(node)
        self._newest_clock = now

    def due_at(self) -> float:
        age = self._last_probe - self._newest_clock if self._nodes else float("inf")
        interval = probe_interval_s(age)
        # Every node on the port answers every probe.
        return self._last_probe + max(interval, len(self._nodes) * self._reply_s / _LINK_SHARE)

    def probe(self, now: float) -> bytes:
        """A frame to write at once."""
        while True:
            token = self._rng.getrandbits(32)
            frame = downlink(EVERY_NODE, 0, Probe(token=token))
            # A board that is still booting would take this byte as an order to stop.
            if _CTRL_C not in frame:
                break
        self.token = token
        self._last_probe = self._left_at[token] = now
        if len(self._left_at) > _TOKENS_KEPT:
            del self._left_at[next(iter(self._left_at))]
        return frame

    def left_at(self, token: int) -> float | None:
        return self._left_at.get(token)
