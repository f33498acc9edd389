"""A first idea of a passage from geometry alone: its scale, and paths to start a fit from."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from radhost.fusion.likelihood.families import LINE, PARKED, Family, Frame
from radhost.fusion.likelihood.sensors import Sensor
from radhost.model.arrays import Floats
from radhost.model.passes import Pass
from radhost.model.tracks import MIN_NODES, Undetermined

_NEAR_RANGES = 2.5
_EDGES_PER_BEND, _BENDS_PER_CROSSING = 6, 3
_MOST_BENDS = 60
_FEW_NODES = 6
_NO_LEEWAY_NODES = 16
_MOST_LEEWAY = 3
_HELD_SHARE, _FIRMLY_HELD = 0.7, 1.3
_APPEARING_S = 2.0  # A source that is switched on takes all its nodes within this.
_SCATTERED_STARTS, _SCATTER_RANGES = 10, 0.6


@dataclass(frozen=True)
class Sketch:
    """Each clear pass says that the source was near its node at about its mean time."""

    frame: Frame
    times: Floats
    places: Floats
    weights: Floats
    edges: Floats  # A row of enter, exit for each.

    @classmethod
    def of(cls, passes: Sequence[Pass], sensors: Mapping[int, Sensor]) -> "Sketch":
        passes = _without_halt(passes, sensors)
        times = np.array([one.midpoint if one.mean is None else one.mean for one in passes])
        places = np.array([(sensors[one.node].node.x, sensors[one.node].node.y) for one in passes])
        edges = np.array([(one.enter, one.exit) for one in passes])
        longest: dict[int, float] = {}
        for one in passes:
            longest[one.node] = max(longest.get(one.node, 0), one.duration)
        usual = max(float(np.quantile(list(longest.values()), 0.75)), 1e-3)
        # A pass is longer, and counts more, the closer the source came.
        weights = np.array(
            [
                min(one.duration / usual + 0.05, 1) * math.sqrt(_sharpness(one, sensors[one.node]))
                for one in passes
            ]
        )
        weights /= weights.mean()
        origin = float(times[0] + np.average(times - times[0], weights=weights))
        centre = np.average(places, axis=0, weights=weights)
        extent = float(np.abs(places - centre).max())
        if extent < 1e-6:
            raise Undetermined("the nodes all stand in one place")

        def in_frame(crossing: float, reach: float) -> "Sketch":
            frame = Frame(origin, float(centre[0]), float(centre[1]), crossing, reach)
            return cls(frame, frame.times(times), frame.places(places), weights, frame.times(edges))

        reach, speed = in_frame(usual, extent)._scale()
        # A weak source holds a node for much less than the time that it takes to go by.
        return in_frame(usual * min(max(2 * reach / max(speed, 1e-9), 1), 4), extent * reach)

    @property
    def node_count(self) -> int:
        return len(np.unique(self.places, axis=0))

    def _scale(self) -> tuple[float, float]:
        """The range and the speed, on whichever path keeps the edges most nearly at one range."""
        best = math.inf, 1.0, 1.0
        bendy = self.bendy()
        paths = [(LINE, line) for line in self._straight()] + [(bendy, self.along(bendy))]
        for family, parameters in paths:
            ends = family.at(parameters, self.edges.ravel()).reshape(-1, 2, 2)
            ranges = np.linalg.norm(ends - self.places[:, None], axis=2)
            reach = max(float(np.median(ranges)), 1e-4)
            steps = np.diff(
                family.at(parameters, np.append(self.times, self.times + 0.5)).reshape(2, -1, 2),
                axis=0,
            )
            speed = 2 * float(np.median(np.linalg.norm(steps[0], axis=1)))
            best = min(best, (float(np.abs(ranges - reach).mean()), reach, speed))
        return best[1:]

    def along(self, family: Family) -> Floats:
        """The family's path through the nodes, on which a stray one has little say."""
        weights = self.weights
        parameters = family.through(self.times, self.places, weights)
        for _ in range(3):
            misses = ((family.at(parameters, self.times) - self.places) ** 2).sum(axis=1)
            weights = self.weights / (1 + misses / (4 * np.median(misses) + 1e-9))
            parameters = family.through(self.times, self.places, weights)
        return parameters

    def bendy(self, most: int = _MOST_BENDS) -> Family:
        """A family that can follow any path roughly: it bends most where most happens."""
        edges = np.sort(self.edges.ravel())
        in_time = _BENDS_PER_CROSSING * math.ceil(edges[-1] - edges[0])
        count = max(min(len(edges) // _EDGES_PER_BEND, in_time, most), 1)
        return Family(1, pinned=tuple(np.quantile(edges, np.arange(1, count + 1) / (count + 1))))

    def lines(self) -> list[Floats]:
        """Few nodes, or a narrow row of them, leave more lines to be tried."""
        lines = self._straight()
        if self.is_narrow() or self.node_count <= _FEW_NODES:
            for x, vx, y, vy in lines.copy():
                across = 0.5 * np.array([vy, -vx]) / max(math.hypot(vx, vy), 1e-9)
                lines += [np.array([x + dx, vx, y + dy, vy]) for dx, dy in (across, -across)]
        if self.node_count <= _FEW_NODES:
            headings = np.arange(6) * math.pi / 3
            lines += [np.array([0, 2 * math.sin(h), 0, 2 * math.cos(h)]) for h in headings]
        return lines

    def scattered(self, family: Family) -> Iterator[Floats]:
        """Paths near the nodes, shifted and bent at random, but alike on every call."""
        rng = np.random.default_rng(0)
        knots = np.linspace(float(self.times.min()), float(self.times.max()), family.terms)
        for _ in range(_SCATTERED_STARTS):
            shares = np.arange(family.joins) + rng.uniform(0.2, 0.8, family.joins)
            joins = np.quantile(self.times, shares / max(family.joins, 1))
            dx, dy = rng.normal(0, _SCATTER_RANGES, (2, len(knots))).tolist()
            shifts = np.c_[np.interp(self.times, knots, dx), np.interp(self.times, knots, dy)]
            yield family.through(self.times, self.places + shifts, self.weights, joins)

    def may_be_parked(self) -> bool:
        """A source at rest keeps its nodes close together, and does not take them in order."""
        offsets = self.places - np.median(self.places, axis=0)
        misses = self.places - LINE.at(self.along(LINE), self.times)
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
        near = KDTree(stops[:, :2]).query_ball_point(self.frame.places(places), radius)
        first = np.array([stops[some, 2].min(initial=math.inf) for some in near])
        last = np.array([stops[some, 3].max(initial=-math.inf) for some in near])
        t, crossing = self.frame.t, self.frame.crossing
        return t + crossing * (first - leeway), t + crossing * (last + leeway)

    def _straight(self) -> list[Floats]:
        lines = [self.along(LINE)]
        # Under straight motion the times are a plane over the site, however wide the swathe.
        design = np.column_stack([self.places, np.ones(len(self.times))])
        root = np.sqrt(self.weights)
        plane = np.linalg.lstsq(design * root[:, None], self.times * root, rcond=0.01)[0]
        pace = float(plane[0] ** 2 + plane[1] ** 2)
        if pace > 1e-8:
            lines.append(np.array([0, plane[0] / pace, 0, plane[1] / pace]))
        return lines


def _without_halt(passes: Sequence[Pass], sensors: Mapping[int, Sensor]) -> Sequence[Pass]:
    """A long halt hides the source's pace, so passes that last through it are cut in two."""
    longest = max(one.duration for one in passes)
    held = [
        one
        for one in passes
        if one.duration > _HELD_SHARE * longest
        # A node at the edge of the range comes and goes by chance.
        and (one.counts is None or _sharpness(one, sensors[one.node]) > _FIRMLY_HELD)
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
    return parts if len({one.node for one in parts}) >= MIN_NODES else passes


def _sharpness(one: Pass, sensor: Sensor) -> float:
    """Its mean rate over the threshold's."""
    return max((one.counts or 0) / (sensor.threshold * (1 + one.duration / sensor.window)), 1)
