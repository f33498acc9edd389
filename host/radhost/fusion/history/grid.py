"""Finds where one more source may have gone, wherever that is, on a grid of cells.

A weak source's likelihood has many local maxima, so no descent from one guess will do. Here a
hidden Markov model sums over every way through the cells. At each step a source is absent, or
stands, walks or drives. Its strength is tried in steps of about two.

A node with the background b, to which a cell would add s, gives the log likelihood ratio

    ∫ (n - E m) / (m + ε² (m - b)² E) dm          from m = b to b + s

for n counts in the time E. With ε = 0 that is Poisson's. ε allows for a rough site and for the
width of a cell. The ratio is linear in n, so all steps and cells take one matrix product.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radhost.fusion.algebra import Indices, Mask
from radhost.fusion.history.rates import LOG_ATTENUATION, Hypothesis, rate_tables
from radhost.fusion.history.window import Window
from radhost.fusion.likelihood.parameters import LOG_SENSITIVITY
from radhost.model.arrays import Floats

Singles = NDArray[np.float32]

_ROUGHNESS = 0.2
_MOVES = 1.0, 3.0  # The σ of a walking and of a driving step, in cells.
_MODE_CHANGE, _APPEARS, _VANISHES, _LEAVES = 0.015, 0.01, 0.001, 0.05
_WORST_STEP_NATS = 25.0  # One step counts for no more than this against a cell.
_DISTANCES = 48
_FINEST_CELL = 1 / 7  # In spacings.


@dataclass(frozen=True)
class Excess:
    """What a hypothesis leaves unexplained, as if on a steady background."""

    window: Window
    attenuation: float
    backgrounds: Floats
    gains: Floats
    counts: Floats  # For each node and step of the visit.
    live: Floats

    @classmethod
    def of(cls, window: Window, guess: Hypothesis) -> "Excess":
        rates, shape = rate_tables(window, guess)
        counts, live = (one[:, window.during] for one in window.rough)
        background, expected = rates.background.reshape(shape), rates.counted.reshape(shape)
        steady, sources = background.mean(axis=1, keepdims=True), rates.arriving.reshape(shape)
        sources = sources - background
        # Beside another source, a count says less.
        weights = 2 * steady / (2 * steady + sources + 4 * (_ROUGHNESS * sources) ** 2 / steady)
        counts = weights * (counts - (expected - steady) * live)
        attenuation = math.exp(guess.common[LOG_ATTENUATION])
        gains = window.gains * np.exp(guess.per_node[:, LOG_SENSITIVITY])
        return cls(window, attenuation, steady[:, 0], gains, counts, weights * live)

    def strengths(self) -> Floats:
        """Those that would give the clearest rise from beside its node, up to far from it."""
        window, best, rate = self.window, 0.0, float(self.backgrounds.mean())
        counts, live = (np.pad(one, ((0, 0), (1, 0))).cumsum(1) for one in (self.counts, self.live))
        for length in (1 << power for power in range(len(self.counts.T).bit_length())):
            n, seconds = (one[:, length:] - one[:, :-length] for one in (counts, live))
            due = self.backgrounds[:, None] * seconds + 1e-9
            n = np.maximum(n, due)
            nats = n * np.log(n / due) - n + due
            row, at = np.unravel_index(nats.argmax(), nats.shape)
            if nats[row, at] > best:
                best, rate = (
                    nats[row, at],
                    (n - due)[row, at] / seconds[row, at] / self.gains[row],
                )
        distances = window.spacing * np.geomspace(0.08, 2.0, 9)
        return rate * distances**2 * np.exp(np.minimum(self.attenuation * distances, 5))


@dataclass(frozen=True)
class Trace:
    """One way that a source may have gone."""

    log_strength: float
    times: Floats
    places: Floats  # The rows x and y.
    weights: Floats  # How much the counts say of each place. 0 where the source is absent.
    is_standing: Mask


class Grid:
    """Cells that are square to the site's long axis, and steps of time."""

    def __init__(self, excess: Excess, strengths: Floats, cells: int, steps: int) -> None:
        window, self.strengths = excess.window, strengths
        self._centre = window.places.mean(axis=0)
        self._axes = np.linalg.svd(window.places - self._centre, full_matrices=False)[2]
        nodes = (window.places - self._centre) @ self._axes.T
        margin = float(np.clip(0.2 * window.extent, 1.2 * window.spacing, 4 * window.spacing))
        self._low, sides = nodes.min(axis=0) - margin, np.ptp(nodes, axis=0) + 2 * margin
        self.width = max(math.sqrt(sides.prod() / cells), _FINEST_CELL * window.spacing)
        self._shape = math.ceil(sides[0] / self.width), math.ceil(sides[1] / self.width)
        centres = self._low + (np.indices(self._shape).reshape(2, -1).T + 0.5) * self.width
        self.places: Floats = (centres @ self._axes + self._centre).T

        cuts = np.arange(0, len(excess.counts.T), math.ceil(len(excess.counts.T) / steps))
        self.edges: Floats = np.append(window.edges[window.during][cuts], window.edges[-1])
        self.times: Floats = (self.edges[1:] + self.edges[:-1]) / 2
        data = np.vstack([np.add.reduceat(t, cuts, axis=1) for t in (excess.counts, excess.live)])
        terms, information = self._terms(excess, np.hypot(*(centres - nodes[:, None]).T).T)
        # For each strength, step and cell.
        self.nats: Singles = data.T.astype(np.float32) @ terms
        self._information: Floats = information

        tops = np.maximum(self.nats.max(axis=2), 0)
        self._ratios = np.exp(np.maximum(self.nats - tops[..., None], -_WORST_STEP_NATS))
        self._blurs = [np.array([_blur(n, move) for move in (0, *_MOVES)]) for n in self._shape]
        self._modes = (np.eye(3) * (1 - 3 * _MODE_CHANGE) + _MODE_CHANGE).astype(np.float32)
        rim = np.ones(self._shape, np.float32)
        rim[1:-1, 1:-1] = 0
        self._entry = (_APPEARS / 6 * (rim / rim.sum() + 1 / rim.size)).astype(np.float32)
        self._exit = _VANISHES + _LEAVES * rim
        self._present, self._absent, nats = self._forward(np.exp(-tops.clip(max=_WORST_STEP_NATS)))
        self.evidence: Floats = nats + tops.sum(axis=1)  # The log odds for each strength.

    def cells_at(self, places: Floats) -> tuple[Indices, Mask]:
        """For the rows x and y, with any axes more: the cells, and which are on the grid at all."""
        x, y = places[0] - self._centre[0], places[1] - self._centre[1]
        rows, columns = (
            np.floor((axis[0] * x + axis[1] * y - low) / self.width).astype(np.intp)
            for axis, low in zip(self._axes, self._low, strict=True)
        )
        is_on = (rows >= 0) & (rows < self._shape[0]) & (columns >= 0) & (columns < self._shape[1])
        return (rows * self._shape[1] + columns) * is_on, is_on

    def traces(self, strength: int, count: int, rng: np.random.Generator) -> list[Trace]:
        """Ways drawn at random, each as often as it is probable."""
        steps, size = len(self.times), self._exit.size
        cells, modes = np.full((2, steps + 1, count), size)  # The last cell stands for absence.
        draws, weights = rng.random((steps, 2, count, 1)), np.empty((count, size + 1))
        for step in reversed(range(steps)):
            present, later = self._present[step, strength], cells[step + 1] % size
            is_absent, mode = cells[step + 1] == size, modes[step + 1] % 3
            rows, columns = np.divmod(later, self._shape[1])
            ways = self._blurs[0][mode, rows, :, None] * self._blurs[1][mode, columns, None]
            ways[is_absent] = self._exit if step < steps - 1 else 1
            changes = np.where(is_absent[:, None], np.float32(1), self._modes[mode])
            weights[:, :-1] = changes @ present.reshape(3, -1) * ways.reshape(count, -1)
            stays = np.where(is_absent, 1, self._entry.ravel()[later])
            weights[:, -1] = self._absent[step, strength] * stays
            cells[step] = _drawn(weights, draws[step, 0])
            here = present.reshape(3, -1)[:, cells[step] % size].T
            modes[step] = _drawn(here * changes, draws[step, 1])
        information = np.append(self._information[strength], 0)
        log_strength = math.log(self.strengths[strength])
        return [
            Trace(log_strength, self.times, self.places[:, way % size], information[way], mode == 0)
            for way, mode in zip(cells[:-1].T, modes[:-1].T, strict=True)
        ]

    def _terms(self, excess: Excess, distances: Floats) -> tuple[Singles, Floats]:
        """What a count and a live second of each node add to a cell, and the cell's information."""
        window, step_s = excess.window, float(self.edges[1] - self.edges[0])
        slants = np.hypot(distances, 0.4 * self.width)
        table = np.geomspace(4 * float(slants.max()), 0.4 * self.width, _DISTANCES)
        at = np.log(slants / table[0]) / math.log(table[1] / table[0])
        lower = np.minimum(at.astype(np.intp), _DISTANCES - 2)
        backgrounds = excess.backgrounds[:, None]
        falloff = np.exp(-excess.attenuation * table) / table**2
        arriving = self.strengths[:, None, None] * excess.gains[:, None] * falloff
        added = arriving / (1 + window.dead_times[:, None] * arriving)
        errors = np.hypot(_ROUGHNESS, 0.7 * self.width / table) * added
        precisions = 1 / (backgrounds + added + errors**2 * step_s)
        rises = np.diff(added, prepend=0)

        def integral(values: Floats) -> Floats:
            before = np.concatenate([values[..., :1], values[..., :-1]], axis=-1)
            return ((values + before) / 2 * rises).cumsum(axis=-1)

        def by_cell(values: Floats) -> Singles:
            flat = values.astype(np.float32).reshape(len(values), -1)
            index: Indices = lower + _DISTANCES * np.arange(len(lower))[:, None]
            near, far = flat.take(index + 1, axis=1), flat.take(index, axis=1)
            return far + (near - far) * (at - lower).astype(np.float32)

        by_count, by_second = integral(precisions), -integral(precisions * (backgrounds + added))
        information = by_cell(added**2 * precisions / (table**2 + window.spacing**2 / 4))
        terms = np.concatenate([by_cell(by_count), by_cell(by_second)], axis=1)
        return terms, information.sum(axis=1, dtype=np.float64) + 1e-12

    def _forward(self, absent_ratios: Singles) -> tuple[Singles, Floats, Floats]:
        """The chance of each state given the counts so far, and the log of their likelihood."""
        count, steps = absent_ratios.shape
        present = np.empty((steps, count, 3, *self._shape), np.float32)
        absent, nats = np.empty((steps, count)), np.zeros(count)
        now = np.full(present.shape[1:], 0.5 / 3 / self._exit.size, np.float32)
        away, stays = np.full(count, 0.5, np.float32), 1 - self._exit
        for step in range(steps):
            left = now.reshape(count, 3, -1).sum(axis=1) @ self._exit.ravel()
            now = (self._modes @ (now * stays).reshape(count, 3, -1)).reshape(now.shape)
            now[:, 1:] = self._blurs[0][1:] @ now[:, 1:] @ self._blurs[1][1:]
            now += away[:, None, None, None] * self._entry
            now *= self._ratios[:, step].reshape(count, 1, *self._shape)
            away = (away * (1 - _APPEARS) + left) * absent_ratios[:, step]
            total = now.reshape(count, -1).sum(axis=1) + away
            # The floors keep clear of subnormal numbers, which are slow.
            np.maximum(now / total[:, None, None, None], 1e-20, out=present[step])
            now, away = present[step], np.maximum(away / total, 1e-15)
            absent[step], nats = away, nats + np.log(total)
        return present, absent, nats


def _blur(cells: int, sigma: float) -> Singles:
    """The chance of a step from each cell of a row to each other."""
    if not sigma:
        return np.eye(cells, dtype=np.float32)
    apart = np.abs(np.arange(cells) - np.arange(cells)[:, None]) / sigma
    return (np.exp(-(apart**2) / 2) * (apart < 4) / sigma / math.sqrt(2 * math.pi)).astype("f4")


def _drawn(weights: Floats, draws: Floats) -> Indices:
    """An index for each row of weights."""
    sums = weights.cumsum(axis=1)
    return np.minimum((sums < draws * sums[:, -1:]).sum(axis=1), weights.shape[1] - 1)
