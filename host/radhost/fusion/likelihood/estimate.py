"""The most probable track for the passes of one source, or the reason that there is none.

The covariance of a position mixes the search's minima i by their probabilities p_i. With r_0 the
best path, and C_i the covariance of r_i from the solver:

    C(t) = Σ_i p_i (C_i(t) + (r_i(t) - r_0(t)) (r_i(t) - r_0(t))ᵀ)
"""

import logging
import math
from collections import defaultdict
from collections.abc import Container, Mapping, Sequence

import numpy as np
from scipy.optimize import brentq

from radhost.fusion.grouping import span
from radhost.fusion.likelihood.candidate import Candidate
from radhost.fusion.likelihood.cost import PassCost, robust_loss, sums_by
from radhost.fusion.likelihood.evidence import lay_out
from radhost.fusion.likelihood.families import LINE, PARABOLA, PARKED
from radhost.fusion.likelihood.initial_guess import InitialGuess
from radhost.fusion.likelihood.multi_start import MultiStart
from radhost.fusion.likelihood.parameters import LOG_BACKGROUND
from radhost.fusion.likelihood.sensors import SensorInfo
from radhost.fusion.likelihood.timeline import Timeline, divide
from radhost.fusion.pass_sets import COULD_BE_CHANCE, node_count, time_span
from radhost.model.arrays import Floats
from radhost.model.passes import Pass
from radhost.model.tracks import MIN_NODES, Model, Track, Undetermined, path_times

log = logging.getLogger(__name__)

_FAMILIES = {"parked": PARKED, "linear": LINE, "parabolic": PARABOLA}
CLEAR_SURPRISE = 11.0  # The surprise of a pass that chance brings a node a few times a day.
_BEYOND_CHANCE = 4.0  # A clear pass beats the best that chance is expected to bring by this.
_LEAST_SUPPORT = 18.0  # Log odds for a source, leaving out the node that speaks most for it.
_MOST_PASS_COST, _MOST_BLIP_COST = 40.0, 10.0  # One that costs more is not the source's.
_STRENGTH_BIAS = 0.01  # From the approximations in `threshold`. No length of passage removes it.


def estimate(
    passes: Sequence[Pass],
    blips: Sequence[Pass],
    group: Sequence[Pass],
    sensors: Mapping[int, SensorInfo],
    model: Model,
    use_counts: bool,
) -> Track:
    """`group` is every pass of that time. The track also takes the `blips` that it explains."""
    guess = InitialGuess.of(_clear(passes, sensors), sensors)
    timelines = _timelines({*passes, *blips}, group, sensors, guess)
    search = MultiStart(lay_out(timelines, guess.units, use_counts), guess)
    search.try_all_families()
    explained = _explained(search.best)
    if model != "auto":
        search.restrict_to(_FAMILIES[model])
    for fit in search.minima:
        log.debug("minimum: %s, cost %.1f, %s", fit.family, fit.odds_against, fit.spread)
    return _track(search, explained)


def _clear(passes: Sequence[Pass], sensors: Mapping[int, SensorInfo]) -> list[Pass]:
    """The passes that chance would seldom bring. Raises Undetermined if they are too few."""
    nodes = {one.node for one in passes}
    # The longer the time and the more the nodes, the more chance can bring.
    start, end = time_span(passes)
    windows = sum(1 + (end - start) / sensors[node].window for node in nodes)
    least = max(CLEAR_SURPRISE, math.log(windows) + _BEYOND_CHANCE)
    clear = [one for one in passes if sensors[one.node].surprise(one) >= least]
    solid = [one for one in clear if not one.is_blip]
    for some in (solid, clear):
        if node_count(some) >= MIN_NODES and node_count(solid) > 1:
            return some
    raise Undetermined(COULD_BE_CHANCE)


def _timelines(
    usable: Container[Pass],
    group: Sequence[Pass],
    sensors: Mapping[int, SensorInfo],
    guess: InitialGuess,
) -> list[Timeline]:
    """What the nodes near the way had to say. Another source's passes say nothing."""
    own: defaultdict[int, list[Pass]] = defaultdict(list)
    for one in sorted(group, key=lambda one: one.enter):
        own[one.node].append(one)
    earliest, latest = span(group)
    firsts, lasts = guess.nearby(np.array([(s.node.x, s.node.y) for s in sensors.values()]))
    return [
        divide(sensor, own[number], usable, max(first, earliest), min(last, latest))
        for (number, sensor), first, last in zip(sensors.items(), firsts, lasts, strict=True)
        if first < last
    ]


