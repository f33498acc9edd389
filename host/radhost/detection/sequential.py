"""Takes the site's counts a step at a time: weather, then the scan, then learning.

Each step is judged by what was learned before it, which is what keeps the false alarm rate. While
all is quiet, many steps are taken at once, for speed. A stretch in which the odds reach the
threshold is thrown away and taken again, up to the step that reached it.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from radhost.detection import episodes, pattern, spikes, upkeep
from radhost.detection.background import Backgrounds, Mask
from radhost.detection.bursts import LOOK_BACK_S, Bursts
from radhost.detection.layout import Layout
from radhost.detection.notices import Notice
from radhost.detection.scan import Scan, Scanned
from radhost.detection.sighting import HOLD_S, Sighting
from radhost.detection.state import State, Stretch
from radhost.detection.weather import Weather
from radhost.model.arrays import Floats
from radhost.model.count_table import CountTable

_MOST_STEPS, _LULL_STEPS = 32, 6
_RECENT_S = 3600
_FRESH_NATS = 0.01  # With no data the odds creep up by far less, and that must renew nothing.
_ALONE_S = 60.0
_YOUNG_S = 120.0
_RESCALE_RATIO = 1.5  # The strengths that are tried follow the background when it moves this far.


@dataclass(frozen=True)
class _Steps:
    """Some steps' counts, and what the test made of them. Each array has a row for each step."""

    counts: Floats
    live: Floats
    rises: Floats
    stretch: Stretch
    state: State  # With the weather and the tubes' health brought up to date.
    scanned: Scanned | None
    by_second: tuple[
        Floats, Floats
    ]  # Counts and live time, by node, from a look back before the first step.
    rates: Floats  # Those that each step was tested against.


