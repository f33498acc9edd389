"""One node clock's offset and skew, from bounds on them.

A frame cannot arrive before it was sent, and a probe cannot be heard before it left. So
every frame caps the offset (host time less node time) from above, and every reply from
below. Delay only loosens a bound: the tightest ones matter, and averages would mislead.
"""

import math
from array import array
from bisect import bisect_left
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radhost.model.arrays import Floats

_SPAN_S = 300.0  # A longer fit averages more delay away, but follows a drifting skew less well.
_MEMORY_S = 2 * _SPAN_S
_FEWEST_BOUNDS = 60  # The span grows until it holds this many.
_SKEW_SIGMA = 100e-6  # What is known of a crystal before any data.
_MOST_SKEW = 1000e-6
_RESOLUTION_S = 50e-6  # Half a tick.
_GRID = np.linspace(-1, 1, 33)
_JUMP_S = 0.05  # Bounds that cross by this much are from two different clocks.
_BUFFERED_S = 0.1  # A frame that was this much later than the next one sat in a buffer.


class Mapped(NamedTuple):
    time: float
    error: float  # A standard error. On a one-way link it leaves out any constant delay.


class _Bounds:
    """Bounds from one side, in order of node time, signed so that smaller is tighter."""

    __slots__ = "times", "values"

    def __init__(self) -> None:
        self.times = array("d")
        self.values = array("d")

    def add(self, node_time: float, value: float) -> bool:
        """Returns whether this bound showed that the frames before it had sat in a buffer."""
        times, values = self.times, self.values
        were_buffered = False
        # Those are dropped, since they would swamp the estimate of the ordinary delay.
        while times and values[-1] - value > _BUFFERED_S + _MOST_SKEW * abs(node_time - times[-1]):
            del times[-1], values[-1]
            were_buffered = True
        if times and node_time <= times[-1]:
            at = bisect_left(times, node_time)
            times.insert(at, node_time)
            values.insert(at, value)
        else:
            times.append(node_time)
            values.append(value)
        if len(times) > _FEWEST_BOUNDS and times[_FEWEST_BOUNDS] < node_time - _MEMORY_S:
            stale = bisect_left(times, node_time - _MEMORY_S) - _FEWEST_BOUNDS
            del times[:stale], values[:stale]
        return were_buffered

    def around(self, node_time: float) -> slice:
        """The bounds from which to fit the offset at this time."""
        times = self.times
        if len(times) <= _FEWEST_BOUNDS:
            return slice(0, len(times))
        first = min(max(node_time - _SPAN_S / 2, times[0]), times[-1] - _SPAN_S)
        low, high = bisect_left(times, first), bisect_left(times, first + _SPAN_S + 1e-3)
        if low == high:  # In an outage: bridge it, with a whole span from either side.
            low, high = (
                bisect_left(times, times[low - 1] - _SPAN_S),
                bisect_left(times, times[high] + _SPAN_S),
            )
        while (wanted := _FEWEST_BOUNDS - (high - low)) > 0:
            each_way = (wanted + 1) // 2
            low, high = max(low - each_way, 0), min(high + each_way, len(times))
        return slice(low, high)

    def contradicts(self, node_time: float, opposite: float) -> bool:
        """Whether a bound from the other side lies beyond the latest from this one."""
        at = len(self.times)
        for value in self.values[:-5:-1]:
            at -= 1
            overlap = -_JUMP_S - (opposite + value)
            if overlap > 0 and overlap > _MOST_SKEW * abs(node_time - self.times[at]):
                return True
        return False


@dataclass(slots=True)
class _Line:
    """The offset against node time, with its errors, as one set of bounds gives it."""

    parts: tuple[slice, slice]  # Those bounds, above and below.
    origin: float  # The node time of the last one above, at which these hold:
    offset: float
    skew: float
    variance: float
    covariance: float
    skew_variance: float

    def at(self, node_time: float) -> Mapped:
        away = node_time - self.origin
        variance = self.variance + away * (2 * self.covariance + away * self.skew_variance)
        return Mapped(node_time + self.skew * away + self.offset, math.sqrt(variance))


