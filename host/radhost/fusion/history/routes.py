"""The forms that a source's path may take, each with its derivatives and its prior.

A prior is given as standard scores z, one for each parameter, which cost z² / 2. They are of the
things that are natural to a mover, so no site needs its own:

    the middle of the path      about as far from the nodes' centre as they are
    the first speed             2 m/s, within a factor of 4.5
    each later speed            the one before, within 25%, though it may jump
    each turn                   75°
    each leg's duration         the one before, within a factor of 7
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from radhost.fusion.algebra import Indices, least_squares
from radhost.model.arrays import Floats
from radhost.model.motion import Path, Piece

_SPEED, _SPEED_SIGMA, _SPEED_CHANGE_SIGMA = 2.0, 1.5, 0.25
_TURN_SIGMA, _DURATION_SIGMA = 1.3, 2.0
_ANY_HEADING_SIGMA = math.sqrt(2 * math.pi)  # Its peak is as high as the uniform density.
_BEND_SIGMA = 2.0  # Over its whole time, a parabola's velocity changes by this times its speed.
_JOIN_NATS = 2.0  # The log odds against a first join, and against a bend.
_LATER_JOIN_NATS = -0.7  # A source that has turned once will more likely than not turn again.
_HALT_NATS = 2.5  # Most joins are turns.
_TINY = 1e-12


@dataclass(frozen=True)
class Scores:
    """A prior at one value of the parameters."""

    values: Floats
    jacobian: Floats
    nats: float  # Against the form itself.


@dataclass(frozen=True, eq=False)
class Polyline:
    """Straight legs between vertices, of which some are halts. Its ends' times are fixed.

    The parameters are each stop's x, each stop's y, and the inner vertices' times. The two vertices
    of a halt are one stop.
    """

    times: Floats
    stops: Floats
    halts: tuple[bool, ...]  # For each leg.

    @classmethod
    def of(cls, times: Floats, places: Floats, halts: tuple[bool, ...]) -> Self:
        """From a place for each vertex. Halts in a row become one."""
        kept = [0, *(i for i in range(1, len(halts)) if not halts[i - 1] or not halts[i]), -1]
        halts = tuple(halts[i] for i in kept[:-1])
        merge = np.eye(len(halts) + 1 - sum(halts))[_stop_of(halts)]
        return cls(times[kept], merge.T @ places[kept] / merge.sum(axis=0)[:, None], halts)

    @property
    def form(self) -> tuple[bool, ...]:
        return self.halts

    @property
    def size(self) -> int:
        return self.stops.size + len(self.halts) - 1

    @cached_property
    def places(self) -> Floats:
        """Of each vertex."""
        return self.stops[_stop_of(self.halts)]

    @cached_property
    def velocities(self) -> Floats:
        return np.diff(self.places, axis=0) / np.diff(self.times)[:, None]

    def moved(self, step: Floats) -> Self:
        """A join goes at most part of the way to its neighbour, so that they stay in order."""
        count, gaps, times = self.stops.size, np.diff(self.times), self.times.copy()
        times[1:-1] += step[count:].clip(-0.45 * gaps[:-1], 0.45 * gaps[1:])
        return replace(self, times=times, stops=self.stops + step[:count].reshape(2, -1).T)

    def at(self, times: Floats) -> Floats:
        """The rows x and y."""
        return np.array([np.interp(times, self.times, self.places[:, axis]) for axis in (0, 1)])

    def pull(self, times: Floats, slopes: Floats) -> Floats:
        """The derivatives of something whose slopes by x and y at these times are given."""
        legs, weights = self._weights(times)
        by_stop = weights @ np.eye(len(self.stops))[_stop_of(self.halts)]
        along = (slopes * self.velocities.T[:, legs]).sum(axis=0)
        columns = slopes[0, :, None] * by_stop, slopes[1, :, None] * by_stop
        return np.hstack([*columns, -along[:, None] * weights[:, 1:-1]])

    def through(self, times: Floats, places: Floats, weights: Floats) -> Self:
        """With the stops that come nearest to these rows of x and y."""
        design = self._weights(times)[1] @ np.eye(len(self.stops))[_stop_of(self.halts)]
        return replace(self, stops=self.stops + _shifts(design, places - self.at(times), weights))

    def scores(self, centre: Floats, reach: float) -> Scores:
        count, spans = len(self.stops), np.diff(self.times)
        # The derivatives of each leg's log duration, and of each moving one's x and y lengths.
        by_time = np.zeros((len(spans), self.size))
        by_time[:, 2 * count :] = np.diff(np.eye(len(spans) + 1)[:, 1:-1], axis=0) / spans[:, None]
        lengths = np.diff(np.eye(count), axis=0)
        by_x, by_y, by_mean = np.zeros((3, max(count - 1, 2), self.size))
        by_x[: count - 1, :count] = by_y[: count - 1, count : 2 * count] = lengths
        by_mean[0, :count] = by_mean[1, count : 2 * count] = 1 / count / reach
        values = [(self.stops.mean(axis=0) - centre) / reach, np.diff(np.log(spans))]
        values[1] /= _DURATION_SIGMA
        rows = [by_mean[:2], np.diff(by_time, axis=0) / _DURATION_SIGMA]
        if count > 1:
            moving = ~np.array(self.halts)
            ways = np.diff(self.stops, axis=0)
            motion = _motion(ways, by_x[: count - 1], by_y[: count - 1], spans[moving])
            motion.jacobian[: count - 1] -= _chained(by_time[moving])
            values.append(motion.values)
            rows.append(motion.jacobian)
        nats = _JOIN_NATS + _LATER_JOIN_NATS * (len(spans) - 2) + _HALT_NATS * sum(self.halts)
        return Scores(np.concatenate(values), np.vstack(rows), nats * (len(spans) > 1))

    def path(self, origin: float) -> Path:
        starts = (self.times + origin).tolist()
        terms = np.hstack([self.places[:-1], self.velocities]).tolist()
        return Path(
            tuple(
                Piece("parked" if is_halt else "linear", starts[i], starts[i + 1], *terms[i])
                for i, is_halt in enumerate(self.halts)
            )
        )

    def _weights(self, times: Floats) -> tuple[Indices, Floats]:
        """Each time's leg, and the share that each vertex has in its place."""
        legs = self.times[1:-1].searchsorted(times, side="right")
        shares = ((times - self.times[legs]) / np.diff(self.times)[legs]).clip(0, 1)
        weights, rows = np.zeros((len(times), len(self.times))), np.arange(len(times))
        weights[rows, legs], weights[rows, legs + 1] = 1 - shares, shares
        return legs, weights


