"""The nodes as rows of the test's arrays, and what the site file says of each."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from radhost.detection.grid import WALKING_SPEED, Grid
from radhost.model.arrays import Floats
from radhost.model.site import Site

_SHORTEST_STEP_S, _LONGEST_STEP_S = 4, 10
_STEP_WITH_NO_GRID_S = 6
_NEIGHBOURS = 4
# Where the site file gives a background, or a tube, so many times that is a source by itself.
_TIMES_LISTED, _TIMES_USUAL = 4.0, 10.0


class Layout:
    """The site's nodes come first. Any others are tested alone, and with the site as a whole."""

    def __init__(self, site: Site | None) -> None:
        self.site = site
        self.nodes = [] if site is None else list(site.nodes)
        self.rows = {node: row for row, node in enumerate(self.nodes)}
        self._places = np.array([] if site is None else list(site.positions.values()))
        self.grid = site and Grid.around(self._places)
        self.step_s = _STEP_WITH_NO_GRID_S
        if self.grid is not None:
            crossing_s = round(self.grid.width / WALKING_SPEED)
            self.step_s = min(max(crossing_s, _SHORTEST_STEP_S), _LONGEST_STEP_S)
        self.usual, self.limits = np.array([self._expected(n) for n in self.nodes]).reshape(-1, 2).T
        self.scales = self._scales()

    def add(self, nodes: Iterable[int]) -> None:
        for node in nodes:
            if self.rows.setdefault(node, len(self.nodes)) == len(self.nodes):
                self.nodes.append(node)
        more = 0, len(self.nodes) - len(self.usual)
        self.usual, self.scales = np.pad(self.usual, more), np.pad(self.scales, more)
        self.limits = np.pad(self.limits, more, constant_values=np.inf)

    def neighbours(self, row: int) -> list[int]:
        """The nearest first. A node that the site file does not list has none."""
        if row >= len(self._places):
            return []
        distances = np.hypot(*(self._places - self._places[row]).T)
        distances[row] = -1
        return np.argsort(distances, kind="stable")[1 : _NEIGHBOURS + 1].tolist()

    def _expected(self, node: int) -> tuple[float, float]:
        """Its background, or 0 if that is unknown, and the most that any background could be."""
        assert self.site is not None
        tube = self.site.tubes.get(node)
        if listed := self.site.nodes[node].background:
            return listed, _TIMES_LISTED * listed
        if tube is not None and tube.background_cps:
            return tube.background_cps, _TIMES_USUAL * tube.background_cps
        return 0.0, np.inf

    def _scales(self) -> Floats:
        """What each node's background should be in proportion to, or 0 if it is unlike the rest."""
        if self.site is None or self.usual.all():
            return self.usual
        kinds = [tube.name if (tube := self.site.tubes.get(n)) else "" for n in self.nodes]
        commonest = Counter(kinds).most_common(1)[0][0]
        sensitivities = np.array([node.sensitivity for node in self.site.nodes.values()])
        is_unlisted = np.array([not node.background for node in self.site.nodes.values()])
        return sensitivities * (np.array(kinds) == commonest) * is_unlisted
