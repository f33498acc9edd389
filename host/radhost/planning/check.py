"""Compares a plan's figures with the simulator's, each with its sampling error."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import bdtr, betaincinv, gammaincinv

from radhost import progress
from radhost.model.arrays import Floats
from radhost.planning.alarm_simulation import AlarmSimulation
from radhost.planning.plan import Plan
from radhost.planning.radio import PROMPT_S
from radhost.planning.scan import chance_enters_per_day
from radhost.planning.simulation import Simulation
from radhost.planning.weakest import strength_of

_TAIL = 0.025  # This share lies on each side of a 95% interval.
_PASS_BYS = 4  # Single nodes are tried this often for each crossing, as they cost far less.
_QUIET_PULSES = 20_000  # This much background is played for each crossing.
_LONGEST_QUIET_S = 86400.0
_CROSSINGS_PER_RADIO_HOUR = 25


@dataclass(frozen=True)
class Comparison:
    figure: str
    predicted: float | None
    simulated: float | None
    low: float | None  # The 95% interval, where the samples give one.
    high: float | None
    samples: int
    is_limit: bool = False  # The prediction is only the most that is allowed.

    @property
    def agrees(self) -> bool | None:
        if self.predicted is None or self.low is None or self.high is None:
            return None
        return self.low <= self.predicted and (self.is_limit or self.predicted <= self.high)


def check(plan: Plan, crossings: int, seed: int) -> list[Comparison]:
    hours = math.ceil(crossings / _CROSSINGS_PER_RADIO_HOUR)
    return [
        *check_alarm(plan, crossings, seed),
        *check_node(plan, crossings, seed),
        *check_crossings(plan, crossings, seed),
        *check_radio(plan, hours, seed),
    ]


def check_alarm(plan: Plan, count: int, seed: int) -> list[Comparison]:
    """Tries the plan's source, and the weakest ones that it names, on the real detector."""
    rng, scenario, weakest = np.random.default_rng([seed, 4]), plan.scenario, plan.weakest
    simulation = AlarmSimulation(plan.site, scenario, rng)

    def crossing(strengths: Floats) -> list[bool]:
        return simulation.crossing(plan.area.crossings(count, scenario.heading, rng), strengths)

    def standing(strengths: Floats) -> list[bool]:
        return simulation.standing(plan.area.scatter(count, rng), strengths)

    tries: list[tuple[str, Callable[[Floats], list[bool]], float | None, float]] = [
        ("alarm_chance", crossing, scenario.source.strength(scenario.tube), plan.alarm_chance),
        ("weakest_crossing", crossing, strength_of(weakest.crossing.overall(plan.goal)), plan.goal),
        ("weakest_crossing_50", crossing, strength_of(weakest.crossing.overall(0.5)), 0.5),
        ("weakest_standing", standing, strength_of(weakest.standing.overall(plan.goal)), plan.goal),
        ("weakest_standing_50", standing, strength_of(weakest.standing.overall(0.5)), 0.5),
    ]
    way = partial(simulation.crossing, weakest.way.lines(count))
    tries.append(("worst_way", way, strength_of(weakest.way.log_strength), plan.goal))
    for hole in weakest.holes[:1]:
        there = partial(simulation.standing, hole.lines(count).points)
        tries.append(("worst_hole", there, strength_of(hole.log_strength), plan.goal))
    found = [
        Comparison(name, chance, *_share(send(np.full(count, strength))), count)
        for name, send, strength, chance in tries
        if strength is not None
    ]
    nodes, alarms = len(plan.detectors), simulation.false_alarms
    rates = _daily(alarms, simulation.quiet_s * nodes)
    return [*found, Comparison("false_alarms", plan.false_alarms / nodes, *rates, alarms, True)]


