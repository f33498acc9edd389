"""How likely a sliding window is to reach its threshold, to stay at it, or to stay below.

All of it depends on one number, the z-score: by how many standard deviations the window's mean
count m lies above the threshold T.

    z = ±√(2 (m - T - T log(m / T))) - 1 / (3 √T)           with the sign of m - T

The hazard H is the rate of enters in one window's time, given none so far. It comes from Slepian's
first-passage formula, with φ and Φ the normal density and distribution:

    H = -log(Φ(-z) + z φ(z) - φ(z)² / Φ(-z))

The costs are tabulated by z. With `climb` the change of z in a window's time, κ = 3/4, and `hold`
counted in windows:

    silence     H                                           for each window's time
    edge        -log(H + κ climb φ(z) / Φ(-z)) - κ log Φ(-z)    less its minimum
    inside      -log(1 - Φ(-z) exp(-hold H))                for each window and hold together
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import erfcx, log_ndtr

from radhost.fusion.algebra import Indices
from radhost.model.arrays import Floats

# The tables' z-scores are spaced finely near zero and by ratio far from it.
_KNEE, _STEP, _HALF = 3.0, 0.01, 600
_Z_SCORES: Floats = _KNEE * np.sinh(_STEP * np.arange(-_HALF, _HALF + 1))
# Silence up to an edge also needs the last window to be low. The power of that factor, κ, is 1
# where the rate climbs fast, and about 1/2 where it stands still.
_LAST_WINDOW = 0.75


def z_score(mean: Floats, threshold: Floats) -> tuple[Floats, Floats]:
    """z, and its derivative by log(mean)."""
    excess, spread = mean - threshold, np.sqrt(threshold)
    size = np.sqrt(2 * np.maximum(excess - threshold * np.log(mean / threshold), 0))
    slope = np.where(size > 1e-4, np.abs(excess) / np.maximum(size, 1e-4), spread)
    # The last term allows for the skew of counts. Without it, enters would seem 50% too likely.
    return np.copysign(size, excess) - 1 / (3 * spread), slope


def mean_at(wanted: float, threshold: float) -> float:
    """The mean count that has this z-score, which must be below zero."""
    means = threshold * np.geomspace(1e-9, 1, 2000)
    return float(np.interp(wanted, z_score(means, np.full_like(means, threshold))[0], means))


def _log_hazard(z: Floats) -> Floats:
    """log H. Far below the threshold the formula loses its digits, so its limit is used."""
    near, far = np.maximum(z, -5), np.minimum(z, -5)
    mills = math.sqrt(math.pi / 2) * erfcx(near / math.sqrt(2))
    exact = np.log(-_log_density(near) - np.log(mills + near - 1 / mills))
    return np.where(z > -5, exact, _log_density(far) + np.log(-far - 1 / far))


def _log_density(z: Floats) -> Floats:
    return -(z**2 + math.log(2 * math.pi)) / 2


_LOG_HAZARD = _log_hazard(_Z_SCORES)
_LOG_BELOW: Floats = log_ndtr(-_Z_SCORES)


def z_for(enters_per_window: float) -> float:
    """The z-score at which chance brings enters this often."""
    return float(np.interp(math.log(enters_per_window), _LOG_HAZARD, _Z_SCORES))


@lru_cache(maxsize=1)
def silence_table() -> Floats:
    """The cost of each window's time without an enter."""
    return _tabulate(np.exp(np.maximum(_LOG_HAZARD, -100)))


@lru_cache(maxsize=64)
def edge_table(climb: float) -> Floats:
    """The cost of an enter, or of an exit, which is an enter in reversed time."""
    log_overtaken = math.log(_LAST_WINDOW * climb + 1e-9) + _log_density(_Z_SCORES) - _LOG_BELOW
    cost = -np.logaddexp(_LOG_HAZARD, log_overtaken) - _LAST_WINDOW * _LOG_BELOW
    return _tabulate(cost - cost.min())


@lru_cache(maxsize=64)
def inside_table(hold_windows: float) -> Floats:
    """The cost of each window and hold together in which the pass did not end."""
    log_reached = np.logaddexp(log_ndtr(_Z_SCORES), math.log(hold_windows + 1e-9) + _LOG_HAZARD)
    log_ended = _LOG_BELOW - hold_windows * np.exp(np.maximum(_LOG_HAZARD, -100))
    direct = np.log(-np.expm1(np.clip(log_ended, -100, -1e-12)))
    return _tabulate(-np.where(log_reached < -20, log_reached, direct))


def look_up(tables: Floats, which: Indices, z: Floats) -> tuple[Floats, Floats, Floats]:
    """Cost, slope and curvature. `tables` are joined end to end, and `which` picks among them."""
    place = (np.arcsinh(z / _KNEE) / _STEP + _HALF).clip(0, 2 * _HALF - 1e-9)
    below = place.astype(np.intp)
    rows = tables.take(which * len(_Z_SCORES) + below, axis=0)
    share = place - below
    return rows[:, 0] + share * rows[:, 1], rows[:, 2] + share * rows[:, 3], rows[:, 4]


def _tabulate(cost: Floats) -> Floats:
    """Columns of the cost, its step to the next row, the slope, its step, and the curvature."""
    slope: Floats = np.gradient(cost, _Z_SCORES)
    curvature = np.maximum(np.gradient(slope, _Z_SCORES), 0)
    steps = np.diff([cost, slope], append=0)
    return np.column_stack([cost, steps[0], slope, steps[1], curvature])
