"""One node clock's offset and skew, from bounds on them.

A frame cannot arrive before it was sent, and a probe cannot be heard before it left. So
every frame caps the offset (host time less node time) from above, and every reply from
below. Delay only loosens a bound: the tightest ones matter, and averages would mislead.
"""

from array import array
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from radhost.fusion.motion import Floats

_SPAN_S = 300.0  # A longer fit averages more delay away, but follows a drifting skew less well.
_MEMORY_S = 2 * _SPAN_S
_FEWEST_BOUNDS = 60  # The span grows until it holds this many.
_SKEW_SIGMA = 100e-6  # What is known of a crystal before any data.
_MOST_SKEW = 1000e-6
_RESOLUTION_S = 50e-6  # Half a tick.
_GRID = np.linspace(-1, 1, 33)
_JUMP_S = 0.05
_BUFFERED_S = 0.1


@dataclass(frozen=True)
class Mapped:
    time: float
    error: float  # A standard error. One way, a delay that never varies is not in it.


class _Bounds:
    """Bounds from one side, in order of node time, signed so that smaller is tighter."""

    def __init__(self) -> None:
        self.times = array("d")
        self.values = array("d")

    def add(self, node_time: float, value: float) -> None:
        # Frames that sat in a buffer would swamp the estimate of the ordinary delay.
        while self.times and self.values[-1] - value > _BUFFERED_S + _MOST_SKEW * abs(
            node_time - self.times[-1]
        ):
            del self.times[-1], self.values[-1]
        at = bisect_left(self.times, node_time)
        self.times.insert(at, node_time)
        self.values.insert(at, value)
        stale = bisect_left(self.times, node_time - _MEMORY_S) - _FEWEST_BOUNDS
        if stale > 0:
            del self.times[:stale], self.values[:stale]

    def around(self, node_time: float) -> tuple[Floats, Floats]:
        """The bounds that speak for this time, with their times counted from it."""
        times = self.times
        first = min(max(node_time - _SPAN_S / 2, times[0]), times[-1] - _SPAN_S)
        low, high = bisect_left(times, first), bisect_left(times, first + _SPAN_S + 1e-3)
        if low == high:  # In an outage: bridge it, with a whole span from either side.
            low, high = (
                bisect_left(times, times[low - 1] - _SPAN_S),
                bisect_left(times, times[high] + _SPAN_S),
            )
        while high - low < min(_FEWEST_BOUNDS, len(times)):
            low, high = max(low - 1, 0), min(high + 1, len(times))
        return np.array(times[low:high]) - node_time, np.array(self.values[low:high])

    def contradicts(self, node_time: float, opposite: float) -> bool:
        """Whether a bound from the other side lies beyond the latest from this one."""
        return any(
            opposite + value < -_JUMP_S - _MOST_SKEW * abs(node_time - time)
            for time, value in zip(self.times[-4:], self.values[-4:], strict=True)
        )


class ClockFit:
    def __init__(self) -> None:
        self._above = _Bounds()
        self._below = _Bounds()

    def sent(self, node_time: float, arrived: float) -> None:
        self._above.add(node_time, arrived - node_time)

    def heard(self, node_time: float, probed: float) -> None:
        self._below.add(node_time, node_time - probed)

    def has_jumped(self, node_time: float, arrived: float, probed: float | None) -> bool:
        """Whether this exchange cannot have come from the clock that has been fitted."""
        return self._below.contradicts(node_time, arrived - node_time) or (
            probed is not None and self._above.contradicts(node_time, node_time - probed)
        )

    def to_host(self, node_time: float) -> Mapped:
        """Needs at least one frame."""
        sides = [_Side(*self._above.around(node_time), sign=1)]
        if self._below.times:
            sides.append(_Side(*self._below.around(node_time), sign=-1))

        # The cost is convex in the skew, so a grid can close in on the part that has weight.
        low, high = -_MOST_SKEW, _MOST_SKEW
        while True:
            skews = (low + high) / 2 + _GRID * (high - low) / 2
            edges, costs = zip(*(side.evaluate(skews) for side in sides), strict=True)
            cost = np.sum(costs, axis=0) + (skews / _SKEW_SIGMA) ** 2 / 2
            likely = np.flatnonzero(cost < cost.min() + 8)
            if len(likely) >= len(_GRID) // 4 or high - low < 1e-10:
                break
            low, high = skews[max(likely[0] - 1, 0)], skews[min(likely[-1] + 1, len(_GRID) - 1)]

        # Halfway between the two edges, equal delays cancel. One way, the edge is all there is.
        offsets: Floats = np.mean(edges, axis=0)
        weights = np.exp(cost.min() - cost)
        weights /= weights.sum()
        offset = float(offsets[0] + weights @ (offsets - offsets[0]))
        variance = weights @ (offsets - offset) ** 2 + np.mean([s.variance for s in sides])
        if len(edges) == 2:
            # The least round trip may lie wholly in either direction, or anywhere between.
            variance += (weights @ (edges[0] - edges[1])) ** 2 / 12
        return Mapped(node_time + offset, float(np.sqrt(variance)))


class _Side:
    """Bounds as a straight edge plus delays that are exponential above an unknown least one."""

    def __init__(self, times: Floats, values: Floats, sign: int) -> None:
        self._base = float(values.min())
        self._times, self._values, self._sign = sign * times, values - self._base, sign
        # The delay's scale, from neighbours, so that the skew is not in it.
        steps = np.abs(np.diff(values))
        typical = 3 * float(np.median(steps)) if len(steps) else 0.0
        # Until there are a few bounds, assume the delays of a USB serial adapter.
        self._jitter = max(typical, _RESOLUTION_S, 0.016 / len(values) ** 2)
        self.variance = (self._jitter / len(values)) ** 2 + _RESOLUTION_S**2

    def evaluate(self, skews: Floats) -> tuple[Floats, Floats]:
        """For each skew: the offset of the tightest edge, and the negative log likelihood."""
        residuals = self._values - np.outer(skews, self._times)
        edge = residuals.min(axis=1)
        slack = (residuals - edge[:, None]).sum(axis=1)
        return self._sign * (edge + self._base), slack / self._jitter