def _explained(fit: Candidate) -> list[Pass]:
    """The passes that are the source's doing. Raises Undetermined if there may be no source."""
    evidence, count = fit.evidence, len(fit.evidence.passes)
    no_source = fit.shared.copy()
    no_source[fit.source.log_brightness] = -100

    def by_chance_with(log_backgrounds: Floats) -> Floats:
        per_node = np.zeros_like(fit.per_node)
        per_node[:, LOG_BACKGROUND] = log_backgrounds
        return PassCost(evidence, fit.prior.layout, no_source, per_node).by_observation

    def by_node(costs: Floats) -> Floats:
        return sums_by(evidence.observation_node, robust_loss(costs), len(evidence.sensors))

    # With no source, each node's background may be whatever suits it best. Only a parked source
    # can be the reason that a node reports a high one.
    spreads = np.array([sensor.background_spread for sensor in evidence.sensors])
    reported = np.log(
        [sensor.reported_background / sensor.background for sensor in evidence.sensors]
    )
    reported *= fit.family != PARKED
    without = np.min(
        [by_node(by_chance_with(reported + e * spreads)) + e**2 / 2 for e in range(-1, 9)], axis=0
    )
    support = without - by_node(fit.cost.by_observation) - fit.node_prior_costs()
    costs, by_chance = fit.cost.by_observation[:count], by_chance_with(reported)[:count]
    explained = [
        one
        for one, cost, chance in zip(evidence.passes, costs, by_chance, strict=True)
        if cost < min(chance - 1, _MOST_BLIP_COST if one.is_blip else _MOST_PASS_COST)
        or cost == chance == 0
    ]
    if node_count(explained) < MIN_NODES:
        raise Undetermined("no one source explains the passes of three nodes")
    if support.sum() - support.max() < _LEAST_SUPPORT:
        raise Undetermined(COULD_BE_CHANCE)
    return explained


def _track(search: MultiStart, explained: Sequence[Pass]) -> Track:
    best, evidence = search.best, search.best.evidence
    units, source = evidence.units, best.source
    start, end = time_span(explained)
    path = best.family.path(best.path, units, start, end)
    times = units.times(path_times(path))

    rivals, mirror = search.rivals()
    chances = np.exp([-odds for _, odds in rivals])
    covariances = np.zeros((len(times), 2, 2))
    for (fit, _), share in zip(rivals, chances / chances.sum(), strict=True):
        if share > 1e-3:
            apart = fit.at(times) - best.at(times)
            covariances += share * (fit.covariances(times) + apart[:, :, None] * apart[:, None])

    # The strength is B exp(α) in square metres, so its log changes by 1 and α with the logs of
    # B and α.
    pair = [source.log_brightness, source.log_attenuation]
    brightness, attenuation, height = np.exp(best.shared[[*pair, source.log_height]]).tolist()
    strength = brightness * math.exp(min(attenuation, 300)) * units.range_m**2
    slopes = np.array([1, attenuation])
    variance = slopes @ best.marginal.covariance[np.ix_(pair, pair)] @ slopes
    has_scale = evidence.has_counts or not evidence.sensors[0].is_assumed

    def log_excess(distance: float) -> float:
        log_rate = math.log(brightness / distance**2) - attenuation * (distance - 1)
        return log_rate - best.prior.log_threshold_rate

    slant_range = brentq(log_excess, 1e-12, 1e12, maxiter=200)
    return Track(
        passes=tuple(explained),
        method="counts" if evidence.has_counts else "times",
        path=path,
        detection_range=units.range_m * max(slant_range**2 - height**2, slant_range**2 / 4) ** 0.5,
        strength=strength if has_scale else None,
        strength_error=math.sqrt(variance + _STRENGTH_BIAS**2) if has_scale else None,
        attenuation=attenuation / units.range_m,
        mirror=mirror and mirror.family.path(mirror.path, units, start, end),
        cost=best.odds_against,
        covariances=covariances * units.range_m**2,
    )
