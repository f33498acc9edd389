"""Scan statistics: how soon a sliding window of Poisson pulses first holds a given count."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import gammaln, pdtr, pdtrc

from radhost.model.arrays import Floats

_LEAST_MEAN = 1e-9
_SURE_ROOTS = 4  # A count's square root has a standard deviation of ½, so this is eight.
_TINY = 1e-300


class Scan:
    """The statistics for one count. Each method takes the mean number of pulses in the window."""

    def __init__(self, count: int) -> None:
        self.count = count
        roots = np.linspace(0.1, math.sqrt(count) + _SURE_ROOTS, 800)
        means = np.append(np.geomspace(_LEAST_MEAN, 0.009, 30), roots**2)

        def exactly(n: int) -> Floats:
            return np.exp(n * np.log(means) - means - gammaln(n + 1)) if n >= 0 else 0 * means

        below, reached = pdtr(count - 1, means), pdtrc(count - 1, means)
        well_below = pdtr(count - 3, means) if count >= 3 else 0 * means
        # By Naus's formula, the window stays below for its own length with a chance of below² less
        # this.
        between = exactly(count) * (
            (count - 1) * exactly(count - 2) + (count - 1 - means) * well_below
        )
        steady = -np.log1p(-np.minimum(reached + between / below, 1 - 1e-15))
        self._log_means = np.log(means)
        self._log_height = np.log(
            -np.where(reached < 0.5, np.log1p(-reached.clip(0, 0.5)), np.log(below)) + _TINY
        )
        self._log_steady = np.log(np.maximum(steady, _TINY))
        self._slope: Floats = count - 1 - means + means * exactly(count - 1) / below

    def height(self, means: Floats) -> Floats:
        """Returns the negative log of the chance that the window holds less than the count."""
        return np.exp(self._look_up(self._log_height, means))

    def steady(self, means: Floats) -> Floats:
        """Returns the first arrivals at the count in one window's time, at a constant rate."""
        return np.exp(self._look_up(self._log_steady, means))

    def slope(self, means: Floats) -> Floats:
        """Returns how the log of the rate of first arrivals changes with the mean."""
        return self._look_up(self._slope, means) / np.maximum(means, _LEAST_MEAN)

    def hazards(self, means: Floats, departed: Floats) -> Floats:
        """Returns -log of the chance of no first arrival, for each step of a changing rate.

        `departed` is the mean number of pulses that have left the window so far. A window gets
        there as its mean rises, which is all that a brief burst does, and by trading old pulses
        for new, which is all that a steady rate does. The sum is right at both extremes.
        """
        middles = np.maximum(between_steps(means), _LEAST_MEAN)
        trading = np.diff(departed) / middles * self.steady(middles)
        return np.maximum(np.diff(self.height(means)) + trading, 0)

    def _look_up(self, table: Floats, means: Floats) -> Floats:
        return np.interp(np.log(np.maximum(means, _LEAST_MEAN)), self._log_means, table)


scan_for = lru_cache(maxsize=512)(Scan)


def between_steps(values: Floats) -> Floats:
    return (values[..., 1:] + values[..., :-1]) / 2


def chance_enters_per_day(background: float, threshold: int, window: float, hold: float) -> float:
    """Counts passes, which are fewer than the threshold crossings that a node budgets for.

    Crossings come in runs, and the hold joins a run into one pass.
    """
    scan, mean = scan_for(threshold), np.array([background * window])
    per_window, height = float(scan.steady(mean)[0]), float(scan.height(mean)[0])
    # A new pass needs the window to have been below for the whole of the hold.
    rate = per_window / window * math.exp(-height - per_window * hold / window)
    return 86400 * rate if background else 0.0