@dataclass(frozen=True, eq=False)
class Parabola:
    """r = a + b u + c u², where u runs from -1 to 1. The parameters are their x, and their y."""

    times: Floats  # Its start and its end.
    stops: Floats  # a, b and c.
    form = "parabola"
    size = 6

    def moved(self, step: Floats) -> Self:
        return replace(self, stops=self.stops + step.reshape(2, -1).T)

    def at(self, times: Floats) -> Floats:
        return self.stops.T @ self._powers(times).T

    def pull(self, times: Floats, slopes: Floats) -> Floats:
        powers = self._powers(times)
        return np.hstack([slopes[0, :, None] * powers, slopes[1, :, None] * powers])

    def through(self, times: Floats, places: Floats, weights: Floats) -> Self:
        shifts = _shifts(self._powers(times), places - self.at(times), weights)
        return replace(self, stops=self.stops + shifts)

    def scores(self, centre: Floats, reach: float) -> Scores:
        (middle, way, bend), by = self.stops, np.eye(6)
        motion = _motion(way[None], by[[1]], by[[4]], np.diff(self.times) / 2)
        scale = _BEND_SIGMA * (math.hypot(*way) + _TINY) / 4
        by_way = (way[0] * by[1] + way[1] * by[4]) / (way @ way + _TINY)
        values = np.concatenate([(middle - centre) / reach, bend / scale, motion.values])
        rows = by[[0, 3]] / reach, (by[[2, 5]] - np.outer(bend, by_way)) / scale, motion.jacobian
        return Scores(values, np.vstack(rows), _JOIN_NATS)

    def path(self, origin: float) -> Path:
        (start, end), (middle, way, bend) = self.times.tolist(), self.stops
        half = (end - start) / 2
        terms = np.concatenate([middle - way + bend, (way - 2 * bend) / half, 2 * bend / half**2])
        return Path((Piece("parabolic", start + origin, end + origin, *terms.tolist()),))

    def _powers(self, times: Floats) -> Floats:
        u = (2 * times - self.times.sum()) / (self.times[1] - self.times[0])
        return np.column_stack([np.ones(len(u)), u, u * u])


Route = Polyline | Parabola


def _stop_of(halts: tuple[bool, ...]) -> Indices:
    return np.cumsum([0, *(not one for one in halts)])


def _shifts(design: Floats, misses: Floats, weights: Floats) -> Floats:
    roots = np.sqrt(weights)
    return least_squares(design * roots[:, None], misses * roots, 1e-6).T


def _chained(log_speeds: Floats) -> Floats:
    """The first row, and the changes from row to row, each over its σ."""
    changes = np.diff(log_speeds, axis=0) / _SPEED_CHANGE_SIGMA
    return np.concatenate([log_speeds[:1] / _SPEED_SIGMA, changes])


def _motion(ways: Floats, by_x: Floats, by_y: Floats, spans: Floats) -> Scores:
    """The scores of the legs' speeds, and then of their headings, with the times held."""
    x, y = ways[:, :1] + _TINY, ways[:, 1:]
    squares = x * x + y * y
    log_speeds = np.log(squares[:, 0]) / 2 - np.log(spans * _SPEED)
    turns = (np.diff(np.arctan2(y, x)[:, 0]) + math.pi) % (2 * math.pi) - math.pi
    by_heading = (x * by_y - y * by_x) / squares
    rows = (
        _chained((x * by_x + y * by_y) / squares),
        by_heading[:1] / _ANY_HEADING_SIGMA,
        np.diff(by_heading, axis=0) / _TURN_SIGMA,
    )
    return Scores(
        np.concatenate([_chained(log_speeds), [0], turns / _TURN_SIGMA]), np.vstack(rows), 0
    )
