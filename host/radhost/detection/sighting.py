"""What a test says when it finds a source: when, at which nodes, roughly where, and how surely."""

import math
from dataclasses import dataclass

import numpy as np

from radhost.detection.grid import Grid, Indices
from radhost.model.arrays import Floats
from radhost.model.records import Finding

MONTH_S = 365.25 / 12 * 86400
HOLD_S = 300.0  # A source that is seen again within this time is the same one.
LINGER_S = 1200.0  # A weak one may give no fresh evidence for this long.

_NEAR_NATS = 3.0  # A node beside the source is listed on less evidence than one elsewhere.
_CLEAR_NATS = 15.0  # So much from one node is enough to place a source, with no older counts.
_MODEL_ERROR = 0.3  # The share by which a node's excess may differ from the inverse square law.


@dataclass(frozen=True)
class Place:
    x: float
    y: float
    radius: float | None


@dataclass(frozen=True)
class Sighting:
    start: float
    end: float
    found_by: Finding
    chance_nats: float  # The log of the seconds that chance would take to give as much.
    scores: dict[int, float]  # By row: the evidence from each node that saw it, in nats.
    place: Place | None = None
    peak_rate: float | None = None  # At its best node, if history cannot tell.
    is_settled: bool = False  # It only says that a source which has long stood is still there.


def describe(
    counts: Floats, expected: Floats, fresh: int, grid: Grid | None
) -> tuple[dict[int, float], Place | None]:
    """The nodes that saw a source in the last `fresh` of these steps, and its place at the last."""
    zero = np.zeros((1, counts.shape[1]))
    counted, due = (np.vstack([zero, one]).cumsum(axis=0) for one in (counts, expected))
    best = np.zeros(counts.shape[1])
    latest, latest_nats = (counts[-1], expected[-1]), -1.0
    for power in range(len(counts).bit_length() + 1):
        length = min(1 << power, len(counts))
        n, m = ((one[length:] - one[:-length])[-fresh:] for one in (counted, due))
        nats = excess_nats(n, m)
        best = np.maximum(best, nats.max(axis=0))
        if latest_nats < min(nats[-1].max(), _CLEAR_NATS):
            latest, latest_nats = (n[-1], m[-1]), float(nats[-1].max())

    is_listed = best >= 4 + math.log(len(best))
    is_listed[best.argmax()] = True
    place = None
    if grid is not None and (found := _locate(*latest, grid)):
        place, cell = found
        near = grid.nodes[cell, :4]
        is_listed[near] |= best[near] >= _NEAR_NATS
    return {row: float(best[row]) for row in np.flatnonzero(is_listed).tolist()}, place


def excess_nats(counts: Floats, expected: Floats) -> Floats:
    """The log likelihood ratio of the rise that fits best, or 0 where there is no rise."""
    expected = np.maximum(expected, 1e-9)
    counts = np.maximum(counts, expected)
    return counts * np.log(counts / expected) - (counts - expected)


def place_among(grid: Grid, cells: Indices, nats: Floats) -> Place:
    """The mean of these cells by their likelihoods, in a circle that holds most of them."""
    weights = np.exp(nats - nats.max())
    centre = np.average(grid.places[cells], axis=0, weights=weights)
    spread = np.average(((grid.places[cells] - centre) ** 2).sum(axis=1), weights=weights)
    return Place(float(centre[0]), float(centre[1]), 1.5 * math.sqrt(spread) + grid.width)


def _locate(counts: Floats, expected: Floats, grid: Grid) -> tuple[Place, int] | None:
    """Fits each shape near the clearest node to the excess, by weighted least squares."""
    cells = np.flatnonzero(
        (grid.nodes[:, :4] == excess_nats(counts, expected).argmax()).any(axis=1)
    )
    if not len(cells):
        return None  # That node is not in the site file.
    excess = counts - expected
    variance = (counts + expected) / 2 + (_MODEL_ERROR * excess) ** 2 + 1e-9
    nodes = grid.nodes[cells]
    shapes = grid.shapes[cells] * expected[nodes]
    fit = np.maximum((shapes * (excess / variance)[nodes]).sum(axis=1), 0)
    nats = fit**2 / np.maximum((shapes**2 / variance[nodes]).sum(axis=1), 1e-300) / 2
    return place_among(grid, cells, nats), int(cells[nats.argmax()])
