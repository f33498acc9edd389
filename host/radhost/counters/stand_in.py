"""The node that stands in for a counter, with no I/O: counts and the host's bytes in, bytes out."""

import math
from collections.abc import Callable

from radhost.counters.counts import Counts
from radhost.sim.counted_node import CountedNode, CountedSettings

# A second stays this near to its true time. It is over a half, so that jitter slips nothing, and
# under the second by which the host lets a node's news be ahead of its clock.
_MOST_OFFSET_S = 0.75
_MISSED_S = 0.5  # Counts that begin this long after the last ones ended have a gap before them.
_AWAKE_S = 2.5  # It answers the host only this long after counts, so it is silent with its counter.


class StandIn:
    """Each of the counter's seconds becomes one of the node's, whole, so no two are ever added."""

    def __init__(self, settings: CountedSettings, boot: int, clock: Callable[[], float]) -> None:
        self._settings = settings
        self._boot = boot
        self._clock = clock
        self._node: CountedNode | None = None
        self._booted_at = self._last_end = self._asleep_at = -math.inf

    def take(self, counts: Counts) -> bytes:
        start = counts.end - len(counts.seconds)
        if self._node is None:
            self._booted_at = self._last_end = start
            self._node = CountedNode(self._settings, self._boot, self._uptime_s)
        node, first = self._node, start - self._booted_at
        seconds = counts.seconds
        if first - node.second > _MOST_OFFSET_S:
            # A counter whose clock is slow slips a second now and then, which is no fault.
            node.skip_to(round(first), is_fault=start - self._last_end > _MISSED_S)
        elif node.second - first > _MOST_OFFSET_S:
            seconds = seconds[node.second - round(first) :]
        for pulses in seconds:
            node.count_second(pulses)
        node.expect_counts_every(counts.every_s)
        self._last_end, self._asleep_at = counts.end, self._clock() + _AWAKE_S
        return node.exchange()

    def answer(self, received: bytes) -> bytes:
        if self._node is None or self._clock() >= self._asleep_at:
            return b""
        return self._node.exchange(received)

    def _uptime_s(self) -> float:
        return self._clock() - self._booted_at
