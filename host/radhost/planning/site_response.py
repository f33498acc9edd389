"""Predicts a whole site's passes, tracks and radio traffic from straight crossings."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from radhost.fusion.grouping import group_by_time
from radhost.model.arrays import Floats
from radhost.model.passes import Pass
from radhost.model.tracks import MIN_NODES
from radhost.planning.area import Area, Lines
from radhost.planning.node_response import NodeResponse, node_response
from radhost.planning.scenario import NodeModel, Scenario

_MOST_KINDS = 16
_FINEST_KIND = 0.02
_PAIRS = 2_000_000  # This many pairs of a node and a crossing bound the work.
_FEWEST_LINES, _MOST_LINES = 300, 3000
_GROUPED_LINES = 1000
_PLENTY = 9  # Among so many useful passes, three are sure to be grouped together.
_NEGLIGIBLE = 0.002


@dataclass(frozen=True)
class Traffic:
    """The passes that crossings bring. Each array has a value for each crossing."""

    passes: Floats
    seconds: Floats  # The time over which the passes come.
    pass_s: Floats  # How long a node is inside.


class SiteResponse:
    """The curves of all of a site's nodes. Nodes that are much alike share one set of curves."""

    def __init__(self, places: Floats, detectors: Sequence[NodeModel], scenario: Scenario) -> None:
        self.places, self.scenario = places, scenario
        self.kinds = [
            (node_response(_middle([detectors[i] for i in members], scenario), scenario), members)
            for members in _kinds(detectors, scenario)
        ]
        self.typical = node_response(_middle(detectors, scenario), scenario)

    def lines(self, area: Area) -> Lines:
        count = min(max(_PAIRS // len(self.places), _FEWEST_LINES), _MOST_LINES)
        return area.crossings(count, self.scenario.heading)

    def pass_chances(self, lines: Lines) -> Floats:
        return 1 - (1 - self.at(lines.offsets(self.places)[1], lambda node: node.pass_chance)).prod(
            axis=1
        )

    def chances_of_enough(self, lines: Lines) -> Floats:
        """Returns for each line the chance that three nodes have a useful pass."""
        useful = self.at(lines.offsets(self.places)[1], lambda node: node.useful)
        exactly = np.zeros((MIN_NODES, len(lines)))  # The chance of so many useful passes.
        exactly[0], enough = 1, np.zeros(len(lines))
        for chance in useful.T:
            enough += exactly[-1] * chance
            exactly[1:] += (exactly[:-1] - exactly[1:]) * chance
            exactly[0] *= 1 - chance
        return enough.clip(0, 1)

    def coverage(self, points: Floats) -> Floats:
        """Returns the chance of a pass if a source comes no nearer any node than a point is."""
        missed, tree = np.ones(len(points)), KDTree(points)
        for kind, members in self.kinds:
            reach = kind.range_at(_NEGLIGIBLE) or 0
            for place in self.places[members]:
                near = np.array(tree.query_ball_point(place, reach), dtype=np.intp)
                distances = np.hypot(*(points[near] - place).T)
                missed[near] *= 1 - np.interp(distances, kind.distances, kind.pass_chance)
        return 1 - missed

    def traffic(self, lines: Lines) -> Traffic:
        along, aside = lines.offsets(self.places)
        passes = self.at(aside, lambda node: node.passes)
        total = passes.sum(axis=1)
        shares = passes / np.maximum(total, 1e-12)[:, None]
        middle = (shares * along).sum(axis=1, keepdims=True)
        # An even spread is this long for its variance.
        length = np.sqrt(12 * (shares * (along - middle) ** 2).sum(axis=1))
        pass_s = (shares * self.at(aside, lambda node: node.duration)).sum(axis=1)
        return Traffic(total, length / self.scenario.speed, pass_s)

    def track_chance(self, lines: Lines) -> float:
        enough = self.chances_of_enough(lines)
        return float(enough.mean()) * self._share_grouped(lines.first(_GROUPED_LINES))

    def at(self, aside: Floats, curve: Callable[[NodeResponse], Floats]) -> Floats:
        """Looks a curve up for each node, which is a column, at its distance from each line."""
        values = np.zeros_like(aside)
        for kind, members in self.kinds:
            distances = np.abs(aside[:, members])
            values[:, members] = np.interp(distances, kind.distances, curve(kind), right=0)
        return values

    def _share_grouped(self, lines: Lines) -> float:
        """Returns the share of crossings with enough passes whose passes are also grouped as one.

        The tracker does not connect faint passes that are far apart in time.
        """
        along, aside = lines.offsets(self.places)
        draws = np.random.default_rng(0).random(aside.shape)
        is_useful = draws < self.at(aside, lambda node: node.useful)
        counts = is_useful.sum(axis=1)
        few = (counts >= MIN_NODES) & (counts < _PLENTY)
        is_strong = draws[few] < self.at(aside[few], lambda node: node.strong)
        halves = self.at(aside[few], lambda node: node.duration / np.maximum(node.passes, 1)) / 2
        middles, lost = along[few] / self.scenario.speed, 0
        for row, useful in enumerate(is_useful[few]):
            nodes = np.flatnonzero(useful)
            columns = [part[row, nodes].tolist() for part in (middles, halves, is_strong)]
            # At a threshold of 1, a peak of 1 could be chance and one of 9 could not.
            passes = [
                Pass(node, t - half, t + half, counts=9, peak=9 if strong else 1, threshold=1)
                for node, (t, half, strong) in enumerate(zip(*columns, strict=True))
            ]
            lost += max(map(len, group_by_time(passes))) < MIN_NODES
        return 1 - lost / max(int((counts >= MIN_NODES).sum()), 1)


def _reach(detector: NodeModel, scenario: Scenario) -> float:
    """Returns the log of the square of its range in a vacuum, by which nodes are ranked."""
    return math.log(
        detector.strength / (detector.threshold / scenario.window - detector.background)
    )


def _middle(detectors: Sequence[NodeModel], scenario: Scenario) -> NodeModel:
    return sorted(detectors, key=lambda one: _reach(one, scenario))[len(detectors) // 2]


def _kinds(detectors: Sequence[NodeModel], scenario: Scenario) -> list[list[int]]:
    """Groups the nodes' indices by range and by how noisy its edge is, as finely as time allows."""
    traits = np.array(
        [
            (_reach(one, scenario), math.log(one.threshold - one.background * scenario.window) / 2)
            for one in detectors
        ]
    )
    step = _FINEST_KIND
    while len(np.unique(traits // step, axis=0)) > _MOST_KINDS:
        step *= 1.25
    groups: defaultdict[tuple[float, ...], list[int]] = defaultdict(list)
    for index, cell in enumerate((traits // step).tolist()):
        groups[tuple(cell)].append(index)
    return list(groups.values())