class ClockFit:
    __slots__ = "_above", "_added", "_below", "_line"

    def __init__(self) -> None:
        self._above = _Bounds()
        self._below = _Bounds()
        self._line: _Line | None = None  # The last fit.
        self._added = 0  # How many bounds have come since that fit.

    def sent(self, node_time: float, arrived: float) -> None:
        self._added += 1
        if self._above.add(node_time, arrived - node_time):
            self._line = None

    def heard(self, node_time: float, probed: float) -> None:
        self._added += 1
        if self._below.add(node_time, node_time - probed) or len(self._below.times) == 1:
            self._line = None

    def has_jumped(self, node_time: float, arrived: float, probed: float | None) -> bool:
        """Whether this exchange cannot have come from the clock that has been fitted."""
        return self._below.contradicts(node_time, arrived - node_time) or (
            probed is not None and self._above.contradicts(node_time, node_time - probed)
        )

    def to_host(self, node_time: float) -> Mapped:
        """Needs at least one frame. Times that use the same bounds share one fit."""
        parts = self._above.around(node_time), self._below.around(node_time)
        if self._line is None or self._added or self._line.parts != parts:
            self._line, self._added = fit_line(self._above, self._below, parts), 0
        return self._line.at(node_time)

    def roughly(self, node_time: float, reach_s: float) -> Mapped:
        """Reuses the last fit, if that is within `reach_s` and had half of the present bounds."""
        line = self._line
        if line is not None and abs(node_time - line.origin) < reach_s:
            above, below = line.parts
            if self._added <= above.stop - above.start + below.stop - below.start:
                return line.at(node_time)
        return self.to_host(node_time)


def fit_line(above: _Bounds, below: _Bounds, parts: tuple[slice, slice]) -> _Line:
    """The posterior mean of offset and skew, from these parts of the bounds."""
    last: int = parts[0].stop - 1
    origin, base = above.times[last], above.values[last]
    sides = [_Side(above, parts[0], origin, base, sign=1)]
    if below.times:
        sides.append(_Side(below, parts[1], origin, base, sign=-1))

    # The cost is convex in the skew, so a grid can close in on the part that has weight.
    low, high = -_MOST_SKEW, _MOST_SKEW
    while True:
        skews = (low + high) / 2 + _GRID * ((high - low) / 2)
        edges = [side.edge(skews) for side in sides]
        cost = skews * skews / (2 * _SKEW_SIGMA**2)
        for side, edge in zip(sides, edges, strict=True):
            cost += side.cost(skews, edge)
        cost -= cost[cost.argmin()]
        [likely] = (cost < 8).nonzero()
        if len(likely) >= len(_GRID) // 4 or high - low < 1e-10:
            break
        low, high = skews[max(likely[0] - 1, 0)], skews[min(likely[-1] + 1, len(_GRID) - 1)]

    weights = np.exp(-cost)
    weights /= weights.sum()
    # Halfway between the two edges, equal delays cancel. One way, the edge is all there is.
    offsets = (edges[0] + edges[-1]) / 2
    offset, skew = float(weights.dot(offsets)), float(weights.dot(skews))
    offsets, skews = offsets - offset, skews - skew
    variance = weights.dot(offsets**2) + sum(side.variance for side in sides) / len(sides)
    # The least round trip may lie wholly in either direction, or anywhere between.
    variance += weights.dot(edges[0] - edges[-1]) ** 2 / 12
    spread = variance, weights.dot(offsets * skews), weights.dot(skews**2)
    return _Line(parts, origin, base + offset, skew, *map(float, spread))


class _Side:
    """Bounds as a straight edge plus delays that are exponential above an unknown least one."""

    def __init__(self, bounds: _Bounds, part: slice, origin: float, base: float, sign: int) -> None:
        """Node times are counted from `origin`, and offsets from `base`."""
        times = bounds.times[part]
        self._sign, self._count = sign, len(times)
        self._mean_time = sum(times) / self._count - origin
        self._times = np.frombuffer(times) - origin
        self._offsets = sign * np.frombuffer(bounds.values[part]) - base
        # The delay's scale, from neighbours, so that the skew is not in it.
        steps = abs(self._offsets[1:] - self._offsets[:-1])
        typical = 3 * _median(steps) if len(steps) else 0.0
        # Until there are a few bounds, assume the delays of a USB serial adapter.
        self._jitter = max(typical, _RESOLUTION_S, 0.016 / self._count**2)
        self.variance = (self._jitter / self._count) ** 2 + _RESOLUTION_S**2

    def edge(self, skews: Floats) -> Floats:
        """For each skew, the offset of the line that touches the tightest bound."""
        offsets = self._offsets - skews[:, None] * self._times
        return offsets.min(axis=1) if self._sign > 0 else offsets.max(axis=1)

    def cost(self, skews: Floats, edge: Floats) -> Floats:
        """The negative log likelihood, less a constant: the sum of the delays, in jitters."""
        return (edge + skews * self._mean_time) * (-self._sign * self._count / self._jitter)


def _median(values: Floats) -> float:
    """Several times as fast as numpy's, on so few."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2
