"""The slow side of the test: sources that stay, backgrounds that change for good, and rain."""

from dataclasses import replace

import numpy as np

from radhost.detection.notices import ChangeNotice, Notice, RainNotice, SpikeNotice
from radhost.detection.sighting import Sighting
from radhost.detection.spikes import PRONE_NATS
from radhost.detection.standing import FOLLOWED_AFTER_S, LEAST_RISE, Standing
from radhost.detection.state import Rain, State
from radhost.detection.weather import Weather
from radhost.model.arrays import Floats

_SETTLED_OVER_S = 1800.0
_SETTLED_SIGMA = 2.5
_BEFORE_WORTH_S = 900.0  # A background that is gone back to may have drifted meanwhile.
_ENOUGH_COUNTS, _SURE_COUNTS = 30, 400
_SMALL_SITE = 8  # Nodes.
_RAIN, _DRY = 0.15, 0.05  # The rises at which rain begins and ends.
_RAIN_AFTER_S = 300.0


def settle(state: State, start: float) -> State:
    """Counts the source of a long episode in its nodes' rates."""
    known = state.known
    stretches = [one for one in state.recent if one.start >= state.t - _SETTLED_OVER_S]
    counts = sum(one.counts.sum(axis=0) for one in stretches) + 0 * known.rate
    expected = sum(one.expected.sum(axis=0) for one in stretches) + 0 * known.rate
    seconds = sum(one.live.sum(axis=0) for one in stretches) + 0 * known.rate
    if np.count_nonzero(known.rate) <= _SMALL_SITE:
        # No node is far enough from it to read the weather from, so the rise since is the source's.
        then = min(state.recent, key=lambda one: abs(one.start - start))
        state = replace(state, belief=then.belief, rise=then.rise)
        rates = known.highest(state.dry(), np.array([then.rise]), 0.0)[0]
        expected = np.minimum(expected, rates * seconds / known.clumping())
    excess = (counts - expected) * known.clumping() / np.maximum(seconds, 1)
    is_raised = counts - expected > _SETTLED_SIGMA * np.sqrt(expected)
    is_raised &= (excess > LEAST_RISE * known.rate) & (known.rate > 0)
    if not is_raised.any():
        return state
    rates = (
        counts * known.clumping() / np.maximum(seconds, 1)
        - state.dry() * known.exposure * state.rise
    )
    standing = Standing(start, state.t, known.rate * is_raised)
    known = known.set_to(is_raised, np.maximum(rates, known.rate + excess), seconds)
    return replace(state, known=known, standing=(*state.standing, standing))


def watch_standing(
    state: State, counts: Floats, live: Floats, rises: Floats, step_s: int, notices: list[Notice]
) -> State:
    ends = state.t + step_s * np.arange(1.0 - len(counts), 1)
    for old in state.standing[::-1]:
        known = state.known
        expected = (known.rate + state.dry() * known.exposure * rises[:, None]) * live
        one = old.watched(known, counts, live, expected, ends)
        stays = True
        if one.has_gone(known):
            stays, known = False, known.set_to(one.rows, one.before, _BEFORE_WORTH_S)
        elif (row := one.moved_row(known)) is not None:
            stays = False
            notices.append(ChangeNotice(state.t, {row: (one.before[row], known.rate[row])}))
        # One that leaves may be seen on its way out, which is then the same incident.
        notices.append(Sighting(one.start, one.seen, "standing", 0.0, {}, is_settled=stays))
        standing = [
            one if each is old else each for each in state.standing if stays or each is not old
        ]
        state = replace(state, known=known, standing=tuple(standing))
    return state


def follow_falls(state: State, notices: list[Notice]) -> State:
    known = state.known
    if not (fallen := known.fallen()).any():
        return state
    rates = known.low_counts / np.maximum(known.low_s, 1)
    is_site_wide = 2 * known.is_low.sum() > np.count_nonzero(known.rate)
    if is_site_wide:  # As when learning began in rain.
        fallen = known.is_low & (known.low_counts >= _ENOUGH_COUNTS)
    # Otherwise it is a standing source that has weakened, or a first estimate that was unlucky.
    is_news = fallen & (rates < state.dry()) & (known.rate / known.doubt.clip(1e-9) > _SURE_COUNTS)
    if rows := np.flatnonzero(is_news).tolist():
        notices.append(
            ChangeNotice(
                state.t, {row: (known.rate[row], rates[row]) for row in rows}, is_site_wide
            )
        )
    return replace(state, known=known.set_to(fallen, rates, known.low_s))


def tell_of_spikes(old: State, state: State, notices: list[Notice]) -> None:
    is_new = (state.known.spike_nats >= PRONE_NATS) & (old.known.spike_nats < PRONE_NATS)
    notices += [SpikeNotice(state.t, row) for row in np.flatnonzero(is_new).tolist()]


def follow_rain(state: State, weather: Weather, notices: list[Notice]) -> State:
    rain, rise = state.rain, state.rise
    if rain is None:
        is_new = rise > _RAIN and state.episode is None
        return replace(state, rain=Rain(state.t, rise)) if is_new else state
    rain = replace(rain, highest=max(rain.highest, rise))
    if (
        rise > _DRY
        and not state.standing
        and state.t - rain.start > FOLLOWED_AFTER_S + _SETTLED_OVER_S
    ):
        state, rise = _follow_site(state, weather, notices), 0.0
    if rise < _DRY or (state.episode is not None and not rain.is_told):
        if rain.is_told:
            notices.append(RainNotice(state.t, rain.start, False, rain.highest))
        return replace(state, rain=None)
    # A standing source raises even the furthest nodes a little.
    least = 2 * _RAIN if state.standing else _RAIN
    if not rain.is_told and rise > least and state.t - rain.start >= _RAIN_AFTER_S:
        rain = replace(rain, is_told=True)
        notices.append(RainNotice(state.t, rain.start, True, rain.highest))
    return replace(state, rain=rain)


def _follow_site(state: State, weather: Weather, notices: list[Notice]) -> State:
    """No shower lasts so long, so this is the site's new background."""
    known = state.known
    rates = known.rate + state.dry() * known.exposure * state.rise
    rows = np.flatnonzero(known.rate).tolist()
    notices.append(
        ChangeNotice(state.t, {row: (known.rate[row], rates[row]) for row in rows}, True)
    )
    known = known.set_to(known.rate > 0, rates, _BEFORE_WORTH_S)
    return replace(state, known=known, belief=weather.unknown, rise=0.0)