def check_node(plan: Plan, effort: int, seed: int) -> list[Comparison]:
    """Checks the typical node's chance enters, and how often it has a pass at each range."""
    simulation, scenario = Simulation(plan, np.random.default_rng([seed, 1])), plan.scenario
    typical = plan.response.typical
    detector = typical.detector
    seconds = min(_QUIET_PULSES / max(detector.background, 1e-9), _LONGEST_QUIET_S)
    enters = sum(
        simulation.chance_enters(detector, seconds)
        for _ in progress.each(range(effort), "Background")
    )
    rate = chance_enters_per_day(
        detector.background, detector.threshold, scenario.window, scenario.hold
    )
    found = [Comparison("chance_enters", rate, *_daily(enters, effort * seconds), enters)]
    for name, chance in (("pass_at_range_50", 0.5), ("pass_at_range_95", 0.95)):
        if (distance := typical.range_at(chance)) is not None:
            tries = progress.each(range(_PASS_BYS * effort), "Ranges")
            seen = [simulation.pass_by(detector, distance) for _ in tries]
            found.append(Comparison(name, chance, *_share(seen), len(seen)))
    return found


def check_crossings(plan: Plan, count: int, seed: int) -> list[Comparison]:
    simulation = Simulation(plan, np.random.default_rng([seed, 2]))
    crossed = [simulation.cross() for _ in progress.each(range(count), "Crossings")]
    errors = sorted(one.error for one in crossed if one.error is not None)
    median, high = (plan.accuracy.median, plan.accuracy.high) if plan.accuracy else (None, None)
    passed = [one.passes > 0 for one in crossed]
    tracked = [one.error is not None for one in crossed]
    return [
        Comparison("pass_chance", plan.pass_chance, *_share(passed), count),
        Comparison("track_chance", plan.track_chance, *_share(tracked), count),
        _quantile("error_median", median, errors, 0.5),
        _quantile("error_90", high, errors, 0.9),
    ]


def check_radio(plan: Plan, hours: int, seed: int) -> list[Comparison]:
    """Gives no intervals, since the passes of one crossing are late together and hours are few."""
    simulation, load = Simulation(plan, np.random.default_rng([seed, 3])), plan.load
    done = [simulation.radio_hour() for _ in progress.each(range(hours), "Radio")]
    delays = [delay for hour in done for delay in hour.delays]
    prompt = float(np.mean(np.array(delays) <= PROMPT_S)) if delays else None
    node, gateway = np.mean([(hour.busiest_node, hour.gateway) for hour in done], axis=0).tolist()
    return [
        Comparison("prompt", load.prompt, prompt, None, None, len(delays)),
        Comparison("node_duty", load.node_duty, node, None, None, hours),
        Comparison("gateway_duty", load.gateway_duty, gateway, None, None, hours),
    ]


def _daily(count: int, seconds: float) -> tuple[float, float, float]:
    """Returns a rate a day, with its exact Poisson interval."""
    low = float(gammaincinv(count, _TAIL)) if count else 0.0
    high, days = float(gammaincinv(count + 1, 1 - _TAIL)), seconds / 86400
    return count / days, low / days, high / days


def _share(outcomes: Sequence[bool]) -> tuple[float, float, float]:
    """Returns the share of successes, with its Clopper-Pearson interval."""
    hits, misses = sum(outcomes), len(outcomes) - sum(outcomes)
    low = betaincinv(hits, misses + 1, _TAIL) if hits else 0.0
    high = betaincinv(hits + 1, misses, 1 - _TAIL) if misses else 1.0
    return hits / len(outcomes), float(low), float(high)


def _quantile(
    figure: str, predicted: float | None, ordered: Sequence[float], share: float
) -> Comparison:
    """A quantile's interval runs between two of the samples, if there are enough."""
    count = len(ordered)
    if not count:
        return Comparison(figure, predicted, None, None, None, 0)
    below = bdtr(np.arange(count + 1), count, share)
    first, last = int(below.searchsorted(_TAIL)) - 1, int(below.searchsorted(1 - _TAIL))
    low, high = (ordered[first], ordered[last]) if first >= 0 and last < count else (None, None)
    return Comparison(figure, predicted, float(np.quantile(ordered, share)), low, high, count)
