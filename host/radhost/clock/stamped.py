"""A node's clock from frames whose link says when they were sent: a gateway, or another listener.

They are few, and nearly exact. But one may have been held up, and none can be early. So the skew
is that of a line below them all, and the offset is that of the best frame near the time asked.
"""

import math
from bisect import bisect_left
from collections import deque
from itertools import pairwise

from radhost.clock.fit import Mapped

_JITTER_S = 0.0005  # A loop of 1 ms at each end.
_SKEW_SIGMA = 100e-6
_MOST_SKEW = 300e-6
_WANDER = 5e-6  # Of the skew, with the temperature.
_LATE_S = 0.005
_NEIGHBOURS = 10  # On either side. With fewer, a run of late frames can hide the skew.
_KEPT = 2 * _NEIGHBOURS
_MEMORY_S = 600.0
_JUMP_S = 30.0


class StampedFit:
    def __init__(self) -> None:
        self._times: list[float] = []  # The node's, in order.
        self._offsets: list[float] = []
        self._arrivals: deque[tuple[float, float]] = deque()
        self._fitted: tuple[list[float], list[float]] | None = None
        self._skew = 0.0, _SKEW_SIGMA

    def sent(self, node_time: float, sent_at: float, arrived: float) -> None:
        times, offset = self._times, sent_at - node_time
        at = bisect_left(times, node_time)
        if at < len(times) and times[at] == node_time:
            self._offsets[at] = min(self._offsets[at], offset)
            return
        times.insert(at, node_time)
        self._offsets.insert(at, offset)
        # By arrival, since a backlog from a broker brings hours of node time at once.
        self._arrivals.append((arrived, node_time))
        while len(times) > _KEPT and self._arrivals[0][0] < arrived - _MEMORY_S:
            at = bisect_left(times, self._arrivals.popleft()[1])
            del times[at], self._offsets[at]

    def has_jumped(self, node_time: float, sent_at: float) -> bool:
        at = min(bisect_left(self._times, node_time), len(self._times) - 1)
        leeway = _JUMP_S + _MOST_SKEW * abs(node_time - self._times[at])
        return abs(sent_at - node_time - self._offsets[at]) > leeway

    def to_host(self, node_time: float) -> Mapped:
        """Needs at least one frame."""
        at = bisect_left(self._times, node_time)
        near = slice(max(at - _NEIGHBOURS, 0), at + _NEIGHBOURS)
        times, offsets = self._times[near], self._offsets[near]
        if (times, offsets) != self._fitted:  # A pass asks for two times at once.
            self._fitted, self._skew = (times, offsets), _skew(times, offsets)
        skew, skew_error = self._skew
        least, offset, away = math.inf, 0.0, 0.0
        for time, seen in zip(times, offsets, strict=True):
            carried = seen + skew * (node_time - time)
            if (bound := carried + skew_error * abs(node_time - time)) < least:
                least, offset, away = bound, carried, node_time - time
        return Mapped(node_time + offset, math.hypot(_JITTER_S, skew_error * away))


def _skew(times: list[float], offsets: list[float]) -> tuple[float, float]:
    """The slope of the edge of the lower hull on which the most frames lie, and its error."""
    hull: list[tuple[float, float]] = []
    points = list(zip(times, offsets, strict=True))
    for t, offset in points:
        while len(hull) > 1:
            (t0, offset0), (t1, offset1) = hull[-2:]
            if (offset1 - offset0) * (t - t0) < (offset - offset0) * (t1 - t0):
                break
            hull.pop()
        hull.append((t, offset))
    best = 0, 0.0, 0.0
    for (t0, offset0), (t1, offset1) in pairwise(hull):
        span, slope = t1 - t0, (offset1 - offset0) / (t1 - t0)
        if abs(slope) <= _MOST_SKEW + _LATE_S / span:
            limit = offset0 + _LATE_S
            on_edge = [t for t, seen in points if seen - slope * (t - t0) < limit]
            best = max(best, (len(on_edge), span, slope))
    _, span, slope = best
    # A short edge says less than is known of any crystal.
    weight = (span / _JITTER_S) ** 2
    precision = weight + _SKEW_SIGMA**-2
    return slope * weight / precision, math.hypot(precision**-0.5, _WANDER)
