"""Levenberg-Marquardt steps on a batch of splines, their joins and ranges included.

The Jacobian is by finite differences. Where the inliers are not known, each sighting's pair of
residuals r has a Student's t distribution with 4 degrees of freedom and the scale σ of `scatter`:

    deviance = Σ (6 log(1 + |r|² / 4σ²) + 2 log σ²)
"""

import numpy as np

from radhost.fusion.algebra import Mask, dot, least_squares, quotient
from radhost.fusion.paper.sightings import Reading, Sightings, ranges
from radhost.fusion.paper.spline import Spline, basis
from radhost.model.arrays import Floats

_FREEDOM = 4  # Degrees of freedom of the Student's t that leaves room for false passes.
_INCREMENT = 1e-7
_TOLERANCE = 1e-3  # A smaller relative change in the sum of squares ends the steps.


def polish(
    splines: Spline,
    seen: Sightings,
    reading: Reading,
    steps: int,
    inliers: Mask | None = None,
    upright: bool = False,
) -> tuple[Spline, Floats]:
    """The splines, which have one leading axis, and their ranges, each fitted to its `inliers`.

    With no inliers named, every sighting counts, and the less the further off it is.
    `upright` holds parabolas to the paper's acceleration along y.
    """
    count, rows, _ = splines.terms.shape
    implied = ranges(splines, seen)
    radius = np.median(implied, axis=-1) if inliers is None else _mean(implied, inliers)
    # Each row of `values` has a spline's terms as x, y pairs, then its joins, then its radius.
    terms_at, joins_at, radius_at = slice(2 * rows), slice(2 * rows, -1), -1
    values = np.column_stack([splines.terms.reshape(count, -1), splines.knots[:, 1:], radius])
    increments = _increments(splines, seen)
    if upright:
        x_accelerations = slice(4, 2 * rows, 4)  # The x of the terms 2, 4 and so on.
        values[:, x_accelerations] = increments[:, x_accelerations] = 0

    def unpack(values: Floats) -> tuple[Spline, Floats]:
        batch = values.shape[:-1]
        origins = np.broadcast_to(splines.knots[:, :1], (*batch, 1))
        knots = np.concatenate([origins, values[..., joins_at]], axis=-1)
        return Spline(knots, values[..., terms_at].reshape(*batch, rows, 2)), values[..., radius_at]

    residuals = reading(*unpack(values), seen)
    damping = np.full(count, 1e-3 if inliers is None else 1e-12)
    for _ in range(steps):
        weights = _weights(residuals, seen.tolerance) if inliers is None else inliers
        roots = np.sqrt(weights, dtype=np.float64)[..., None]
        shifted = reading(*unpack(values + np.eye(values.shape[1])[:, None] * increments), seen)
        slopes = np.moveaxis(((shifted - residuals) * roots).reshape(*shifted.shape[:2], -1), 0, -1)
        moves = least_squares(slopes, -(residuals * roots).reshape(count, -1), damping)
        tried = values + moves * increments
        tried_residuals = reading(*unpack(tried), seen)
        before, after = (
            np.sum((m * roots) ** 2, axis=(1, 2)) for m in (residuals, tried_residuals)
        )
        better = after < before
        values[better], residuals[better] = tried[better], tried_residuals[better]
        damping = np.where(better, damping / 10, np.maximum(damping * 30, 1e-8))
        if np.all(np.abs(before - after) <= _TOLERANCE * before):
            break
    return unpack(values)


def scatter(residuals: Floats, least: float) -> Floats:
    """The typical residual (...), by maximum likelihood, and no less than `least`."""
    squares = dot(residuals, residuals)
    variance = np.median(squares, axis=-1, keepdims=True) / 2 + least**2
    for _ in range(5):
        weighted = squares * (_FREEDOM + 2) / (_FREEDOM + squares / variance)
        variance = weighted.mean(axis=-1, keepdims=True) / 2 + least**2
    return np.sqrt(variance[..., 0])


def deviance(residuals: Floats, least: float) -> Floats:
    """Twice the negative log likelihood, less a constant."""
    variance = scatter(residuals, least)[..., None] ** 2
    tails = (_FREEDOM + 2) * np.log1p(dot(residuals, residuals) / (_FREEDOM * variance))
    return np.sum(tails + 2 * np.log(variance), axis=-1)


def _weights(residuals: Floats, least: float) -> Floats:
    return 1 / (_FREEDOM + dot(residuals, residuals) / scatter(residuals, least)[..., None] ** 2)


def _mean(values: Floats, inliers: Mask) -> Floats:
    return np.sum(values * inliers, axis=-1) / np.maximum(inliers.sum(axis=-1), 1)


def _increments(splines: Spline, seen: Sightings) -> Floats:
    """For each unknown, a change that moves the path by a tiny share of the site."""
    ends = np.array([seen.enters.min(), seen.exits.max()])
    leverage = np.abs(basis(splines.knots, ends, splines.degree)).max(axis=-2)
    terms = np.repeat(quotient(seen.extent, leverage), 2, axis=-1)
    joins = np.full_like(splines.knots[:, 1:], seen.span)
    return _INCREMENT * np.column_stack([terms, joins, np.full(len(terms), seen.extent)])
