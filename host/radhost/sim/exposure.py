"""The one rate model of every scene, and the pulses or the counts that are drawn from it.

Node j, at a slant distance d from a source, has the Poisson rate

    r = b_j · (1 + w_j · rain(t)) + Σ sources strength_j · exp(-α d) / d²

where b_j is its dry background, and w_j the share of the rain that reaches it. Pulses are drawn
from r and thinned by the dead time τ. Counts by the second are far quicker to draw. They are
Poisson with the mean r / (1 + r τ), which overstates their scatter where r τ is not small.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from radhost.errors import UserError
from radhost.model.arrays import Floats
from radhost.model.history import History
from radhost.model.isotopes import source_rate
from radhost.model.motion import Path
from radhost.sim.weather import Rain

MOST_PULSES = 50_000_000
_STRIDE = 0.05  # In one step of time, a source moves this share of its distance from the node.
_CLOSE_STRIDE = 0.2  # A node's second is cut into steps once a source moves by more than this.
_RAIN_STEP_S = 10.0


@dataclass(frozen=True)
class Emitter:
    """A source, which is there from the start of its path to the end."""

    path: Path
    strengths: Floats  # Each node's rate at 1 m, with no air.
    attenuation: float
    height: float = 0.0  # Off the nodes' plane.


@dataclass(frozen=True)
class Exposure:
    """All that the nodes feel. Each array has a row for each node, as it truly is."""

    numbers: Sequence[int]
    places: Floats
    backgrounds: Floats
    dead_times: Floats
    emitters: Sequence[Emitter]
    duration: float
    rain: Rain | None = None

    def rates(self, row: int, times: Floats) -> Floats:
        """One node's rate at these rising times, before dead time."""
        rates = np.zeros(len(times))
        for one in self.emitters:
            there = slice(*np.searchsorted(times, [one.path.start, one.path.end]))
            slants = _slants(one, self.places[row], times[there])
            rates[there] += source_rate(one.strengths[row], one.attenuation, slants)
        wet = 0 if self.rain is None else self.rain.shares[row] * self.rain.rise_at(times)
        return rates + self.backgrounds[row] * (1 + wet)

    def pulses(
        self, rng: np.random.Generator, grid_of: Callable[[int], Floats] | None = None
    ) -> dict[int, Floats]:
        """Each node's pulse times. `grid_of` gives a row's steps of time, in place of the usual."""

        def expected(row: int) -> tuple[Floats, Floats]:
            grid = (grid_of or self._grid)(row)
            counts = self.rates(row, (grid[1:] + grid[:-1]) / 2) * np.diff(grid)
            return grid, np.append(0, np.cumsum(counts))

        # A pass of its own, so that too large a scene is refused before any pulse is drawn.
        rows = range(len(self.numbers))
        least = float(self.backgrounds.sum()) * self.duration
        if least > MOST_PULSES or sum(expected(row)[1][-1] for row in rows) > MOST_PULSES:
            raise UserError(f"the scene would hold over {MOST_PULSES:,} pulses; make it smaller")
        return {self.numbers[row]: _draw(*expected(row), self.dead_times[row], rng) for row in rows}

    def histories(self, rng: np.random.Generator, chunk_s: int = 600) -> Iterator[History]:
        """Every node's first chunk, then every node's second. `chunk_s` changes no count."""
        for start in range(0, int(self.duration), chunk_s):
            means = self.means(start, min(chunk_s, int(self.duration) - start))
            counts, live = rng.poisson(means).T.copy(), np.ones(len(means))
            live.flags.writeable = False  # The nodes share it.
            for number, row in zip(self.numbers, counts, strict=True):
                yield History(number, float(start), row, live)

    def means(self, start: float, seconds: int) -> Floats:
        """The counts to expect after dead time: a row for each second, a column for each node."""
        edges = start + np.arange(seconds + 1.0)
        rates = np.tile(self.backgrounds, (seconds, 1))
        if self.rain is not None:
            rates *= 1 + np.outer(self.rain.rise_at(edges[:-1] + 0.5), self.rain.shares)
        for one in self.emitters:
            if one.path.start < edges[-1] and one.path.end > start:
                first = max(math.floor(one.path.start - start), 0)
                last = min(math.ceil(one.path.end - start), seconds)
                within = edges[first : last + 1].clip(one.path.start, one.path.end)
                rates[first:last] += self._counts_from(one, within)
        return rates / (1 + rates * self.dead_times)

    def _counts_from(self, one: Emitter, edges: Floats) -> Floats:
        """What a source gives each node between these times."""
        middles = (edges[1:] + edges[:-1]) / 2
        east, north = one.path.at(middles).T[:, :, None] - self.places.T[:, None, :]
        slants = np.sqrt(east**2 + north**2 + one.height**2)
        counts = source_rate(one.strengths, one.attenuation, slants) * np.diff(edges)[:, None]
        moves = np.hypot(*np.diff(one.path.at(edges), axis=0).T)
        for second, row in np.argwhere(moves[:, None] > _CLOSE_STRIDE * slants).tolist():
            grid = _refined(one, self.places[row], edges[second : second + 2])
            fine = _slants(one, self.places[row], (grid[1:] + grid[:-1]) / 2)
            rates = source_rate(one.strengths[row], one.attenuation, fine)
            counts[second, row] = rates @ np.diff(grid)
        return counts

    def _grid(self, row: int) -> Floats:
        """Times between which this node's rate is all but steady."""
        steps = 1 if self.rain is None else math.ceil(self.duration / _RAIN_STEP_S)
        grids = [np.linspace(0, self.duration, steps + 1)]
        for one in self.emitters:
            joins = np.array([*(piece.start for piece in one.path.pieces), one.path.end])
            grids.append(_refined(one, self.places[row], joins))
        return np.unique(np.concatenate(grids).clip(0, self.duration))


def _slants(one: Emitter, place: Floats, times: Floats) -> Floats:
    return np.hypot(np.hypot(*(one.path.at(times) - place).T), one.height)


def _refined(one: Emitter, place: Floats, grid: Floats) -> Floats:
    """Halves each step in which the source moves far, as seen from this place."""
    for _ in range(40):  # A path through the node itself would be halved for ever.
        middles = (grid[1:] + grid[:-1]) / 2
        moves = np.hypot(*np.diff(one.path.at(grid), axis=0).T)
        is_long = moves > _STRIDE * _slants(one, place, middles)
        if not is_long.any():
            break
        grid = np.union1d(grid, middles[is_long])
    return grid


def _draw(grid: Floats, expected: Floats, dead_time: float, rng: np.random.Generator) -> Floats:
    """The times of the counted pulses, where so many are `expected` by each time of the `grid`."""
    total = float(expected[-1])
    # A unit-rate Poisson process, stretched by the cumulative rate.
    unit = np.sort(rng.uniform(0, total, rng.poisson(total)))
    return _survivors(np.interp(unit, expected, grid), float(dead_time)).round(6)


def _survivors(times: Floats, dead_time: float) -> Floats:
    """A counted pulse blinds the detector for the dead time; a missed one does not prolong it."""
    kept: list[float] = []
    ready = -math.inf
    for t in times.tolist():
        if t >= ready:
            kept.append(t)
            ready = t + dead_time
    return np.array(kept)
