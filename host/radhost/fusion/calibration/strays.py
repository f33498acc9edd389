"""Finds the nodes that stand far from where they are believed to be, as no descent could.

The walks' paths are taken as known. Each node's counts are then tried at every cell of a grid, with
the gain that suits that cell.
"""

import math
from collections.abc import Sequence

import numpy as np

from radhost.fusion.calibration.walks import Walk
from radhost.fusion.history.rates import LOG_ATTENUATION
from radhost.fusion.likelihood.cost import robust_loss
from radhost.model.arrays import Floats

_CELL, _MOST_CELLS = 1 / 6, 3000  # In spacings.
_STRIDE = 0.15  # Counts are summed while the source moves by so many spacings.
_ROUGHNESS = 0.25
_GAIN_SIGMA = 0.5
_FAR_CELLS, _BETTER_NATS, _SWAP_NATS = 2.0, 25.0, 8.0


def find_strays(
    walks: Sequence[Walk], listed: Floats, places: Floats, spacing: float
) -> dict[int, Floats]:
    """A better place for each node that has one, by its row. `places` are those believed now."""
    steps = np.hstack([_steps(walk, len(places), spacing) for walk in walks if walk.fit])
    (x, y, strength, attenuation), by_node = steps[:4], steps[4:].reshape(3, len(places), -1)
    low, high = places.min(axis=0) - spacing, places.max(axis=0) + spacing
    width = max(_CELL * spacing, math.sqrt((high - low).prod() / _MOST_CELLS))
    axes = (np.arange(first, last, width) for first, last in zip(low, high, strict=True))
    cells = np.vstack([places, listed, np.reshape(np.meshgrid(*axes), (2, -1)).T])
    slants = np.sqrt((cells[:, :1] - x) ** 2 + (cells[:, 1:] - y) ** 2 + (_CELL * spacing / 2) ** 2)
    rates = (strength * np.exp(-attenuation * slants) / slants**2).astype(np.float32)
    far = _FAR_CELLS * _CELL * spacing

    def costs(row: int, some: slice) -> tuple[Floats, float]:
        """Of those cells, and what chance alone would give."""
        counts, exposure, background = by_node[:, row, by_node[1, row] > 0]
        shapes = rates[some][:, by_node[1, row] > 0] * exposure.astype(np.float32)
        return _costs(shapes, counts, background), len(counts) / 2

    is_stray, found = np.hypot(*(places - listed).T) > far, dict[int, Floats]()
    for row in range(len(places)):
        (here,), chance = costs(row, slice(row, row + 1))
        if is_stray[row] or here > chance + _BETTER_NATS:
            found[row] = costs(row, slice(None))[0]
            is_far = math.dist(cells[found[row].argmin()], places[row]) > far
            is_stray[row] |= is_far and found[row].min() < here - max(
                _BETTER_NATS, (here - chance) / 2
            )
    # A stray most often stands where another stray is listed.
    apart = np.hypot(*(cells[:, None] - listed[is_stray]).T).min(axis=0, initial=math.inf)
    bonus = _SWAP_NATS * (apart < far / 2)
    best = {row: cells[(own - bonus).argmin()] for row, own in found.items() if is_stray[row]}
    return {row: place for row, place in best.items() if math.dist(place, places[row]) > far}


def _steps(walk: Walk, nodes: int, spacing: float) -> Floats:
    """A column for each stride. The rows are the source's x, y, strength and α, and then every
    node's counts, its live time times its gain, and its background's counts.
    """
    assert walk.fit is not None
    window, guess = walk.fit.problem.window, walk.fit.guess
    source, times = guess.sources[0], window.middles[window.during]
    way = source.route.at(times)
    is_there = (times > source.on) & (times < source.off)
    travel = np.append(0, np.hypot(*np.diff(way)).cumsum()) // (_STRIDE * spacing)
    starts = np.flatnonzero(np.diff(travel, prepend=-1))
    counts, live = (one[:, window.during] * is_there for one in window.rough)
    by_node = np.zeros((3, nodes, len(times)))
    by_node[:, walk.rows] = counts, live * window.gains[:, None], live * window.listed[:, None]
    lengths = np.diff(starts, append=len(times))
    constants = np.exp([source.log_strength, guess.common[LOG_ATTENUATION]])
    sums = np.add.reduceat(by_node.reshape(-1, len(times)), starts, axis=1)
    middles = np.add.reduceat(way, starts, axis=1) / lengths
    return np.vstack([middles, np.outer(constants, np.ones(len(starts))), sums])


def _costs(shapes: Floats, counts: Floats, background: Floats) -> Floats:
    """For each row of `shapes`: the counts that the source would give at a gain of 1."""
    excess = max(counts.sum() - background.sum(), 1.0)
    gains = excess / (shapes.sum(axis=1) + 1e-9)
    means = background + gains[:, None] * shapes
    # The square root of a Poisson count has a variance of a quarter.
    misses = 2 * (np.sqrt(means + 3 / 8) - np.sqrt(counts + 3 / 8)) ** 2
    costs = robust_loss(misses / (1 + _ROUGHNESS**2 * counts)).sum(axis=1)
    return costs + robust_loss((np.log(gains) / _GAIN_SIGMA) ** 2 / 2)
