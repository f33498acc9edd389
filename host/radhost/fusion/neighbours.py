"""Grouping by place: which passes join up through nodes that stand next to each other."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from radhost.model.passes import Pass
from radhost.model.site import Positions

# Few, because a track takes in the clusters that it explains, but a cluster is never divided.
_NEIGHBOURS = 5
_FARTHEST = 4.0  # As a multiple of the distance to the second nearest.
_SLACK_DURATIONS = 0.5  # A pass is stretched by this at each end, to see if it overlaps another.


class Neighbours:
    def __init__(self, positions: Positions) -> None:
        numbers = sorted(positions)
        places = np.array([positions[number] for number in numbers], dtype=float).reshape(-1, 2)
        ranks = list(range(1, min(_NEIGHBOURS + 1, len(numbers)) + 1))
        self._of: dict[int, list[int]] = {}
        if numbers:
            distances, nearest = map(np.asarray, KDTree(places).query(places, ranks))
            is_near = distances <= _FARTHEST * distances[:, min(2, len(ranks) - 1), None]
            for number, row, keep in zip(numbers, nearest, is_near, strict=True):
                near: list[int] = row[keep].tolist()
                self._of[number] = sorted({number, *(numbers[i] for i in near)})

    def clusters(self, passes: Sequence[Pass]) -> list[list[Pass]]:
        """Passes join up if they are at about the same time, on one node or on neighbours."""
        by_node: dict[int, list[int]] = {}
        for i, one in enumerate(passes):
            by_node.setdefault(one.node, []).append(i)
        spans = np.array([(one.enter, one.exit) for one in passes]).reshape(-1, 2)
        spans += _SLACK_DURATIONS * np.diff(spans) * [-1, 1]
        links = [np.zeros((2, 0), dtype=int)]
        for node, own in by_node.items():
            others = np.array([i for near in self._of[node] for i in by_node.get(near, [])])
            firsts, lasts = spans[others].T
            for i in own:
                met = others[(firsts <= spans[i, 1]) & (lasts >= spans[i, 0])]
                links.append(np.array([np.full_like(met, i), met]))
        first, second = np.hstack(links)
        graph = coo_array((np.ones(len(first)), (first, second)), shape=(len(passes), len(passes)))
        count, labels = connected_components(graph, directed=False)
        clusters: list[list[Pass]] = [[] for _ in range(count)]
        for one, label in zip(passes, labels.tolist(), strict=True):
            clusters[label].append(one)
        return clusters
