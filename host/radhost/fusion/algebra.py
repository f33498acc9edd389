"""Small linear problems, many at a time. Leading axes are a batch, and none of it raises."""

import numpy as np
from numpy.typing import NDArray

from radhost.model.arrays import Floats

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_RIDGE = 1e-14
_NEGLIGIBLE = 1e-30


def dot(first: Floats, second: Floats) -> Floats:
    """The dot product of x, y pairs on the last axis."""
    return first[..., 0] * second[..., 0] + first[..., 1] * second[..., 1]


def norm(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def quotient(top: Floats | float, bottom: Floats) -> Floats:
    """top / bottom, or zero where there is nothing to divide by."""
    return top / np.where(np.abs(bottom) > _NEGLIGIBLE, bottom, np.inf)


def least_squares(design: Floats, target: Floats, damping: Floats | float = 0.0) -> Floats:
    """Solve the normal equations, with unit columns. A singular problem gets a finite answer."""
    transposed = design.swapaxes(-1, -2)
    gram = transposed @ design
    units = quotient(1.0, np.sqrt(np.diagonal(gram, axis1=-2, axis2=-1)))[..., None]
    ridge = (np.asarray(damping)[..., None, None] + _RIDGE) * np.eye(design.shape[-1])
    gram = gram * units * units.swapaxes(-1, -2) + ridge
    return (np.linalg.solve(gram, transposed @ target[..., None] * units) * units)[..., 0]


def cubic_roots(coefficients: Floats) -> Floats:
    """The real parts of the three roots. The coefficients rise in power along the last axis."""
    scaled = quotient(coefficients, np.abs(coefficients).max(axis=-1, keepdims=True))
    # A cubic of lower degree gets its missing roots far away.
    leading = np.where(np.abs(scaled[..., 3:]) > _RIDGE, scaled[..., 3:], _RIDGE)
    companion = np.zeros((*scaled.shape[:-1], 3, 3))
    companion[..., 0, :] = -scaled[..., 2::-1] / leading
    companion[..., 1, 0] = companion[..., 2, 1] = 1
    return np.asarray(np.linalg.eigvals(companion).real, dtype=np.float64)
