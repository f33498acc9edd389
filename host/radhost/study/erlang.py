"""The paper's timing noise, and the Cramér-Rao bound that follows from it."""

import numpy as np

from radhost.model.arrays import Floats


def threshold_at(snr_db: float) -> int:
    """The paper's SNR is √λ_T. Its decibels are taken as 10 log10 of that."""
    return round(10 ** (snr_db / 5))


def erlang(times: Floats, order: int, rng: np.random.Generator) -> Floats:
    """Each time since the origin, redrawn with that mean and a variance of its square / order."""
    if np.any(times <= 0):
        raise ValueError("Erlang noise is defined only for times after the origin")
    return times * rng.standard_gamma(order, times.shape) / order


def fisher_matrix(offsets: Floats, speed: float, heading: float, threshold: int) -> Floats:
    """The information on speed, heading in radians, and the origin along the line: (..., 3, 3).

    `offsets` are the nodes' positions from the origin, (..., node, 2). A midpoint is Erlang of
    order k = 2 λ_T about m = ahead / speed, and so carries k ∇log m ∇log mᵀ.
    """
    ahead = offsets @ np.array([np.sin(heading), np.cos(heading)])
    aside = offsets @ np.array([np.cos(heading), -np.sin(heading)])
    slopes = np.stack([np.full_like(ahead, -1 / speed), aside / ahead, -1 / ahead], axis=-2)
    return 2 * threshold * slopes @ slopes.swapaxes(-1, -2)


def least_variances(fisher: Floats, origin_known: bool) -> Floats:
    """The bounds for speed and heading, (..., 2). The paper's take the origin as known."""
    size = 2 if origin_known else 3
    inverse = np.asarray(np.linalg.inv(fisher[..., :size, :size]), dtype=np.float64)
    return np.diagonal(inverse, axis1=-2, axis2=-1)[..., :2]
