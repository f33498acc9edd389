"""What every estimator asks of a set of passes."""

from collections.abc import Collection, Iterable

import numpy as np

from radhost.model.arrays import Floats
from radhost.model.passes import Pass
from radhost.model.site import Positions

COULD_BE_CHANCE = "the nodes counted too little more than chance could bring"


def node_count(passes: Iterable[Pass]) -> int:
    return len({one.node for one in passes})


def time_span(passes: Collection[Pass]) -> tuple[float, float]:
    """The first enter and the last exit."""
    return min(one.enter for one in passes), max(one.exit for one in passes)


def mean_times(passes: Iterable[Pass]) -> Floats:
    """Each pass's mean pulse time, or its midpoint if the node reported none."""
    return np.array([one.midpoint if one.mean is None else one.mean for one in passes])


def locations(passes: Iterable[Pass], positions: Positions) -> Floats:
    """A row of x, y for each pass's node."""
    return np.array([positions[one.node] for one in passes], dtype=float).reshape(-1, 2)
