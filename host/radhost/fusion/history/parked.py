"""How far off a faint parked source may be, summed over all the places that it could have.

A near faint source and a far strong one give much the same counts. Along that ridge the likelihood
is far from normal, so the curvature at its top says little. Here each node's counts are summed over
the stay and taken as normal, and the strength and a change in the weather are integrated out.
"""

import math

import numpy as np

from radhost.fusion.history.moves import Seen
from radhost.fusion.history.rates import LOG_ATTENUATION, LOG_HEIGHT, rate_tables
from radhost.fusion.history.solver import STRENGTH_SIGMA, Fit
from radhost.fusion.likelihood.parameters import LOG_SENSITIVITY
from radhost.model.arrays import Floats

_RINGS, _SPOKES = 60, 72
_NEAREST_SPACINGS, _FARTHEST_EXTENTS = 0.01, 3.0
_SEEN_SIGMAS, _KEPT_CHANCE = 4.0, 0.98
_WEATHER_SIGMA, _UNKNOWN_LEVEL_SIGMA = 0.05, 0.4


def spread(fit: Fit, index: int, seen: Seen) -> tuple[Floats, float]:
    """The mean squares of the errors: in its place, as a matrix, and in its log strength."""
    window, roughness, source = seen.window, fit.problem.roughness, seen.source
    excess, backgrounds, live = _sums(fit, index, seen)
    radii = np.geomspace(
        _NEAREST_SPACINGS * window.spacing, _FARTHEST_EXTENTS * window.extent, _RINGS
    )
    turn = np.linspace(0, 2 * math.pi, _SPOKES, endpoint=False)
    offsets = (radii[:, None, None] * np.column_stack([np.cos(turn), np.sin(turn)])).reshape(-1, 2)
    places = source.route.stops[0] + offsets

    attenuation, height = np.exp(fit.guess.common[[LOG_ATTENUATION, LOG_HEIGHT]]).tolist()
    slants: Floats = np.sqrt(((places[:, None] - window.places) ** 2).sum(axis=2) + height**2)
    gains = window.gains * np.exp(
        np.minimum(fit.guess.per_node[:, LOG_SENSITIVITY], 0) * window.is_tied
    )
    shapes: Floats = live * gains * np.exp(-attenuation * slants) / slants**2
    lead = window.counts[:, : window.during.start].sum(axis=1)
    steady = backgrounds + backgrounds**2 / (lead + roughness.background**-2) + 1e-9
    level = _WEATHER_SIGMA if window.has_lead.any() else _UNKNOWN_LEVEL_SIGMA

    def product(one: Floats, other: Floats, variances: Floats) -> Floats:
        """Through the inverse covariance, in which the weather ties all nodes together."""
        along, its, own = (
            (v * backgrounds / variances).sum(axis=1) for v in (one, other, backgrounds)
        )
        return (one * other / variances).sum(axis=1) - along * its / (own + level**-2)

    def weighed(added: Floats) -> tuple[Floats, Floats, Floats]:
        """The variances if the source adds so much, each place's strength, and its weight."""
        variances = (
            steady + added + added**2 * (roughness.gain**2 + (2 * roughness.place / slants) ** 2)
        )
        information = product(shapes, shapes, variances)
        strengths = product(shapes, excess, variances) / information
        return variances, np.maximum(strengths, information**-0.5), information

    added = weighed(np.maximum(excess, 0))[1][:, None] * shapes
    variances, strengths, information = weighed(added)
    added = strengths[:, None] * shapes
    centre, usual = fit.problem.usual_source
    costs = product(excess - added, excess - added, variances) + np.log(variances).sum(axis=1)
    costs += (
        np.log(information * strengths**2) + ((np.log(strengths) - usual) / STRENGTH_SIGMA) ** 2
    )
    costs += (((places - centre) / window.reach) ** 2).sum(axis=1)
    chances: Floats = np.exp((costs.min() - costs) / 2) * np.repeat(radii**2, _SPOKES)
    # The alarm says that it can be seen, and a 95% ellipse need not hold the farthest few.
    chances *= np.minimum(information * strengths**2 / _SEEN_SIGMAS**2, 1) ** 4
    chances *= (chances.cumsum() - chances) < _KEPT_CHANCE * chances.sum()
    chances /= chances.sum()
    squares = (np.log(strengths) - source.log_strength) ** 2 + 1 / (information * strengths**2)
    # Each place stands for the ground between two spokes, even if one has all the chance.
    cell = float(chances @ (offsets**2).sum(axis=1)) * (2 * math.pi / _SPOKES) ** 2 / 12
    return (offsets.T * chances) @ offsets + cell * np.eye(2), float(chances @ squares)


def _sums(fit: Fit, index: int, seen: Seen) -> tuple[Floats, Floats, Floats]:
    """For each node over the stay: its unexplained counts, its background's, and its live time."""
    window, (start, end) = seen.window, seen.span
    rates, shape = rate_tables(window, fit.guess.with_source(index))
    is_there = (seen.times > start) & (seen.times < end)
    counts, live = (one[:, window.during] * is_there for one in window.rough)
    others = ((rates.counted - rates.background).reshape(shape) * live).sum(axis=1)
    backgrounds = window.backgrounds * live.sum(axis=1)
    return counts.sum(axis=1) - others - backgrounds, backgrounds, live.sum(axis=1)
