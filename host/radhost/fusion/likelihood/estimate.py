"""The likelihood's track for the passes of one source."""

import math
from collections import defaultdict
from collections.abc import Container, Mapping, Sequence

import numpy as np
from scipy.optimize import brentq

from radhost.fusion.grouping import span
from radhost.fusion.likelihood.cost import Cost, doubted, sums_by
from radhost.fusion.likelihood.evidence import lay_out
from radhost.fusion.likelihood.families import LINE, PARABOLA, PARKED
from radhost.fusion.likelihood.search import Search, odds_against
from radhost.fusion.likelihood.sensors import Sensor
from radhost.fusion.likelihood.sketch import Sketch
from radhost.fusion.likelihood.solver import Fit
from radhost.fusion.likelihood.timeline import Timeline, divide
from radhost.model.arrays import Floats
from radhost.model.passes import Pass
from radhost.model.tracks import MIN_NODES, Model, Track, Undetermined, path_times

_FAMILIES = {"parked": PARKED, "linear": LINE, "parabolic": PARABOLA}
CLEAR_SURPRISE = 11.0  # The surprise of a pass that chance brings a node a few times a day.
_BEYOND_CHANCE = 4.0
_LEAST_SUPPORT = 18.0  # Log odds for a source, leaving out the node that speaks most for it.
_FAR_FETCHED = 40.0  # The cost of a pass that the source did not make.
_FAR_FETCHED_BLIP = 10.0
_STRENGTH_BIAS = 0.01  # From the approximations in `threshold`. No length of passage removes it.
_CHANCE = "the nodes counted too little more than chance could bring"


def estimate(
    passes: Sequence[Pass],
    blips: Sequence[Pass],
    group: Sequence[Pass],
    sensors: Mapping[int, Sensor],
    model: Model,
    use_counts: bool,
) -> Track:
    """`group` is every pass of that time. The track also takes the `blips` that it explains."""
    clear = _clear(passes, sensors)
    sketch = Sketch.of(clear, sensors)
    search = Search(
        lay_out(_gather({*passes, *blips}, group, sensors, sketch), sketch.frame, use_counts),
        sketch,
    )
    search.choose()
    explained = _explained(search.fits[0])
    if model != "auto":
        search.only(_FAMILIES[model])
    return _track(search, sketch, explained)


def _clear(passes: Sequence[Pass], sensors: Mapping[int, Sensor]) -> list[Pass]:
    nodes = {one.node for one in passes}
    # The longer the time and the more the nodes, the more chance can bring.
    seconds = max(one.exit for one in passes) - min(one.enter for one in passes)
    windows = sum(1 + seconds / sensors[node].window for node in nodes)
    least = max(CLEAR_SURPRISE, math.log(windows) + _BEYOND_CHANCE)
    clear = [one for one in passes if sensors[one.node].surprise(one) >= least]
    solid = [one for one in clear if not one.is_blip]
    for some in (solid, clear):
        if len({one.node for one in some}) >= MIN_NODES and len({one.node for one in solid}) > 1:
            return some
    raise Undetermined(_CHANCE)


def _gather(
    usable: Container[Pass], group: Sequence[Pass], sensors: Mapping[int, Sensor], sketch: Sketch
) -> list[Timeline]:
    """What the nodes near the way had to say. Another source's passes say nothing."""
    own: defaultdict[int, list[Pass]] = defaultdict(list)
    for one in sorted(group, key=lambda one: one.enter):
        own[one.node].append(one)
    earliest, latest = span(group)
    firsts, lasts = sketch.nearby(np.array([(s.node.x, s.node.y) for s in sensors.values()]))
    return [
        divide(sensor, own[number], usable, max(first, earliest), min(last, latest))
        for (number, sensor), first, last in zip(sensors.items(), firsts, lasts, strict=True)
        if first < last
    ]


def _explained(fit: Fit) -> list[Pass]:
    """The passes that are the source's doing. Raises Undetermined if there may be no source."""
    evidence, count = fit.evidence, len(fit.evidence.passes)
    dark = fit.shared.copy()
    dark[fit.family.size] = -100

    def by_chance_with(log_backgrounds: Floats) -> Floats:
        return Cost(evidence, fit.family, dark, np.outer(log_backgrounds, [1, 0, 0, 0])).claims

    def by_node(claims: Floats) -> Floats:
        return sums_by(evidence.claim_sensor, doubted(claims), len(evidence.sensors))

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
    support = without - by_node(fit.cost.claims) - fit.own_costs()
    costs, by_chance = fit.cost.claims[:count], by_chance_with(reported)[:count]
    explained = [
        one
        for one, cost, chance in zip(evidence.passes, costs, by_chance, strict=True)
        if cost < min(chance - 1, _FAR_FETCHED_BLIP if one.is_blip else _FAR_FETCHED)
        or cost == chance == 0
    ]
    if len({one.node for one in explained}) < MIN_NODES:
        raise Undetermined("no one source explains the passes of three nodes")
    if support.sum() - support.max() < _LEAST_SUPPORT:
        raise Undetermined(_CHANCE)
    return explained


def _track(search: Search, sketch: Sketch, explained: Sequence[Pass]) -> Track:
    best, frame = search.fits[0], sketch.frame
    start, end = min(one.enter for one in explained), max(one.exit for one in explained)
    path = best.family.path(best.shared, frame, start, end)
    times = frame.times(path_times(path))

    # Every rival that is still in the running widens the covariance, by its share of the odds.
    rivals, mirror = search.rivals()
    chances = np.exp([-odds for _, odds in rivals])
    covariances = np.zeros((len(times), 2, 2))
    for (fit, _), share in zip(rivals, chances / chances.sum(), strict=True):
        if share > 1e-3:
            apart = fit.at(times) - best.at(times)
            own = fit.family.covariances(fit.shared, fit.verdict.covariance, times)
            covariances += share * (own + apart[:, :, None] * apart[:, None])

    brightness, attenuation, height = np.exp(best.shared[-4:-1]).tolist()
    # By log brightness and log attenuation.
    slopes = np.array([1, attenuation])
    strength = brightness * math.exp(min(attenuation, 300)) * frame.reach**2
    strength_error = math.sqrt(
        slopes @ best.verdict.covariance[-4:-2, -4:-2] @ slopes + _STRENGTH_BIAS**2
    )
    has_scale = len(best.evidence.tallies.counts) or not best.evidence.sensors[0].is_assumed
    excess = best.prior.source[0]

    def shortfall(distance: float) -> float:
        return math.log(brightness / distance**2) - attenuation * (distance - 1) - excess

    slant = brentq(shortfall, 1e-12, 1e12, maxiter=200)
    return Track(
        passes=tuple(explained),
        method="counts" if len(best.evidence.tallies.counts) else "times",
        path=path,
        detection_range=frame.reach * max(slant**2 - height**2, slant**2 / 4) ** 0.5,
        strength=strength if has_scale else None,
        strength_error=strength_error if has_scale else None,
        attenuation=attenuation / frame.reach,
        mirror=mirror and mirror.family.path(mirror.shared, frame, start, end),
        cost=odds_against(best),
        covariances=covariances * frame.reach**2,
    )
