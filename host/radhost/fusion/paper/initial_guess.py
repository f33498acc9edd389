"""Initial guesses at a spline through noisy sightings."""

import numpy as np

from radhost.fusion.algebra import Indices, dot, least_squares
from radhost.fusion.paper.line import solve_lines
from radhost.fusion.paper.parabola import PARABOLA_NODES, solve_crossings, solve_turned_parabolas
from radhost.fusion.paper.sightings import Sightings, as_crossings, ranges
from radhost.fusion.paper.spline import Spline, basis, gathered, joined
from radhost.model.arrays import Floats
from radhost.model.tracks import MIN_NODES

_MOST_CUTS = 32
_SAMPLE = 24  # Sightings that stand for a stretch, so that all stretches are one batch.


def nodes_needed(degree: int) -> int:
    return MIN_NODES if degree == 1 else PARABOLA_NODES


class Stretches:
    """A closed-form piece for every stretch of the sightings, from which to cut a path."""

    def __init__(self, seen: Sightings, degree: int) -> None:
        self._seen, self._degree = seen, degree
        self._cuts = np.unique(np.linspace(0, len(seen), _MOST_CUTS + 1).round().astype(np.intp))
        lengths = self._cuts - self._cuts[:, None]
        first, last = np.nonzero(lengths >= nodes_needed(degree))
        steps = lengths[first, last, None] * (2 * np.arange(_SAMPLE) + 1) // (2 * _SAMPLE)
        some = seen[self._cuts[first, None] + steps]
        solve = solve_lines if degree == 1 else solve_crossings
        self._pieces = solve(some.places, some.enters, some.exits)
        self._index = np.zeros_like(lengths)
        self._index[first, last] = np.arange(len(first))
        residuals = as_crossings(self._pieces, np.median(ranges(self._pieces, some), axis=-1), some)
        self._costs = np.full(lengths.shape, np.inf)
        self._costs[first, last] = (
            np.sqrt(dot(residuals, residuals)).mean(axis=-1) * lengths[first, last]
        )

    def starts(self, pieces: int) -> Spline:
        """A batch of splines of so many pieces."""
        times = self._seen.midpoints
        found = [self._through_nodes(np.quantile(times, np.arange(1, pieces) / pieces))]
        if (cuts := self._best_cuts(pieces)) is not None:
            inner = self._cuts[cuts[1:-1]]
            joins = (times[inner - 1] + times[inner]) / 2
            found.append(joined(self._pieces[self._index[cuts[:-1], cuts[1:]]], joins))
            found.append(self._through_nodes(joins))
        if pieces == 1 and self._degree == 2:
            found.append(solve_turned_parabolas(self._seen.places, times))
        return gathered(found)

    def _best_cuts(self, pieces: int) -> Indices | None:
        """Dynamic programming over where each piece ends."""
        totals = self._costs[0]
        choices: list[Indices] = []
        for _ in range(pieces - 1):
            options = totals[:, None] + self._costs
            choices.append(np.argmin(options, axis=0))
            totals = options.min(axis=0)
        if np.isinf(totals[-1]):
            return None
        cuts = [len(totals) - 1]
        for choice in reversed(choices):
            cuts.append(int(choice[cuts[-1]]))
        return np.array([0, *reversed(cuts)])

    def _through_nodes(self, joins: Floats) -> Spline:
        """Each node is within a range of the source at its midpoint: a rough but safe guess."""
        knots = np.concatenate([np.zeros(1), joins])
        design = basis(knots, self._seen.midpoints, self._degree)
        return Spline(knots, least_squares(design, self._seen.places.T).T)
