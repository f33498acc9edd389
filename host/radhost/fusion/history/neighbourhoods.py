"""Which nodes take part in a fit. So its cost follows those near the source, on any site."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from radhost.model.arrays import Floats
from radhost.model.site import Node

_NEIGHBOURS = 24  # So many about each node that saw a source take part, silent or not.


class Neighbourhoods:
    def __init__(self, nodes: Mapping[int, Node]) -> None:
        self._numbers = np.array(list(nodes))
        self._rows = {number: row for row, number in enumerate(nodes)}
        self._places = np.array([(node.x, node.y) for node in nodes.values()])
        self._tree = KDTree(self._places)

    def around(self, seen_by: Sequence[int]) -> list[list[int]]:
        """The nodes near these, in groups that share none."""
        rows = [self._rows[number] for number in seen_by if number in self._rows]
        if not rows:
            return []
        ranks = list(range(1, min(_NEIGHBOURS, len(self._rows)) + 1))
        near = np.asarray(self._tree.query(self._places[rows], ranks)[1])
        links = np.ones(near.size), (np.repeat(near[:, 0], len(ranks)), near.ravel())
        labels = connected_components(coo_array(links, shape=(len(self._rows), len(self._rows))))[1]
        return [self._numbers[labels == label].tolist() for label in np.unique(labels[near[:, 0]])]

    def spacing(self, numbers: Sequence[int]) -> float:
        return spacing_of(self._places[[self._rows[number] for number in numbers]])


def spacing_of(places: Floats) -> float:
    """To the second nearest node, so that nodes in pairs do not make a site seem dense."""
    return float(np.median(np.asarray(KDTree(places).query(places, k=[3])[0])))
