"""The initial guess, from geometry alone: a passage's scale, and paths to start a fit from."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from radhost.fusion.likelihood.families import LINE, PARKED, Family, Units
from radhost.fusion.likelihood.sensors import SensorInfo
from radhost.fusion.pass_sets import mean_times, node_count
from radhost.model.arrays import Floats
from radhost.model.passes import Pass
from radhost.model.tracks import MIN_NODES, Undetermined

_NEAR_RANGES = 2.5  # A node farther than this from the source learns nothing of it.
_EDGES_PER_KNOT, _KNOTS_PER_CROSSING, _MOST_KNOTS = 6, 3, 60
_FEW_NODES = 6
_NO_LEEWAY_NODES, _MOST_LEEWAY = 16, 3  # With fewer nodes, `nearby` looks up to so much further.
# A halt holds the nodes whose passes last this share of the longest, at this many thresholds.
_HELD_SHARE, _FIRMLY_HELD = 0.7, 1.3
_APPEARING_S = 2.0  # A source that is switched on takes all its nodes within this.
_RANDOM_STARTS, _RANDOM_SHIFT_RANGES = 10, 0.6


@dataclass(frozen=True)
class InitialGuess:
    """Each clear pass says that the source was near its node at about its mean time."""

    units: Units
    times: Floats  # These four have a row for each pass, in `units`.
    places: Floats
    weights: Floats
    edges: Floats  # The enter and the exit.

    @classmethod
    def of(cls, passes: Sequence[Pass], sensors: Mapping[int, SensorInfo]) -> "InitialGuess":
        passes = _without_halt(passes, sensors)
        times = mean_times(passes)
        places = np.array([(sensors[one.node].node.x, sensors[one.node].node.y) for one in passes])
        edges = np.array([(one.enter, one.exit) for one in passes])
        longest: dict[int, float] = {}
        for one in passes:
            longest[one.node] = max(longest.get(one.node, 0), one.duration)
        typical_s = max(float(np.quantile(list(longest.values()), 0.75)), 1e-3)
        # A pass is longer, and counts more, the closer the source came.
        weights = np.array(
            [
                min(one.duration / typical_s + 0.05, 1)
                * math.sqrt(_rate_in_thresholds(one, sensors[one.node]))
                for one in passes
            ]
        )
        weights /= weights.mean()
        origin = float(times[0] + np.average(times - times[0], weights=weights))
        centre = np.average(places, axis=0, weights=weights)
        extent = float(np.abs(places - centre).max())
        if extent < 1e-6:
            raise Undetermined("the nodes all stand in one place")

        def in_units(crossing: float, radius: float) -> "InitialGuess":
            units = Units(origin, float(centre[0]), float(centre[1]), crossing, radius)
            return cls(units, units.times(times), units.places(places), weights, units.times(edges))

        radius, speed = in_units(typical_s, extent)._scale()
        # A weak source holds a node for much less than the time that it takes to go by.
        return in_units(typical_s * min(max(2 * radius / max(speed, 1e-9), 1), 4), extent * radius)

    @property
    def node_count(self) -> int:
        return len(np.unique(self.places, axis=0))

    def _scale(self) -> tuple[float, float]:
        """The range and the speed, on whichever path keeps the edges most nearly at one range."""
        best = math.inf, 1.0, 1.0
        spline = self.spline()
        paths = [(LINE, line) for line in self._straight()] + [(spline, self.through_nodes(spline))]
        for family, parameters in paths:
            ends = family.at(parameters, self.edges.ravel()).reshape(-1, 2, 2)
            ranges = np.linalg.norm(ends - self.places[:, None], axis=2)
            radius = max(float(np.median(ranges)), 1e-4)
            steps = np.diff(
                family.at(parameters, np.append(self.times, self.times + 0.5)).reshape(2, -1, 2),
                axis=0,
            )
            speed = 2 * float(np.median(np.linalg.norm(steps[0], axis=1)))
            best = min(best, (float(np.abs(ranges - radius).mean()), radius, speed))
        return best[1:]

    def through_nodes(self, family: Family) -> Floats:
        """The family's path through the nodes, on which a stray one has little say."""
        weights = self.weights
        parameters = family.through(self.times, self.places, weights)
        for _ in range(3):
            misses = ((family.at(parameters, self.times) - self.places) ** 2).sum(axis=1)
            weights = self.weights / (1 + misses / (4 * np.median(misses) + 1e-9))
            parameters = family.through(self.times, self.places, weights)
        return parameters

    def spline(self, most: int = _MOST_KNOTS) -> Family:
        """A family that can follow any path roughly: its knots crowd where the edges do."""
        edges = np.sort(self.edges.ravel())
        in_time = _KNOTS_PER_CROSSING * math.ceil(edges[-1] - edges[0])
        count = max(min(len(edges) // _EDGES_PER_KNOT, in_time, most), 1)
        return Family(1, knots=tuple(np.quantile(edges, np.arange(1, count + 1) / (count + 1))))

    def lines(self) -> list[Floats]:
        """Straight paths to start from. Few nodes, or a narrow row of them, need more."""
        lines = self._straight()
        if self.is_narrow() or self.node_count <= _FEW_NODES:
            for (x, y), (vx, vy) in [LINE.split(line)[0] for line in lines]:
                across = 0.5 * np.array([vy, -vx]) / max(math.hypot(vx, vy), 1e-9)
                lines += [_line(x + dx, y + dy, vx, vy) for dx, dy in (across, -across)]
        if self.node_count <= _FEW_NODES:
            headings = np.arange(6) * math.pi / 3
            lines += [_line(0, 0, 2 * math.sin(h), 2 * math.cos(h)) for h in headings]
        return lines

    def random_paths(self, family: Family) -> Iterator[Floats]:
        """Paths near the nodes, shifted and bent at random, but alike on every call."""
        rng = np.random.default_rng(0)
        knots = np.linspace(float(self.times.min()), float(self.times.max()), family.terms)
        for _ in range(_RANDOM_STARTS):
            shares = np.arange(family.joins) + rng.uniform(0.2, 0.8, family.joins)
            joins = np.quantile(self.times, shares / max(family.joins, 1))
            dx, dy = rng.normal(0, _RANDOM_SHIFT_RANGES, (2, len(knots))).tolist()
            shifts = np.c_[np.interp(self.times, knots, dx), np.interp(self.times, knots, dy)]
            yield family.through(self.times, self.places + shifts, self.weights, joins)

    def may_be_parked(self) -> bool:
        """A source at rest keeps its nodes close together, and does not take them in order."""
        offsets = self.places - np.median(self.places, axis=0)
        misses = self.places - LINE.at(self.through_nodes(LINE), self.times)
        is_in_order = (
            self.node_count > _FEW_NODES
            and self.edges[:, 0].max() > self.edges[:, 1].min()
            and (misses**2).sum() < (offsets**2).sum() / 2
        )
        return not is_in_order and float(np.median(np.linalg.norm(offsets, axis=1))) < 2

    def spots(self) -> list[Floats]:
        """Where a parked source might be."""
        weights = self.weights * np.diff(self.edges)[:, 0] + 1e-9
        centre = PARKED.through(self.times, self.places, weights)
        return [centre + shift for shift in ([0, 0], [0.5, 0.3], [-0.5, 0.3], [0, -0.6])]

    def axis(self) -> tuple[Floats, Floats]:
        """A point on the line that the nodes lie along, and the direction across it."""
        centre = self.places.mean(axis=0)
        return centre, np.linalg.eigh((self.places - centre).T @ (self.places - centre))[1][:, 0]

    def is_narrow(self) -> bool:
        """Whether the nodes stand nearly in a row, which leaves the side in doubt."""
        centre, across = self.axis()
        return float(np.std((self.places - centre) @ across)) < 0.15

    def nearby(self, places: Floats) -> tuple[Floats, Floats]:
        """For each place, in metres, the first and last second at which the source may be near."""
        order = np.argsort(self.times, kind="stable")
        stops = np.column_stack([self.places, self.edges])[order]
        # Between nodes that are far apart, it was somewhere on the way.
        gaps = np.linalg.norm(np.diff(stops[:, :2], axis=0), axis=1)
        ways: list[Floats] = [
            np.linspace(stops[i], stops[i + 1], min(math.ceil(gaps[i]), 100))
            for i in np.flatnonzero(gaps > _NEAR_RANGES)
        ]
        stops = np.vstack([stops, *ways])
        # A few clear passes may be the best of a weak source's, whose blips go on much farther.
        leeway = min(max(_NO_LEEWAY_NODES / self.node_count, 1), _MOST_LEEWAY)
        radius = _NEAR_RANGES + 2 * (leeway - 1)
        near = KDTree(stops[:, :2]).query_ball_point(self.units.places(places), radius)
        first = np.array([stops[some, 2].min(initial=math.inf) for some in near])
        last = np.array([stops[some, 3].max(initial=-math.inf) for some in near])
        return self.units.seconds(first - leeway), self.units.seconds(last + leeway)

    def _straight(self) -> list[Floats]:
        lines = [self.through_nodes(LINE)]
        # Under straight motion the times are a plane over the site, however wide the swathe.
        design = np.column_stack([self.places, np.ones(len(self.times))])
        root = np.sqrt(self.weights)
        plane = np.linalg.lstsq(design * root[:, None], self.times * root, rcond=0.01)[0]
        slowness_squared = float(plane[0] ** 2 + plane[1] ** 2)
        if slowness_squared > 1e-8:
            lines.append(_line(0, 0, *plane[:2] / slowness_squared))
        return lines


def _line(x: float, y: float, vx: float, vy: float) -> Floats:
    return LINE.pack(np.array([[x, y], [vx, vy]]))


def _without_halt(passes: Sequence[Pass], sensors: Mapping[int, SensorInfo]) -> Sequence[Pass]:
    """A long halt hides the source's pace, so passes that last through it are cut in two."""
    longest = max(one.duration for one in passes)
    held = [
        one
        for one in passes
        if one.duration > _HELD_SHARE * longest
        # A node at the edge of the range comes and goes by chance.
        and (one.counts is None or _rate_in_thresholds(one, sensors[one.node]) > _FIRMLY_HELD)
    ]
    if len(held) < 2:
        return passes
    enters, exits = [one.enter for one in held], [one.exit for one in held]
    came, went = max(enters), min(exits)
    moving_s = max(came - min(enters), max(exits) - went)
    if not _APPEARING_S < moving_s < (went - came) / 3:
        return passes
    came, went = came + moving_s / 3, went - moving_s / 3
    parts = [one for one in passes if one.exit <= came or one.enter >= went]
    for one in passes:
        if one.enter < came < one.exit:
            parts.append(replace(one, exit=came, counts=None, mean=None))
        if one.enter < went < one.exit:
            parts.append(replace(one, enter=went, counts=None, mean=None))
    return parts if node_count(parts) >= MIN_NODES else passes


def _rate_in_thresholds(one: Pass, sensor: SensorInfo) -> float:
    """The pass's mean rate over its node's threshold rate, and at least 1."""
    return max((one.counts or 0) / (sensor.threshold * (1 + one.duration / sensor.window)), 1)
