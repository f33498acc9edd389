"""Piecewise lines and parabolas as arrays, so that many can be evaluated at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radhost.fusion.algebra import Indices, Mask, cubic_roots, dot, norm
from radhost.model.arrays import Floats
from radhost.model.motion import Path, Piece


@dataclass(frozen=True)
class Spline:
    """Pieces that meet by construction. Leading axes are a batch of splines.

    `knots` is (..., piece): any time of reference, then the joins. `terms` is (..., row, 2): the
    position, velocity and, at degree 2, acceleration at the first knot, then the jump in velocity
    and acceleration at each join.
    """

    knots: Floats
    terms: Floats

    @property
    def pieces(self) -> int:
        return self.knots.shape[-1]

    @property
    def degree(self) -> int:
        return (self.terms.shape[-2] - 1) // self.pieces

    @property
    def unknowns(self) -> int:
        return 2 * self.terms.shape[-2] + self.pieces - 1

    def __getitem__(self, index: int | slice | Indices | Mask | None) -> "Spline":
        return Spline(self.knots[index], self.terms[index])

    def at(self, times: Floats) -> Floats:
        """Positions (..., time, 2) for times (..., time)."""
        return basis(self.knots, times, self.degree) @ self.terms

    def velocity(self, times: Floats) -> Floats:
        since = _since(self.knots, times)
        begun = (since > 0) | (np.arange(self.pieces) == 0)
        velocity = begun.astype(np.float64) @ self.terms[..., 1 :: self.degree, :]
        return velocity + since @ self.terms[..., 2::2, :] if self.degree == 2 else velocity

    def flattened(self) -> "Spline":
        """The same batch with one leading axis."""
        rows = self.terms.shape[-2]
        return Spline(self.knots.reshape(-1, self.pieces), self.terms.reshape(-1, rows, 2))

    def raised_to(self, degree: int) -> "Spline":
        """Lines as parabolas of no acceleration, if `degree` asks for it."""
        if degree <= self.degree:
            return self
        return Spline(self.knots, np.insert(self.terms, np.arange(self.pieces) + 2, 0, axis=-2))

    def about(self, time: Floats) -> Floats:
        """The terms of single pieces at another time, which is (..., 1)."""
        rows = [self.at(time), self.velocity(time), self.terms[..., 2:, :]]
        return np.concatenate(rows, axis=-2)

    def path(self, epoch: float, centre: Floats) -> Path:
        """One spline, moved to the time and place that its zero stands for."""
        pieces: list[Piece] = []
        state = np.zeros((3, 2))
        state[0] = self.terms[0] + centre
        shape = "linear" if self.degree == 1 else "parabolic"
        jumps = self.terms[1:].reshape(self.pieces, self.degree, 2)
        # The first knot is only a reference, and may lie after a join.
        starts: list[float] = (epoch + self.knots).tolist()
        for start, jump in zip(starts, jumps, strict=True):
            if pieces:
                last = pieces[-1].during(start, start)
                state = np.array([[last.x, last.y], [last.vx, last.vy], [last.ax, last.ay]])
            state[1 : 1 + self.degree] += jump
            pieces.append(Piece(shape, start, start, *state.ravel().tolist()))
        return Path(tuple(pieces))


def basis(knots: Floats, times: Floats, degree: int) -> Floats:
    """What multiplies each row of terms at each time: (..., time, row)."""
    since = _since(knots, times)
    columns = np.ones((*since.shape[:-1], 1 + degree * knots.shape[-1]))
    columns[..., 1::degree] = since
    if degree == 2:
        columns[..., 2::2] = since**2 / 2
    return columns


def gathered(batches: Sequence[Spline]) -> Spline:
    """One batch of all the splines, which are alike in degree and number of pieces."""
    flat = [batch.flattened() for batch in batches]
    return Spline(np.concatenate([c.knots for c in flat]), np.concatenate([c.terms for c in flat]))


def meeting(before: Spline, after: Spline, first: Floats, last: Floats) -> tuple[Floats, Floats]:
    """When, from `first` to `last`, pairs of single pieces are closest, and how far apart."""
    middle, half = (first + last)[:, None] / 2, (last - first)[:, None] / 2
    gap = after.raised_to(2).about(middle) - before.raised_to(2).about(middle)
    p, v, a = gap[:, 0], gap[:, 1] * half, gap[:, 2] * half**2
    slope = np.stack([dot(p, v), dot(v, v) + dot(p, a), 1.5 * dot(v, a), dot(a, a) / 2], axis=-1)
    times = middle + half * np.clip(cubic_roots(slope), -1, 1)
    gaps = norm(after.at(times) - before.at(times))
    rows, best = np.arange(len(gaps)), np.argmin(gaps, axis=-1)
    return times[rows, best], gaps[rows, best]


def joined(pieces: Spline, joins: Floats) -> Spline:
    """A batch of single pieces as one spline. Each moves by its gap to the piece before."""
    order = np.arange(len(joins))
    jumps = pieces[order + 1].about(joins[:, None]) - pieces[order].about(joins[:, None])
    terms = np.concatenate([pieces.terms[0], jumps[:, 1:].reshape(-1, 2)])
    return Spline(np.concatenate([pieces.knots[0], joins]), terms)


def _since(knots: Floats, times: Floats) -> Floats:
    since = times[..., None] - knots[..., None, :]
    np.maximum(since[..., 1:], 0, out=since[..., 1:])
    return since
