"""Damped Gauss-Newton steps on a batch of chains, joins and ranges included."""

import numpy as np

from radhost.fusion.algebra import Mask, dot, least_squares, quotient
from radhost.fusion.paper.chain import Chain, basis
from radhost.fusion.paper.sightings import Reading, Sightings, ranges
from radhost.model.arrays import Floats

_TAILS = 4  # Degrees of freedom of the Student's t that leaves room for false passes.
_NUDGE = 1e-7
_SETTLED = 1e-3


def polish(
    chains: Chain,
    seen: Sightings,
    reading: Reading,
    steps: int,
    members: Mask | None = None,
    upright: bool = False,
) -> tuple[Chain, Floats]:
    """The chains, which have one leading axis, and their ranges, each fitted to its `members`.

    With no members named, every sighting counts, and the less the further off it is.
    `upright` holds parabolas to the paper's acceleration along y.
    """
    count, rows, _ = chains.terms.shape
    implied = ranges(chains, seen)
    reach = np.median(implied, axis=-1) if members is None else _mean(implied, members)
    values = np.column_stack([chains.terms.reshape(count, -1), chains.knots[:, 1:], reach])
    nudges = _nudges(chains, seen)
    if upright:
        values[:, 4 : 2 * rows : 4] = nudges[:, 4 : 2 * rows : 4] = 0

    def unpack(values: Floats) -> tuple[Chain, Floats]:
        batch = values.shape[:-1]
        origins = np.broadcast_to(chains.knots[:, :1], (*batch, 1))
        knots = np.concatenate([origins, values[..., 2 * rows : -1]], axis=-1)
        return Chain(knots, values[..., : 2 * rows].reshape(*batch, rows, 2)), values[..., -1]

    misses = reading(*unpack(values), seen)
    damping = np.full(count, 1e-3 if members is None else 1e-12)
    for _ in range(steps):
        weights = _weights(misses, seen.tolerance) if members is None else members
        roots = np.sqrt(weights, dtype=np.float64)[..., None]
        nudged = reading(*unpack(values + np.eye(values.shape[1])[:, None] * nudges), seen)
        slopes = np.moveaxis(((nudged - misses) * roots).reshape(*nudged.shape[:2], -1), 0, -1)
        moves = least_squares(slopes, -(misses * roots).reshape(count, -1), damping)
        tried = values + moves * nudges
        tried_misses = reading(*unpack(tried), seen)
        before, after = (np.sum((m * roots) ** 2, axis=(1, 2)) for m in (misses, tried_misses))
        better = after < before
        values[better], misses[better] = tried[better], tried_misses[better]
        damping = np.where(better, damping / 10, np.maximum(damping * 30, 1e-8))
        if np.all(np.abs(before - after) <= _SETTLED * before):
            break
    return unpack(values)


def scatter(misses: Floats, least: float) -> Floats:
    """The typical miss (...), by maximum likelihood, and no less than `least`."""
    squares = dot(misses, misses)
    variance = np.median(squares, axis=-1, keepdims=True) / 2 + least**2
    for _ in range(5):
        weighted = squares * (_TAILS + 2) / (_TAILS + squares / variance)
        variance = weighted.mean(axis=-1, keepdims=True) / 2 + least**2
    return np.sqrt(variance[..., 0])


def deviance(misses: Floats, least: float) -> Floats:
    """Twice the negative log likelihood, less a constant."""
    variance = scatter(misses, least)[..., None] ** 2
    tails = (_TAILS + 2) * np.log1p(dot(misses, misses) / (_TAILS * variance))
    return np.sum(tails + 2 * np.log(variance), axis=-1)


def _weights(misses: Floats, least: float) -> Floats:
    return 1 / (_TAILS + dot(misses, misses) / scatter(misses, least)[..., None] ** 2)


def _mean(values: Floats, members: Mask) -> Floats:
    return np.sum(values * members, axis=-1) / np.maximum(members.sum(axis=-1), 1)


def _nudges(chains: Chain, seen: Sightings) -> Floats:
    """For each unknown, a change that moves the path by a tiny share of the site."""
    ends = np.array([seen.enters.min(), seen.exits.max()])
    leverage = np.abs(basis(chains.knots, ends, chains.degree)).max(axis=-2)
    terms = np.repeat(quotient(seen.extent, leverage), 2, axis=-1)
    joins = np.full_like(chains.knots[:, 1:], seen.span)
    return _NUDGE * np.column_stack([terms, joins, np.full(len(terms), seen.extent)])
