"""The sequential test: a Shiryaev-Roberts recursion over every source that might be there.

A hypothesis says that each node i counts (1 + q_i) times its expected rate. Over one step, in which
the node counted n_i where m_i were expected, its likelihood ratio is

    L = exp Σ_i [n_i ln(1 + q_i) - m_i q_i]

Each hypothesis keeps R ← (R + p) L, where p is its share of the sources that may begin in any step.
A moving source hands its R on to the next cell. With no source the mean of L is 1, so the sum of
all R grows by 1 a step on average, and takes at least A steps on average to reach A.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, hstack, vstack

from radhost.detection.grid import Grid
from radhost.model.arrays import Floats
from radhost.model.records import Finding

Singles = NDArray[np.float32]

# The share of new sources that is given to each kind.
_SHARES: dict[Finding, float] = {"moving": 0.55, "standing": 0.3, "node": 0.1, "site": 0.05}
# The strengths tried for a source that stays put, as evidence in nats a second. The weakest takes
# most of an hour to find, and the strongest a second or two.
_STANDING_NATS = (0.005, 0.02, 0.1, 0.6)
_ALONE_NATS = (0.008, 0.04, 0.2, 1.0, 6.0)
# Real backgrounds drift by a few percent, and the weather is never known exactly. However many
# counts there are, no smaller rise is looked for. Half of it is what can pass unremarked.
_LEAST_RISE, _LEAST_SITE_RISE = 0.15, 0.3
_MOVING_STRENGTHS = (1.0, 3.0)  # As multiples of one that takes several nodes to find.
_STRENGTH_SHARES = (0.8, 0.2)  # The stronger has evidence to spare.

# In cells a step. A step is about the time that it takes to walk across a cell.
_MOVES = [(i, j) for i in range(-2, 3) for j in range(-2, 3) if abs(i * j) < 4]
_TURN_CHANCE = 0.3
_TURN_WIDTH = 0.7  # The usual change of velocity, in cells a step.
_FROM_OUTSIDE = 0.7  # The rest are uncovered within the site.
_NODES_ASKED = 5
_MOST_NATS = 40.0  # In one step. With more, single precision would overflow.


@dataclass(frozen=True)
class Odds:
    """R for each hypothesis."""

    moving: Singles  # By move, and then by cell and strength.
    fixed: Singles

    def scaled(self, factor: float) -> "Odds":
        return Odds(self.moving * np.float32(factor), self.fixed * np.float32(factor))


@dataclass(frozen=True)
class Scanned:
    odds: Odds  # After the last step.
    totals: Floats  # The sum of R after each step.
    moving: Floats  # The part of that which belongs to moving sources.
    overflow: float  # The nats that were taken off all of the last step's hypotheses alike.


class Scan:
    def __init__(self, grid: Grid | None, nodes: int, usual_rate: float, step_s: int) -> None:
        """The grid's nodes come first. `usual_rate` is a typical node's background."""
        self.usual_rate = usual_rate
        self._grid = grid
        ones = np.ones((nodes, 1))
        rises: dict[Finding, csr_array] = {}
        if grid is not None:
            weakest = max(1.1 / math.sqrt(usual_rate * step_s), _LEAST_RISE)
            strengths = np.tile(weakest * np.array(_MOVING_STRENGTHS), (len(grid.places), 1))
            rises["moving"] = _rises(grid.nodes, grid.shapes, strengths, nodes)
            rises["standing"] = self._ladder(grid.nodes, grid.shapes, _STANDING_NATS, nodes)
        rises["node"] = self._ladder(np.arange(nodes)[:, None], ones, _ALONE_NATS, nodes)
        everyone = np.arange(nodes)[None]
        rises["site"] = self._ladder(everyone, ones.T, _ALONE_NATS, nodes, _LEAST_SITE_RISE)

        rise = vstack(list(rises.values()), format="csr")
        self._weights = hstack([rise.log1p(), -rise], format="csr").astype(np.float32)
        total = sum(_SHARES[kind] for kind in rises)
        self._motion = grid and _Motion(grid, _SHARES["moving"] / total)
        self._first_fixed = rises.pop("moving").shape[0] if grid else 0
        self._kinds: list[Finding] = [
            kind for kind, rows in rises.items() for _ in range(rows.shape[0])
        ]
        shares = [_SHARES[kind] / total / rises[kind].shape[0] for kind in self._kinds]
        self._births = np.array(shares, np.float32)

    @cached_property
    def no_odds(self) -> Odds:
        moving = np.zeros(0 if self._motion is None else self._motion.births.shape, np.float32)
        return Odds(moving, np.zeros_like(self._births))

    def run(self, odds: Odds, counts: Floats, expected: Floats) -> Scanned:
        """Each row of `counts` and `expected` is a step."""
        nats = np.ascontiguousarray((self._weights @ _stacked(counts, expected)).T)
        overflow = np.maximum(nats.max(axis=1, keepdims=True) - np.float32(_MOST_NATS), 0)
        nats -= overflow
        ratios = np.exp(np.maximum(nats, -_MOST_NATS, out=nats), out=nats)
        fixed, moving, sums = odds.fixed, odds.moving, np.zeros(len(ratios))
        # Several steps of a strong source overflow, which only tells the caller to go step by step.
        with np.errstate(over="ignore", invalid="ignore"):
            for ratio in ratios[:, self._first_fixed :]:
                ratio *= fixed + self._births
                fixed = ratio
            if self._motion is not None:
                moving, sums = self._motion.run(moving, ratios[:, : self._first_fixed])
            totals = ratios[:, self._first_fixed :].sum(axis=1) + sums
        return Scanned(Odds(moving, fixed.copy()), totals, sums, float(overflow[-1, 0]))

    def finding(self, odds: Odds) -> Finding:
        """The kind of source that fits best."""
        is_moving = odds.moving.sum() > odds.fixed.sum()
        return "moving" if is_moving else self._kinds[int(odds.fixed.argmax())]

    def nearest(self, odds: Odds) -> list[int]:
        """The nodes that have most to say of the likeliest source, if it has a place."""
        if self._grid is None:
            return []
        cells = len(self._grid.places)
        by_cell = odds.moving.sum(axis=0).reshape(cells, -1).sum(axis=1)
        by_cell += odds.fixed[: cells * len(_STANDING_NATS)].reshape(cells, -1).sum(axis=1)
        return self._grid.nodes[by_cell.argmax(), :_NODES_ASKED].tolist()

    def evidence(self, odds: Odds, counts: Floats, expected: Floats) -> Floats:
        """The nats that each step gave to the likeliest of the sources that stay put."""
        row = self._first_fixed + int(odds.fixed.argmax())
        entries = slice(*self._weights.indptr[row : row + 2])
        both = np.hstack([counts, expected])
        return both[:, self._weights.indices[entries]] @ self._weights.data[entries]

    def _ladder(
        self,
        nodes: NDArray[np.intp],
        shapes: Floats,
        nats: tuple[float, ...],
        width: int,
        least_rise: float = _LEAST_RISE,
    ) -> csr_array:
        """Each shape, scaled to give each of these amounts of evidence."""
        shapes = shapes / shapes.max(axis=1, keepdims=True)
        wanted = np.array(nats) / (self.usual_rate * (shapes**2).sum(axis=1, keepdims=True))
        # This nearly inverts the evidence for each expected count, (1 + q) ln(1 + q) - q.
        peaks = np.sqrt(2 * wanted) + wanted / 3
        return _rises(
            nodes, shapes, np.maximum(peaks, least_rise * 1.5 ** np.arange(len(nats))), width
        )


class _Motion:
    """Carries R from cell to cell. A source mostly keeps its velocity, and may turn or halt."""

    def __init__(self, grid: Grid, share: float) -> None:
        moves, cells = np.array(_MOVES), len(grid.places)
        # Walkers matter most: a vehicle is near for so short a time that it must be strong.
        usual = np.where(np.abs(moves).max(axis=1) == 1, 1.0, 0.2)
        usual /= usual.sum()
        changes = ((moves[:, None] - moves) ** 2).sum(axis=2)
        turns = np.exp(-changes / (2 * _TURN_WIDTH**2)) * usual[:, None]
        turns = _TURN_CHANCE * turns / turns.sum(axis=0) + (1 - _TURN_CHANCE) * np.eye(len(moves))
        self._turns = turns.astype(np.float32)

        behind = np.array([grid.behind(*move) for move in _MOVES])
        # What comes from outside is taken from one more row at the end, which holds zero.
        self._sources = np.where(behind < 0, -1, behind + cells * np.arange(len(moves))[:, None])
        entering = (behind < 0) * usual[:, None]
        births = _FROM_OUTSIDE * entering / entering.sum()
        births += (1 - _FROM_OUTSIDE) * usual[:, None] / cells
        by_strength = share * births[:, :, None] * np.array(_STRENGTH_SHARES)
        self.births: Singles = np.array(by_strength, np.float32).reshape(len(moves), -1)

    def run(self, odds: Singles, ratios: Singles) -> tuple[Singles, Floats]:
        turned = np.zeros((self._sources.size + 1, len(_MOVING_STRENGTHS)), np.float32)
        by_move, sums = turned[:-1].reshape(odds.shape), np.empty(len(ratios))
        ones = np.ones(odds.size, np.float32)  # A dot product is several times as fast as a sum.
        for step, ratio in enumerate(ratios):
            np.matmul(self._turns, odds, out=by_move)
            odds = turned.take(self._sources, axis=0, mode="wrap").reshape(odds.shape)
            odds += self.births
            odds *= ratio
            sums[step] = odds.ravel() @ ones
        return odds, sums


def _rises(nodes: NDArray[np.intp], shapes: Floats, strengths: Floats, width: int) -> csr_array:
    """A row of q for each shape at each of its strengths."""
    values = shapes[:, None, :] * strengths[:, :, None]
    columns = np.broadcast_to(nodes[:, None, :], values.shape)
    starts = np.arange(strengths.size + 1) * shapes.shape[1]
    return csr_array((values.ravel(), columns.ravel(), starts), shape=(strengths.size, width))


def _stacked(counts: Floats, expected: Floats) -> Singles:
    return np.ascontiguousarray(np.hstack([counts, expected]).T, np.float32)
