"""What is believed of the unknowns before the data are seen. All of it is broad.

Each parameter θ has its own normal prior, which costs (θ - mean)² / (2 σ²). In `Units`:

    a path's terms and joins    mean 0; σ from the site's extent, and `_SPEED` to `_BEND`
    log brightness              mean: what brings the median node to its threshold at distance 1
    log attenuation, height     means: air, and 1 m, kept within bounds for very large or small
    and dead time               ranges; and 30 µs
    a node's log background     mean 0; σ from how well its background is known
    its x, y, log sensitivity   mean 0; σ is the site's `NodeSpread`

The `NodeSpread` is unknown too (a hyperparameter), and has a prior of its own on a grid.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radhost.fusion.likelihood.families import Family, Units
from radhost.fusion.likelihood.parameters import (
    LOG_BACKGROUND,
    LOG_SENSITIVITY,
    NODE_PARAMETERS,
    POSITION,
    ParameterLayout,
    X,
    Y,
)
from radhost.fusion.likelihood.rates import Samples
from radhost.fusion.likelihood.sensors import SensorInfo
from radhost.model.arrays import Floats

_AIR_PER_M = 0.008
_HEIGHT_M = 1.0
_DEAD_TIME_S = 30e-6
_BRIGHTNESS_SIGMA, _ATTENUATION_SIGMA, _HEIGHT_SIGMA, _DEAD_TIME_SIGMA = 3.0, 1.2, 1.0, 1.5
# Times alone hardly show the attenuation, and their best fit would always overstate it.
_ATTENUATION_SIGMA_WITHOUT_COUNTS = 0.4
# The σ of a velocity, of its jump at a join, and of half an acceleration or its jump. A source
# goes about two units of length in a unit of time.
_SPEED, _TURN, _BEND = 3.0, 2.0, 0.7

SENSITIVITY_GRID: Floats = np.geomspace(0.004, 0.8, 12)
POSITION_GRID: Floats = np.geomspace(3e-4, 0.3, 14)
_TYPICAL_SENSITIVITY_SIGMA, _TYPICAL_SURVEY_M = 0.2, 1.5
# The shares of sites that have about the typical errors, and that are calibrated and surveyed.
# The rest may be anywhere on the grid.
_TYPICAL_SHARE, _AS_LISTED_SHARE = 0.4, 0.3


@dataclass(frozen=True)
class NodeSpread:
    """How much a site's nodes differ from its site file, as standard deviations."""

    log_sensitivity: float
    position: float


# A fit starts with this, which is so loose that no one node can hold a path in the wrong place.
LOOSE = NodeSpread(0.35, 0.15)


class Prior:
    def __init__(
        self,
        layout: ParameterLayout,
        samples: Samples,
        units: Units,
        sensors: Sequence[SensorInfo],
        has_counts: bool,
    ) -> None:
        self.layout = layout
        excess = [max(s.threshold / s.window - s.background, 1e-3) for s in sensors]
        # The log of the rate from a source that brings the median node to its threshold.
        self.log_threshold_rate = float(np.median(np.log(excess) - samples.log_sensitivities))
        attenuation = min(max(_AIR_PER_M * units.range_m, 0.15), 1.5)
        attenuation_sigma = _ATTENUATION_SIGMA if has_counts else _ATTENUATION_SIGMA_WITHOUT_COUNTS
        height = min(_HEIGHT_M / units.range_m, 0.15)

        self.means, sigmas = np.zeros(layout.size), np.empty(layout.size)
        for source in layout.sources:
            sigmas[source.path] = _path_sigmas(source.family, samples)
            for index, mean, sigma in (
                (source.log_brightness, self.log_threshold_rate, _BRIGHTNESS_SIGMA),
                (source.log_attenuation, np.log(attenuation), attenuation_sigma),
                (source.log_height, np.log(height), _HEIGHT_SIGMA),
            ):
                self.means[index], sigmas[index] = mean, sigma
        self.means[layout.log_dead_time] = np.log(_DEAD_TIME_S)
        sigmas[layout.log_dead_time] = _DEAD_TIME_SIGMA
        self.precisions: Floats = sigmas**-2.0
        self.hessian = np.diag(self.precisions)
        self._background_precisions = np.array([s.background_spread for s in sensors]) ** -2

        survey = min(_TYPICAL_SURVEY_M / units.range_m, 0.12)
        self.typical_spread = NodeSpread(_TYPICAL_SENSITIVITY_SIGMA, survey)
        self.grid_costs = spread_costs(SENSITIVITY_GRID, POSITION_GRID, survey)

    def node_precisions(self, spread: NodeSpread) -> Floats:
        """A row for each of a node's parameters, and a column for each node."""
        precisions = np.empty((NODE_PARAMETERS, len(self._background_precisions)))
        precisions[LOG_BACKGROUND] = self._background_precisions
        precisions[POSITION] = spread.position**-2
        precisions[LOG_SENSITIVITY] = spread.log_sensitivity**-2
        return precisions

    def grid_precisions(self) -> list[Floats]:
        """The same for the whole grid. Each row broadcasts to (sensitivity, position, node)."""
        position = POSITION_GRID[:, None] ** -2
        rows = {LOG_BACKGROUND: self._background_precisions, X: position, Y: position}
        rows[LOG_SENSITIVITY] = SENSITIVITY_GRID[:, None, None] ** -2
        return [rows[i] for i in range(NODE_PARAMETERS)]


def spread_costs(sensitivities: Floats, positions: Floats, survey: float) -> Floats:
    """The cost of each spread: a row for each sensitivity, and a column for each position."""
    bumps = _bump(sensitivities, _TYPICAL_SENSITIVITY_SIGMA), _bump(positions, survey)
    chances = _TYPICAL_SHARE * np.outer(*bumps)
    chances[0, 0] += _AS_LISTED_SHARE
    return -np.log(chances + (1 - chances.sum()) / chances.size)


def _path_sigmas(family: Family, samples: Samples) -> Floats:
    span = max(float(np.ptp(samples.times)), 1.0)
    extent = 2 + float(np.abs(samples.places).max())
    jump = _TURN if family.joins and family.degree == 1 else _BEND
    terms = [extent, _SPEED, _BEND][: family.degree + 1]
    terms += [jump] * (family.terms - len(terms))
    return family.pack(np.transpose([terms, terms]), [span / 3] * family.joins)


def _bump(grid: Floats, typical: float) -> Floats:
    bump = np.exp(-((np.log(grid) - math.log(typical)) ** 2))
    return bump / bump.sum()
