"""The places at which a source is looked for, and what each would do to the nodes around it.

The places are the cells of a square grid, kept only near a node, so their number follows the number
of nodes and not the site's area. A source in a cell raises a node at distance d in proportion to

    exp(-α d) / (d² + h²)

where h, most of a cell's width, stands for not knowing where in the cell it is.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from radhost.model.arrays import Floats

WALKING_SPEED = 1.4  # In m/s.
_ATTENUATION = 0.0093  # Per metre of air, for Cs-137. The test hardly depends on it.
_CELLS_PER_SPACING = 4
_BLUR_CELLS = 0.7
_NODES_PER_CELL = 8  # Those further off add almost no evidence.
_FEWEST_NODES = 3
_ROW = 1 << 31  # A cell's key is its column times this, plus its row.

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Grid:
    spacing: float  # The usual distance between neighbours.
    positions: Floats  # Each node's.
    places: Floats  # Each cell's centre.
    nodes: Indices  # Each cell's nearest nodes, nearest first.
    shapes: Floats  # Their excess, as a multiple of that at half the spacing.
    _keys: NDArray[np.int64]

    @classmethod
    def around(cls, positions: Floats) -> "Grid | None":
        """None if the nodes are too few, or too close together, for their places to say much."""
        distinct = np.unique(positions.round(2), axis=0)
        if len(distinct) < _FEWEST_NODES:
            return None
        # The second nearest, since nodes often come in pairs, as at a gate.
        spacing = float(np.median(KDTree(distinct).query(distinct, [3])[0]))
        width, reach = spacing / _CELLS_PER_SPACING, _CELLS_PER_SPACING
        span = range(-reach, reach + 1)
        disc = [(i, j) for i in span for j in span if math.hypot(i, j) <= reach]
        origin = positions.min(axis=0)
        homes = np.rint((positions - origin) / width).astype(np.int64)
        cells = np.unique((homes[:, None] + np.array(disc)).reshape(-1, 2), axis=0)
        places = origin + cells * width
        ranks = list(range(1, min(_NODES_PER_CELL, len(positions)) + 1))
        distances, nodes = map(np.asarray, KDTree(positions).query(places, ranks))
        shapes = falloff(distances, width) / falloff(np.array(spacing / 2), width)
        return cls(spacing, positions, places, nodes, shapes, cells[:, 0] * _ROW + cells[:, 1])

    @property
    def width(self) -> float:
        return self.spacing / _CELLS_PER_SPACING

    def behind(self, east: int, north: int) -> Indices:
        """For each cell, the one from which this move leads to it, or -1 if that is outside."""
        wanted = self._keys - (east * _ROW + north)
        found = self._keys.searchsorted(wanted).clip(max=len(wanted) - 1)
        return np.where(self._keys[found] == wanted, found, -1)


def falloff(distances: Floats, width: Floats | float) -> Floats:
    # On a site of kilometres, the air would leave nothing of any shape but its nearest node.
    attenuation = np.minimum(_ATTENUATION, 1 / width)
    return np.exp(-attenuation * distances) / (distances**2 + (_BLUR_CELLS * width) ** 2)
