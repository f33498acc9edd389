"""The motion model: families of paths, as splines in the truncated power basis.

A path of degree n, with joins at the times t_i, is

    r(t) = Σ_{m ≤ n} c_m t^m + Σ_i e_i max(t - t_i, 0)^n

The vectors c and e are its terms. Its parameters are the x of every term, the y of every term, and
then the times of its free joins. Only `Family.split` and `Family.pack` rely on that order to read
and write them, and `Family.chain_rule` gives its rows in it. All are in the passage's `Units`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from radhost.model.arrays import Floats
from radhost.model.motion import Path, Piece, Shape

_NAMES: tuple[Shape, ...] = "parked", "linear", "parabolic"


@dataclass(frozen=True)
class Units:
    """The passage's own units, which make one set of priors and tolerances serve any scale."""

    t: float  # The origin, in the middle of the passage.
    x: float
    y: float
    crossing_s: float  # The unit of time: about how long a node is inside.
    range_m: float  # The unit of length: about the detection range.

    def times(self, seconds: Floats) -> Floats:
        return (seconds - self.t) / self.crossing_s

    def seconds(self, times: Floats) -> Floats:
        return self.t + self.crossing_s * times

    def places(self, metres: Floats) -> Floats:
        return (metres - [self.x, self.y]) / self.range_m


@dataclass(frozen=True)
class Family:
    """Polynomials of one degree. At a join the highest derivative jumps, and the rest carry on."""

    degree: int
    joins: int = 0  # How many joins have their times among the parameters.
    knots: tuple[float, ...] = ()  # The times of further joins, which are fixed.

    @property
    def name(self) -> Shape:
        return _NAMES[self.degree]

    @cached_property
    def terms(self) -> int:
        return self.degree + 1 + self.joins + len(self.knots)

    @property
    def size(self) -> int:
        return 2 * self.terms + self.joins

    def split(self, parameters: Floats) -> tuple[Floats, Floats]:
        """A row of x, y for each term, and the times of all joins."""
        terms, free = parameters[: 2 * self.terms], parameters[2 * self.terms :]
        return terms.reshape(2, -1).T, np.concatenate([free, self.knots]) if self.knots else free

    def pack(self, terms: Floats, joins: ArrayLike = ()) -> Floats:
        """The parameters, from a row of x, y for each term and the times of the free joins."""
        return np.concatenate([terms.T.ravel(), joins], dtype=np.float64)

    def basis(self, times: Floats, joins: Floats) -> Floats:
        """A row for each term, a column for each time."""
        rows = np.empty((self.degree + 1 + len(joins), len(times)))
        rows[0] = 1
        for power in range(self.degree):
            rows[power + 1] = rows[power] * times
        if len(joins):
            rows[self.degree + 1 :] = np.maximum(times - joins[:, None], 0) ** self.degree
        return rows

    def at(self, parameters: Floats, times: Floats) -> Floats:
        terms, joins = self.split(parameters)
        return self.basis(times, joins).T @ terms

    def chain_rule(
        self, parameters: Floats, times: Floats, basis: Floats, by_place: Floats
    ) -> Floats:
        """A row of derivatives by each parameter, from a row by x and a row by y."""
        rows = [basis * by_place[0], basis * by_place[1]]
        if self.joins:
            terms, joins = self.split(parameters)
            since = times - joins[: self.joins, None]
            slopes = since > 0 if self.degree == 1 else 2 * np.maximum(since, 0)
            rows.append(-(terms[self.degree + 1 :][: self.joins] @ by_place) * slopes)
        return np.concatenate(rows)

    def covariances(self, parameters: Floats, covariance: Floats, times: Floats) -> Floats:
        """The position's covariance at each time, J Σ Jᵀ, where Σ is that of the parameters."""
        basis = self.basis(times, self.split(parameters)[1])
        axes = np.eye(2)[:, :, None] * np.ones(len(times))
        slopes = np.array([self.chain_rule(parameters, times, basis, axis) for axis in axes])
        return np.einsum("ipt,jpt->tij", slopes, covariance @ slopes)

    def through(
        self, times: Floats, places: Floats, weights: Floats, joins: ArrayLike = ()
    ) -> Floats:
        """The parameters that pass closest to these places, with joins at the times given."""
        basis = self.basis(times, np.append(joins, self.knots))
        # A term that the places do not decide stays small.
        ridge = np.diag(np.where(np.arange(self.terms) < 2, 1e-9, 0.01))
        terms = np.linalg.solve(basis * weights @ basis.T + ridge, basis * weights @ places)
        return self.pack(terms.astype(np.float64), joins)

    def reflected(self, parameters: Floats, point: Floats, normal: Floats) -> Floats:
        """The path's mirror image in the line through `point` with this unit normal."""
        terms, joins = self.split(parameters)
        terms = terms.copy()
        terms[0] -= point
        terms -= 2 * np.outer(terms @ normal, normal)
        terms[0] += point
        return self.pack(terms, joins[: self.joins])

    def path(self, parameters: Floats, units: Units, start: float, end: float) -> Path:
        """The path from `start` to `end`, in metres and seconds."""
        first, last = units.times(np.array([start, end]))
        joins = np.sort(self.split(parameters)[1])
        edges = [first, *joins[(joins > first) & (joins < last)].tolist(), last]
        seconds = [start, *(units.t + units.crossing_s * t for t in edges[1:-1]), end]
        pieces: list[Piece] = []
        for i, since in enumerate(edges[:-1]):
            # Three points of a piece give its velocity and acceleration exactly.
            half = max(edges[i + 1] - since, 1e-6) / 2
            a, b, c = units.range_m * self.at(parameters, since + half * np.arange(3.0))
            step = half * units.crossing_s
            acceleration = (a - 2 * b + c) / step**2 * (self.degree > 1)
            velocity = (b - a) / step - acceleration * step / 2
            terms = np.concatenate(
                [a + np.array([units.x, units.y]), velocity, acceleration]
            ).tolist()
            pieces.append(Piece(self.name, seconds[i], seconds[i + 1], *terms))
        return Path(tuple(pieces))


PARKED, LINE, PARABOLA = Family(0), Family(1), Family(2)
