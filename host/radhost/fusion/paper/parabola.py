"""Parabolas in closed form. Arrays are (..., node), and leading axes are a batch."""

import numpy as np

from radhost.fusion.algebra import cubic_roots, dot, least_squares, norm, quotient
from radhost.fusion.paper.spline import Spline
from radhost.model.arrays import Floats

PARABOLA_NODES = 6


def solve_upright(positions: Floats, closest: Floats, right_side: Floats) -> Floats:
    """The paper's linear system, for acceleration along y: x0, y0, a, b, 0, g on the last axis.

    At a closest approach (r - p) · v = 0. Over g, with r = (x0, y0) and v = (a, b) at t = 0, that
    is: (r · v)/g + (|v|²/g + y0) t + 1.5 b t² + g t³/2 - (a/g) x - (b/g) y = y t, the right side.
    """
    t, x, y = closest, positions[..., 0], positions[..., 1]
    columns = np.stack([np.ones_like(t), t, t * t, t * t * t, -x, -y], axis=-2)
    solution = least_squares(columns.swapaxes(-1, -2), right_side)
    constant, linear, _, half_g, a_over_g, b_over_g = np.moveaxis(solution, -1, 0)
    g = 2 * half_g
    y0 = linear - g * (a_over_g**2 + b_over_g**2)
    x0 = quotient(constant - b_over_g * y0, a_over_g)
    return np.stack([x0, y0, g * a_over_g, g * b_over_g, np.zeros_like(g), g], axis=-1)


def solve_turned_parabolas(positions: Floats, closest: Floats) -> Spline:
    """Three candidates for each problem, on a new axis, with acceleration in any direction.

    Each is the paper's solution on a site turned so that the acceleration is along y.
    """
    up = _acceleration_directions(_Normalised(positions, closest))
    axes = np.stack([up[..., ::-1] * [1.0, -1.0], up], axis=-2)
    turned = positions[..., None, :, :] @ axes.swapaxes(-1, -2)
    scaled = _Normalised(turned, np.broadcast_to(closest[..., None, :], turned.shape[:-1]))
    right_side = scaled.places[..., 1] * scaled.times
    solved = scaled.restore(solve_upright(scaled.places, scaled.times, right_side))
    return Spline(solved.knots, solved.terms @ axes)


def solve_crossings(positions: Floats, enters: Floats, exits: Floats) -> Spline:
    """The parabola that is at one distance from each node at its enter and at its exit.

    In |r(t) - p|² = R², the part |r|² - R² is a quartic in t. With its five coefficients left
    free, the system is linear in eleven unknowns, and six nodes give twelve equations.
    """
    scaled = _Normalised(
        np.concatenate([positions] * 2, axis=-2), np.concatenate([enters, exits], -1)
    )
    t, p = scaled.times[..., None], scaled.places
    design = np.concatenate([2 * p, 2 * p * t, p * t * t, t ** np.arange(5)], axis=-1)
    return scaled.restore(least_squares(design, dot(p, p))[..., :6])


class _Normalised:
    """Times and places centred and of unit spread: the cube of a Unix time has no digits left."""

    def __init__(self, positions: Floats, times: Floats) -> None:
        self._centre = positions.mean(axis=-2, keepdims=True)
        self._epoch = times.mean(axis=-1, keepdims=True)
        offsets, since = positions - self._centre, times - self._epoch
        self._length = np.sqrt(dot(offsets, offsets).mean(axis=-1))[..., None, None]
        self._rate = quotient(1.0, np.sqrt(np.mean(since**2, axis=-1, keepdims=True)))
        self.places = offsets * quotient(1.0, self._length)
        self.times = since * self._rate

    def restore(self, six_terms: Floats) -> Spline:
        terms = six_terms.reshape(*six_terms.shape[:-1], 3, 2) * self._length
        terms *= (self._rate ** np.arange(3))[..., None]
        terms[..., :1, :] += self._centre
        return Spline(self._epoch, terms)


def _acceleration_directions(scaled: _Normalised) -> Floats:
    """With velocity v and acceleration a, c0 + c1 t + c2 t² + c3 t³ - p · v - t p · a = 0.

    Six nodes leave a plane of solutions for these eight unknowns. Along it, a true parabola has
    c2 = 1.5 v · a and c3 = |a|²/2 up to one factor, so c2 |a|² = 3 c3 v · a: a cubic.
    """
    t, p = scaled.times[..., None], scaled.places
    design = np.concatenate([t ** np.arange(4), -p, -p * t], axis=-1)
    vectors = np.linalg.svd(design, full_matrices=design.shape[-2] < design.shape[-1])[2]
    best, next_best = vectors[..., -1:, :], vectors[..., -2:-1, :]

    samples = np.array([-1.5, -0.5, 0.5, 1.5])  # Four values fix a cubic.
    z = best + samples[:, None] * next_best
    v, a = z[..., 4:6], z[..., 6:8]
    values = z[..., 2] * dot(a, a) - 3 * z[..., 3] * dot(v, a)
    roots = cubic_roots(values @ np.linalg.inv(np.vander(samples, increasing=True)).T)
    directions = (best + roots[..., None] * next_best)[..., 6:8]
    return quotient(directions, norm(directions)[..., None])
