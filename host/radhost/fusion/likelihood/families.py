"""Families of paths, as sums of basis functions of time.

A shape's parameters are an x and a y for each basis function, and then the times of its joins.
Time is counted from the middle of the passage, in crossings: see `Frame`.
"""

from dataclasses import dataclass

import numpy as np

from radhost.model.arrays import Floats
from radhost.model.motion import Path, Piece, Shape

_NAMES: tuple[Shape, ...] = "parked", "linear", "parabolic"


@dataclass(frozen=True)
class Frame:
    """The passage's own units, which make one set of priors and tolerances serve any scale."""

    t: float
    x: float
    y: float
    crossing: float  # The unit of time: about how long a node is inside, in seconds.
    reach: float  # The unit of length: about the detection range, in metres.

    def times(self, seconds: Floats) -> Floats:
        return (seconds - self.t) / self.crossing

    def places(self, metres: Floats) -> Floats:
        return (metres - [self.x, self.y]) / self.reach


@dataclass(frozen=True)
class Family:
    """Polynomials of one degree. At a join the highest derivative jumps, and the rest carry on."""

    degree: int
    joins: int = 0
    pinned: tuple[float, ...] = ()  # Joins whose times are given, and are no parameters.

    @property
    def name(self) -> Shape:
        return _NAMES[self.degree]

    @property
    def terms(self) -> int:
        return self.degree + 1 + self.joins + len(self.pinned)

    @property
    def size(self) -> int:
        return 2 * self.terms + self.joins

    def split(self, parameters: Floats) -> tuple[Floats, Floats]:
        """A row of x, y for each term, and the times of all joins."""
        free = parameters[2 * self.terms : self.size]
        return parameters[: 2 * self.terms].reshape(2, -1).T, np.concatenate([free, self.pinned])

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

    def chain(self, parameters: Floats, times: Floats, basis: Floats, pull: Floats) -> Floats:
        """Derivatives by each parameter, from `pull`, the rows of derivatives by x and by y."""
        rows = [basis * pull[0], basis * pull[1]]
        if self.joins:
            terms, joins = self.split(parameters)
            since = times - joins[: self.joins, None]
            slopes = since > 0 if self.degree == 1 else 2 * np.maximum(since, 0)
            rows.append(-(terms[self.degree + 1 :][: self.joins] @ pull) * slopes)
        return np.concatenate(rows)

    def covariances(self, parameters: Floats, covariance: Floats, times: Floats) -> Floats:
        """Of the position at each time, given that of the parameters."""
        basis = self.basis(times, self.split(parameters)[1])
        pulls = np.eye(2)[:, :, None] * np.ones(len(times))
        slopes = np.array([self.chain(parameters, times, basis, pull) for pull in pulls])
        return np.einsum("ipt,jpt->tij", slopes, covariance[: self.size, : self.size] @ slopes)

    def through(
        self, times: Floats, places: Floats, weights: Floats, joins: Floats | None = None
    ) -> Floats:
        """The parameters that pass closest to these places, with joins at the times given."""
        joins = np.zeros(0) if joins is None else joins
        basis = self.basis(times, np.append(joins, self.pinned))
        # A term that the places do not decide stays small.
        ridge = np.diag(np.where(np.arange(self.terms) < 2, 1e-9, 0.01))
        terms = np.linalg.solve(basis * weights @ basis.T + ridge, basis * weights @ places)
        return np.concatenate([terms.T.ravel(), joins], dtype=np.float64)

    def path(self, parameters: Floats, frame: Frame, start: float, end: float) -> Path:
        """In metres and seconds."""
        first, last = frame.times(np.array([start, end]))
        joins = np.sort(self.split(parameters)[1])
        edges = [first, *joins[(joins > first) & (joins < last)].tolist(), last]
        seconds = [start, *(frame.t + frame.crossing * t for t in edges[1:-1]), end]
        pieces: list[Piece] = []
        for i, since in enumerate(edges[:-1]):
            half = max(edges[i + 1] - since, 1e-6) / 2
            a, b, c = frame.reach * self.at(parameters, since + half * np.arange(3.0))
            step = half * frame.crossing
            pull = (a - 2 * b + c) / step**2 * (self.degree > 1)
            velocity = (b - a) / step - pull * step / 2
            terms = np.concatenate([a + np.array([frame.x, frame.y]), velocity, pull]).tolist()
            pieces.append(Piece(self.name, seconds[i], seconds[i + 1], *terms))
        return Path(tuple(pieces))


PARKED, LINE, PARABOLA = Family(0), Family(1), Family(2)