@dataclass
class Sequential:
    layout: Layout
    table: CountTable
    bursts: Bursts
    false_s: float  # The mean time between false alarms.
    notices: list[Notice] = field(default_factory=list[Notice])

    def __post_init__(self) -> None:
        self.step_s = self.layout.step_s
        self.weather = Weather(self.step_s)
        self._threshold = self.false_s / self.step_s

    def begin(self, t: int) -> State:
        known = Backgrounds.unknown(len(self.layout.nodes))
        return State(t, t, known, self.weather.dry, newcomers=t)

    def resume(self, state: State, t: int) -> State:
        """After a time with no data, in which the weather may have done anything."""
        known = state.known.aged(max(t - state.t, 0))
        fresh = State(t, min(state.born, t), known, self.weather.unknown, renewed=t)
        kept = {"newcomers": min(state.newcomers, t), "pattern_due": state.pattern_due}
        return replace(fresh, standing=state.standing, rain=state.rain, **kept)

    def run(self, state: State, until: float) -> State:
        """Takes every step that ends by then."""
        found_at = -math.inf  # Where a longer stretch first reached the threshold.
        while (steps := int(until - state.t) // self.step_s) > 0:
            state = self._scaled(state)
            steps = min(steps, self._stride(state))
            if state.t <= found_at:
                steps = min(steps, max(int(found_at - state.t) // self.step_s, 1))
            taken = self._take(state, steps * self.step_s)
            first = None if taken.scanned is None else self._first_found(state, taken.scanned)
            if first is not None and steps > 1:
                found_at = state.t + first * self.step_s
            else:
                state = self._keep(state, taken, first is not None)
        return state

    def _stride(self, state: State) -> int:
        """How many steps to take at once. What is learned from them is used only afterwards."""
        if state.episode is not None:
            return 1 if state.t - state.renewed <= _ALONE_S else _LULL_STEPS
        return min(max((state.t - state.born) // (4 * self.step_s), 1), _MOST_STEPS)

    def peek(self, state: State, until: float) -> None:
        """Looks at the step that is still under way, which must not hold up a strong source."""
        state, seconds = self._scaled(state), min(math.ceil(until - state.t), self.step_s)
        if seconds > 0 and state.episode is None:
            taken = self._take(state, seconds)
            self._look_for_bursts(taken)
            if taken.scanned is not None and self._is_found(state, taken.scanned):
                self._sight(state, taken, taken.scanned, min(until, state.t + seconds))

    def suspicion(self, state: State) -> float:
        """How many nats the odds are above the threshold, which is negative if they are below."""
        total = 0.0 if state.odds is None else state.odds.moving.sum() + state.odds.fixed.sum()
        return math.log(max(float(total), 1e-9) / self._threshold)

    def suspects(self, state: State) -> list[int]:
        """The rows of the nodes nearest to the likeliest source."""
        return [] if state.scan is None or state.odds is None else state.scan.nearest(state.odds)

    def _scaled(self, state: State) -> State:
        rates = state.dry()
        if not rates.any():
            return state
        usual = float(np.sort(rates[rates > 0])[np.count_nonzero(rates) // 2])
        if state.scan and abs(math.log(usual / state.scan.usual_rate)) < math.log(_RESCALE_RATIO):
            return state if state.odds else replace(state, odds=state.scan.no_odds)
        scan = Scan(self.layout.grid, len(rates), usual, self.step_s)
        return replace(state, scan=scan, odds=state.odds or scan.no_odds)

    def _take(self, state: State, seconds: int) -> _Steps:
        dry = state.dry()
        by_second, spike_nats = self._read(state, seconds)
        starts, fresh = (
            np.arange(0, seconds, self.step_s),
            [one[:, LOOK_BACK_S:] for one in by_second],
        )
        counts, live = (np.add.reduceat(one, starts, axis=1).T for one in fresh)
        known = replace(state.known.with_pairs(*fresh), spike_nats=spike_nats)
        wet, live_s = dry * known.exposure, live.sum(axis=0)
        # Rain fades, so only a fall below the dry rate and half the rain's share is the tube's.
        known = known.with_lows(
            counts.sum(axis=0), live_s, (known.rate + wet * state.rise / 2) * live_s
        )
        weights = (known.rate > 0) / known.clumping()

        gauges = weights * self._rain_gauges(state, known)
        totals = counts @ gauges, live @ (known.rate * gauges), live @ (wet * gauges)
        belief, rises = self.weather.follow(state.belief, *totals)
        unlearned_s = state.t - state.episode.found_at if state.episode else 0.0
        rates = known.highest(dry, rises, unlearned_s)
        seen, expected, scanned = counts * weights, rates * live * weights, None
        if state.scan and state.odds:
            scanned = state.scan.run(state.odds, seen, expected)
        moving = np.zeros(len(counts)) if scanned is None else scanned.moving
        stretch = Stretch(
            state.t, seen, expected, live, moving, state.known, state.belief, state.rise
        )
        after = replace(state, t=state.t + seconds, known=known, belief=belief, rise=rises[-1])
        return _Steps(counts, live, rises, stretch, after, scanned, by_second, rates)

    def _read(self, state: State, seconds: int) -> tuple[tuple[Floats, Floats], Floats]:
        """Counts and live time by the second, less the spikes, and the evidence for those."""
        known, margin = state.known, spikes.MARGIN_S
        counts, live = self.table.read(
            state.t - LOOK_BACK_S - margin, state.t + seconds + margin, slice(len(known.rate))
        )
        nats, is_spike = spikes.judge(
            counts, live, known.rate * (1 + state.rise), known.spike_nats, LOOK_BACK_S
        )
        counts, live = counts[:, margin:-margin], live[:, margin:-margin]
        if is_spike is not None:
            counts[is_spike] = live[is_spike] = 0
        return (counts, live), nats

    def _rain_gauges(self, state: State, known: Backgrounds) -> Mask:
        """Which nodes to read the weather from. A source that has been found must not sway it."""
        is_fit, episode = (known.rate > 0) & ~known.is_low, state.episode
        if not is_fit.any():  # Then it is likelier that the rain was overrated.
            is_fit = (known.rate > 0) & ~known.is_dead
        for one in state.standing:
            if (is_fit & ~one.rows).any():
                is_fit &= ~one.rows
        if episode is None or not is_fit.any():
            return is_fit
        if is_fit.sum() < episodes.FEW_NODES or episode.found_by == "site":
            return is_fit & (state.t - state.renewed > _ALONE_S)
        return is_fit & (episode.excess <= np.median(episode.excess[is_fit]))

    def _is_found(self, state: State, scanned: Scanned) -> bool:
        return self._first_found(state, scanned) is not None

    def _first_found(self, state: State, scanned: Scanned) -> int | None:
        """The first step with fresh evidence. In an episode, that is odds higher than before."""
        least = self._threshold
        if state.episode is not None:
            least *= math.exp(min(state.episode.highest_nats, episodes.HEADROOM_NATS) + _FRESH_NATS)
        is_below = scanned.totals < least
        return None if is_below.all() else int(is_below.argmin())

    def _keep(self, old: State, taken: _Steps, is_found: bool) -> State:
        state, scanned = taken.state, taken.scanned
        if old.episode is None:
            self._look_for_bursts(taken)
        recent = tuple(one for one in old.recent if one.start > state.t - _RECENT_S)
        state = replace(state, odds=scanned and scanned.odds, recent=(*recent, taken.stretch))
        if scanned is not None and is_found:
            state = self._renew(old, state, taken, scanned)
        live = taken.live
        if (episode := state.episode) is not None:
            state = episodes.followed(state, episode, taken.stretch, self.suspicion(state))
            live = live * self._may_learn(state)
        state = upkeep.watch_standing(
            state, taken.counts, taken.live, taken.rises, self.step_s, self.notices
        )
        known = state.known.learned(
            state.dry(),
            taken.counts,
            live,
            taken.rises,
            state.rise - old.rise,
            old.known.silent_s > 0,
        )
        state = replace(state, known=known.aged(state.t - old.t))
        state = upkeep.follow_falls(state, self.notices)
        upkeep.tell_of_spikes(old, state, self.notices)
        if taken.live.any():
            state = upkeep.follow_rain(state, self.weather, self.notices)
        if np.count_nonzero(state.known.rate) > np.count_nonzero(old.known.rate):
            is_late = old.t - state.newcomers > HOLD_S
            since = old.t if is_late else state.newcomers
            due = min(state.pattern_due, old.t + (old.t - since) / 4)
            state = replace(state, newcomers=since, pattern_due=due)
        if state.t >= state.pattern_due and state.episode is None:
            state = pattern.look(state, self.layout, self.false_s, self.notices)
        return state

    def _may_learn(self, state: State) -> Mask:
        """In a lull, those away from an episode's source do, or their errors would prolong it."""
        may, near = np.zeros(len(state.known.rate), np.bool_), self.suspects(state)
        if near and state.t - state.renewed > _ALONE_S:
            may[:], may[near] = True, False
        return may

    def _look_for_bursts(self, taken: _Steps) -> None:
        counts, live = taken.by_second
        steps = np.maximum(np.arange(len(counts.T)) - LOOK_BACK_S, 0) // self.step_s
        first, clumping = taken.stretch.start - LOOK_BACK_S, taken.state.known.clumping()
        # A first estimate may have been made with a source on its way.
        is_young = (taken.state.known.doubt > 1 / _YOUNG_S) & (not taken.state.standing)
        rates = np.minimum(taken.rates, np.where(is_young, self.layout.limits, np.inf))
        self.notices += self.bursts.in_history(first, counts, live, rates[steps].T, clumping)

    def _renew(self, old: State, state: State, taken: _Steps, scanned: Scanned) -> State:
        end = float(state.t)
        if old.episode is None:
            end = self._first_enough(old)
        sighting = self._sight(old, taken, scanned, end)
        return episodes.renewed(old, state, sighting, scanned, self._threshold)

    def _first_enough(self, state: State) -> float:
        """The end of the first second of the next step by which there was enough."""
        for seconds in range(1, self.step_s):
            scanned = self._take(state, seconds).scanned
            if scanned is not None and self._is_found(state, scanned):
                return state.t + seconds
        return state.t + self.step_s

    def _sight(self, state: State, taken: _Steps, scanned: Scanned, end: float) -> Sighting:
        sighting = episodes.sight(state, taken.stretch, scanned, end, self.layout, self._threshold)
        self.notices.append(sighting)
        return sighting
