"""What is believed before the passes are seen, in the frame's units. All of it is broad."""

import math
from dataclasses import dataclass

import numpy as np

from radhost.fusion.likelihood.evidence import OWN, Evidence
from radhost.fusion.likelihood.families import Family
from radhost.model.arrays import Floats

_AIR_PER_M = 0.008
_HEIGHT_M = 1.0
_DEAD_TIME_S = 30e-6
_SOURCE_SPREADS = 3.0, 1.2, 1.0, 1.5  # Of the logs, in the order of SOURCE.
# Times alone hardly show the attenuation, and their best fit would always overstate it.
_UNSEEN_ATTENUATION_SPREAD = 0.4
_GAIN_SPREAD = 0.2
_SURVEY_M = 1.5
GAINS: Floats = np.geomspace(0.004, 0.8, 12)
SURVEYS: Floats = np.geomspace(3e-4, 0.3, 14)
# Of sites: those with about these errors, and those that are calibrated and surveyed. The rest
# may have any.
_USUAL_SHARE, _AS_LISTED_SHARE = 0.4, 0.3
# A crossing's time takes the source about two ranges.
_SPEED, _TURN, _BEND = 3.0, 2.0, 0.7


@dataclass(frozen=True)
class Roughness:
    """How much a site's nodes differ from its site file: standard deviations."""

    gain: float
    survey: float


# So loose that no one node can hold a path in the wrong place.
LOOSE = Roughness(0.35, 0.15)


class Prior:
    def __init__(self, evidence: Evidence, family: Family) -> None:
        reach = evidence.frame.reach
        span = max(float(np.ptp(evidence.sample_times)), 1.0)
        extent = 2 + float(np.abs(evidence.places).max())
        change = _TURN if family.joins and family.degree == 1 else _BEND
        terms = [extent, _SPEED, _BEND][: family.degree + 1]
        terms += [change] * (family.terms - len(terms))
        spreads = np.array([*terms, *terms, *[span / 3] * family.joins, *_SOURCE_SPREADS])
        if not len(evidence.tallies.counts):
            spreads[-3] = _UNSEEN_ATTENUATION_SPREAD
        self.precisions: Floats = spreads**-2.0

        excess = [max(s.threshold / s.window - s.background, 1e-3) for s in evidence.sensors]
        brightness = float(np.median(np.log(excess) - evidence.log_gains))
        attenuation = min(max(_AIR_PER_M * reach, 0.15), 1.5)
        height = min(_HEIGHT_M / reach, 0.15)
        self.source = np.append(brightness, np.log([attenuation, height, _DEAD_TIME_S]))
        self.means: Floats = np.append(np.zeros(family.size), self.source)
        self._background_precisions = (
            np.array([s.background_spread for s in evidence.sensors]) ** -2
        )

        # Roughness is estimated too, on a grid with a row for each gain.
        self.usual = Roughness(_GAIN_SPREAD, min(_SURVEY_M / reach, 0.12))
        bumps = _bump(GAINS, self.usual.gain), _bump(SURVEYS, self.usual.survey)
        beliefs = _USUAL_SHARE * np.outer(*bumps)
        beliefs[0, 0] += _AS_LISTED_SHARE
        self.grid_costs: Floats = -np.log(beliefs + (1 - beliefs.sum()) / beliefs.size)

    def own_precisions(self, roughness: Roughness) -> Floats:
        """A row for each of a node's own parameters, a column for each node."""
        precisions = np.empty((OWN, len(self._background_precisions)))
        precisions[0] = self._background_precisions
        precisions[1:3], precisions[3] = roughness.survey**-2, roughness.gain**-2
        return precisions

    def grid_precisions(self) -> list[Floats]:
        survey = SURVEYS[:, None] ** -2
        return [self._background_precisions, survey, survey, GAINS[:, None, None] ** -2]


def _bump(grid: Floats, usual: float) -> Floats:
    bump = np.exp(-((np.log(grid) - math.log(usual)) ** 2))
    return bump / bump.sum()
