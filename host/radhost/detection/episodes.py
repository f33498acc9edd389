"""How an episode, in which the sequential test keeps finding a source, begins and ends."""

import math
from dataclasses import replace

import numpy as np

from radhost.detection import upkeep
from radhost.detection.layout import Layout
from radhost.detection.scan import Scanned
from radhost.detection.sighting import HOLD_S, LINGER_S, Sighting, describe
from radhost.detection.standing import SETTLES_AFTER_S
from radhost.detection.state import Episode, State, Stretch
from radhost.model.arrays import Floats

HEADROOM_NATS = 4.0  # The odds may pass the threshold by this much, as a reserve against lulls.
FEW_NODES = 4  # With fewer, none can be spared to read the weather from.
_LINGER_NATS = 5.0  # A source may still be there while the odds are this near to the threshold.
_SAME_SOURCE_NATS = 6.0


def sight(
    state: State, last: Stretch, scanned: Scanned, end: float, layout: Layout, threshold: float
) -> Sighting:
    """What the step after `state` has found, and since when that source has been there."""
    assert state.scan is not None
    episode, stretches = state.episode, [*state.recent, last]
    counts = np.vstack([one.counts for one in stretches])
    expected = np.vstack([one.expected for one in stretches])
    times = state.t + layout.step_s * np.arange(1 - len(counts), 1)
    fresh = int((times >= state.renewed).sum())
    if episode is not None and state.t - state.renewed <= HOLD_S:
        start = episode.start
    else:
        nats = state.scan.evidence(scanned.odds, counts[-fresh:], expected[-fresh:])
        moving = np.concatenate([one.moving for one in stretches])[-fresh:]
        found_by = state.scan.finding(scanned.odds)
        steps = _steps_since_it_came(nats, moving * (found_by == "moving"), threshold)
        start = float(times[-steps])
        since = np.cumsum(nats[::-1])
        if state.t - state.renewed <= LINGER_S and since[-1] >= since.max() - _SAME_SOURCE_NATS:
            start = episode.start if episode else min(start, state.renewed)
    within = max(int((times + layout.step_s > start).sum()), 1)
    scores, place = describe(counts[-within:], expected[-within:], fresh, layout.grid)
    nats = math.log(float(scanned.totals[-1]) * layout.step_s) + scanned.overflow
    nats += episode.shed_nats if episode and start == episode.start else 0.0
    return Sighting(min(start, end), end, state.scan.finding(scanned.odds), nats, scores, place)


def renewed(
    old: State, state: State, sighting: Sighting, scanned: Scanned, threshold: float
) -> State:
    """Takes fresh evidence, which the step from `old` to `state` gave."""
    episode = old.episode
    if episode is None or sighting.start > episode.start:
        # What was learned since the source came is unlearned.
        then = next(
            one
            for one in state.recent[::-1]
            if one.start <= sighting.start or one is state.recent[0]
        )
        if episode is None:
            state = replace(state, known=state.known.back_to(then.known))
            if len(state.known.rate) < FEW_NODES:  # A source sways their total as rain does.
                state = replace(state, belief=then.belief)
        episode = Episode(
            sighting.start, state.t, sighting.found_by, 0.0, 0.0, 0 * state.known.rate
        )
    nats = math.log(float(scanned.totals[-1]) / threshold)
    shed = max(nats - HEADROOM_NATS, 0.0)
    episode = replace(
        episode, highest_nats=nats, shed_nats=episode.shed_nats + shed + scanned.overflow
    )
    odds = scanned.odds.scaled(math.exp(-shed))
    return replace(state, episode=episode, renewed=state.t, odds=odds)


def followed(state: State, episode: Episode, last: Stretch, suspicion: float) -> State:
    """Ends an episode whose source has gone, or has come to stay."""
    excess = 0.9 ** len(last.counts) * episode.excess
    excess += ((last.counts - last.expected) / np.sqrt(last.expected + 1)).sum(axis=0)
    state = replace(state, episode=replace(episode, excess=excess))
    lull_s = state.t - state.renewed
    is_doubtful = lull_s > HOLD_S and suspicion < -_LINGER_NATS
    if not is_doubtful and lull_s <= LINGER_S:
        if state.t - episode.found_at < SETTLES_AFTER_S or lull_s > HOLD_S:
            return state
        state = upkeep.settle(state, episode.start)
    return replace(state, episode=None, odds=None)


def _steps_since_it_came(nats: Floats, moving: Floats, threshold: float) -> int:
    """Where it is now, the evidence began at the low point of its sum. It may have come sooner."""
    steps = int(np.cumsum(nats[::-1]).argmax()) + 1
    is_quiet = np.append(moving[::-1] < threshold ** (1 / 4), True)
    return max(steps, min(int(is_quiet.argmax()) + 1, len(nats)))
