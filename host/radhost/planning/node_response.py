"""Predicts what one node makes of a source that goes by in a straight line, at each distance."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from radhost.fusion.likelihood.estimate import CLEAR_SURPRISE
from radhost.fusion.likelihood.sensors import deviance
from radhost.model.arrays import Floats
from radhost.model.isotopes import source_rate
from radhost.planning.scan import between_steps, scan_for
from radhost.planning.scenario import NodeModel, Scenario

_DISTANCES, _STEPS = 80, 120
_FINEST = 0.01  # Distances are evenly spaced up to this share of the felt range, then by ratio.
_SATURATED_SHARE, _SATURATED_S = 0.3, 0.1  # A node saturates if dead for this share of so long.

# What a node's rate depends on: the path's offset towards the node and along itself, each with
# its change for a metre travelled; then the rest, of which the first and the last two are logs.
UNKNOWNS = (
    *("aside", "turn", "along", "stretch"),
    *("strength", "attenuation", "dead time", "height", "background"),
)


@dataclass(frozen=True)
class _Sweep:
    """A window that slides along as the source goes by. Arrays have a row for each distance."""

    ends: Floats  # The times at which the window ends.
    means: Floats
    hazards: Floats  # The hazard of an enter in each step, beyond what the background brings.

    @property
    def chance(self) -> Floats:
        return -np.expm1(-self.hazards.sum(axis=1))

    @cached_property
    def so_far(self) -> Floats:
        return _running(self.hazards)

    def at(self, times: Floats) -> Floats:
        """Returns the cumulative hazard up to these times."""
        return _resample(self.so_far, self.ends, times)


class NodeResponse:
    """A node's curves, each with a value for each of `distances`.

    The source is closest at time zero.
    """

    def __init__(self, detector: NodeModel, scenario: Scenario) -> None:
        self.detector, self._scenario = detector, scenario
        self.felt_range = felt = scenario.felt_range(detector)
        self.distances = _spaced(_FINEST * felt, felt, _DISTANCES)
        finest = max(min(scenario.height, _FINEST * felt), 1e-4 * felt)
        ahead = _spaced(finest, felt, _STEPS) / scenario.speed
        self._times = np.append(-ahead[:0:-1], ahead)
        self._along = scenario.speed * between_steps(self._times)
        self._slants = np.sqrt(self._along**2 + self.distances[:, None] ** 2 + scenario.height**2)
        self._source = source_rate(detector.strength, scenario.attenuation, self._slants)
        self._live = 1 / (1 + detector.dead_time * (self._source + detector.background))
        self._rates = (self._source + detector.background) * self._live
        self._quiet = detector.background / (1 + detector.dead_time * detector.background)
        self._added = _running((self._rates - self._quiet) * np.diff(self._times))
        self._enters = self._sweep(detector.threshold, scenario.window)

    @property
    def pass_chance(self) -> Floats:
        """The chance of a pass."""
        return self._enters.chance

    def range_at(self, chance: float) -> float | None:
        """Returns the farthest distance at which a pass is this likely, or None if it never is."""
        if self.pass_chance[0] < chance:
            return None
        falling = np.minimum.accumulate(self.pass_chance)
        return float(np.interp(-chance, -falling, self.distances))

    @cached_property
    def is_saturated(self) -> Floats:
        """1 where the node reports a fault, which keeps its pass out of the track."""
        first, last = _resample(self._added, self._times, np.array([-0.5, 0.5]) * _SATURATED_S).T
        peak = (last - first) / _SATURATED_S + self._quiet
        return 1.0 * (peak * self.detector.dead_time > _SATURATED_SHARE)

    @cached_property
    def useful(self) -> Floats:
        """The chance of a pass that counts towards the three that a track needs."""
        return self._solid * (1 - self.is_saturated)

    @cached_property
    def strong(self) -> Floats:
        """The chance of a pass whose peak alone shows that it is not by chance."""
        count = self.detector.threshold
        return self._sweep(math.ceil(count + 2 * math.sqrt(count)), self._scenario.window).chance

    @cached_property
    def passes(self) -> Floats:
        """The mean number of passes. A node at the edge of its range flickers, and has several."""
        sweep, scan = self._enters, scan_for(self.detector.threshold)
        before = between_steps(sweep.ends) - self._scenario.hold
        was_below = np.exp(-scan.height(_resample(sweep.means, sweep.ends, before)))
        stayed_below = np.exp(sweep.at(before) - between_steps(sweep.so_far))
        return np.maximum((sweep.hazards * was_below * stayed_below).sum(axis=1), self.pass_chance)

    @cached_property
    def duration(self) -> Floats:
        """The mean time from the first enter to the last exit, given that there is one."""
        sweep, window = self._enters, self._scenario.window
        enters = between_steps(sweep.ends) - window / 2
        first = self._first_enters @ enters / np.maximum(self.pass_chance, 1e-12)
        return np.maximum(-2 * first, window)

    @cached_property
    def information(self) -> tuple[Floats, Floats]:
        """The Fisher information on UNKNOWNS: from the enter or its absence, and from the rest.

        The rest is the exit, the count and the mean time, which only a useful pass adds.
        """
        sweep, window = self._enters, self._scenario.window
        steps, slopes = np.diff(self._times), self._rate_slopes()
        totals, ends = _running(slopes * steps), between_steps(sweep.ends)
        by_mean = _resample(totals, self._times, ends) - _resample(
            totals, self._times, ends - window
        )
        by_mean[-1] = self.detector.background * window
        scores = by_mean * scan_for(self.detector.threshold).slope(between_steps(sweep.means))
        enter = np.einsum("adt,bdt->dab", scores * self._first_enters, scores)
        # An exit is an enter with time reversed, which reverses the turn and the offset along.
        signs = np.array([-1 if name in ("turn", "along") else 1 for name in UNKNOWNS])
        exit_ = enter * np.outer(signs, signs) / np.maximum(self.pass_chance, 1e-6)[:, None, None]

        middles = between_steps(self._times)
        solid = np.maximum(self._solid, 1e-6)[:, None]

        def moment(weights: Floats, margin: float) -> Floats:
            """The information in a weighted sum of the pulses at least `margin` inside a pass."""
            has_begun = -np.expm1(-sweep.at(middles + window / 2 - margin))
            inside = np.minimum(has_begun * has_begun[:, ::-1] / solid, 1) * steps
            shifts = (slopes * inside * weights).sum(axis=2).T
            variances = (self._rates * inside * weights**2).sum(axis=1) + 1e-12
            return shifts[:, :, None] * shifts[:, None] / variances[:, None, None]

        # The count leaves out the edges' own windows, which are used already.
        summary = moment(np.ones_like(middles), window / 2) + moment(middles, 0)
        is_sound = (1 - self.is_saturated)[:, None, None]
        return enter * is_sound, (exit_ + summary) * is_sound

    @cached_property
    def _first_enters(self) -> Floats:
        """The chance that the first enter comes in each step."""
        return -np.diff(np.exp(-self._enters.so_far))

    @cached_property
    def _solid(self) -> Floats:
        """The chance of a pass that holds a threshold's worth of pulses, and is clear of chance."""
        window, hold = self._scenario.window, self._scenario.hold
        count = self.detector.threshold
        while deviance(2 * count, max(2 * self._quiet * window, 1e-9)) < CLEAR_SURPRISE:
            count += 1
        # An even burst of n pulses in a time T makes such a pass if n ≥ 3 count T / (T + window).
        bursts = [
            self._sweep(math.ceil(3 * count * span / (span + 1)), span * window).chance
            for span in (0.5, 1, 2)
        ]
        # So does a window that is full again, with new pulses, before the hold runs out.
        sweep = self._enters if count == self.detector.threshold else self._sweep(count, window)
        later = between_steps(sweep.ends) + window
        height = scan_for(count).height(_resample(sweep.means, sweep.ends, later))
        again = -np.expm1(sweep.at(later) - sweep.at(later + hold) - height)
        twice = -np.expm1(-(sweep.hazards * again).sum(axis=1))
        return np.minimum(np.max([*bursts, twice], axis=0), self.pass_chance)

    def _sweep(self, count: int, window: float) -> _Sweep:
        # The mean changes fastest as the closest approach comes into the window, and leaves it.
        ends = np.union1d(self._times, self._times + window)
        arrived, departed = (_resample(self._added, self._times, t) for t in (ends, ends - window))
        means = arrived - departed + self._quiet * window
        scan = scan_for(count)
        hazards = scan.hazards(means, departed + self._quiet * ends)
        by_chance = scan.steady(np.array([self._quiet * window])) * np.diff(ends) / window
        return _Sweep(ends, means, np.maximum(hazards - by_chance, 0))

    def _rate_slopes(self) -> Floats:
        """Returns the derivative of the rate by each of UNKNOWNS."""
        source, slants, along = self._source * self._live**2, self._slants, self._along
        pull = source * (2 / slants**2 + self._scenario.attenuation / slants)
        aside = pull * self.distances[:, None]
        return np.array(
            [
                *(aside, aside * along, -pull * along, -pull * along**2),
                *(source, -source * slants, -(self._rates**2), -pull * self._scenario.height**2),
                self.detector.background * self._live**2,
            ]
        )


node_response = lru_cache(maxsize=32)(NodeResponse)


def _spaced(finest: float, last: float, count: int) -> Floats:
    return finest * np.sinh(np.linspace(0, math.asinh(last / finest), count))


def _running(steps: Floats) -> Floats:
    return np.concatenate([np.zeros_like(steps[..., :1]), np.cumsum(steps, axis=-1)], axis=-1)


def _resample(rows: Floats, times: Floats, wanted: Floats) -> Floats:
    """Interpolates along the last axis. Beyond the ends, the values stay as they are there."""
    place = np.interp(wanted, times, np.arange(len(times)))
    below = np.minimum(place.astype(np.intp), len(times) - 2)
    lower = rows[..., below]
    return lower + (place - below) * (rows[..., below + 1] - lower)
