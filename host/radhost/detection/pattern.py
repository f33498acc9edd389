"""Finds a source that was there before the first second, from how like nodes differ.

With no source, like nodes' backgrounds are taken to scatter about one level, with no regard to
where they stand, and now and then one is weak or odd. A source raises several neighbours, in the
ratios of the inverse square law. The test is the Bayes factor between the two, each averaged over
the level, the scatter, and the source's place, width and strength.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from radhost.detection.grid import Grid, falloff
from radhost.detection.layout import Layout
from radhost.detection.notices import Notice
from radhost.detection.sighting import MONTH_S, Place, Sighting, place_among
from radhost.detection.standing import LEAST_RISE, Standing
from radhost.detection.state import State
from radhost.model.arrays import Floats

_SCATTERS = np.array([0.06, 0.12, 0.24, 0.45])  # Of the log of the background.
_LEVELS = np.geomspace(0.35, 1.15, 14)  # As multiples of the median node's rate.
_WEAK_SHARE, _ODD_SHARE = 0.08, 0.02  # Those lie anywhere up to this many nats below, or above:
_WEAK_SPAN, _ODD_SPAN = 2.5, 3.5
_LEAST_RATIO = 2.0  # Walls and floors alone can nearly double a background.
_STRENGTHS = np.geomspace(0.6, 1.5, 5)  # As multiples of that which fits the highest node.
_STRENGTH_PRIOR = 0.05  # That of each of those, among all the strengths that a source may have.
_WIDTHS = np.array([1.0, 2.5, 6.0])  # In cells. A source may be high up, spread out, or two.
_MODEL_ERROR = 0.15
_FEWEST_NODES, _MOST_NODES, _MOST_CELLS = 4, 24, 16
_WORTH_A_LOOK = 1.5  # Times the median node's rate.
_UNTIL_S = 3600.0
_LEAST_NATS = 6.0  # At one false alarm a month. A site has only one pattern to be wrong about.


@dataclass(frozen=True)
class Pattern:
    nats: float
    shares: Floats  # The share of each node's rate that is the source's.
    place: Place | None


def look(state: State, layout: Layout, false_s: float, notices: list[Notice]) -> State:
    """Tests the rates so far, and sets when to do so again."""
    since, age_s = state.newcomers, state.t - state.newcomers
    due = state.t + age_s / 2 if age_s < _UNTIL_S else math.inf
    state = replace(state, pattern_due=due)
    known = state.known
    if any(one.start != since for one in state.standing):
        return state  # A source that was seen to come explains the pattern.
    seconds = 1 / np.maximum(known.doubt * known.clumping(), 1e-9)
    found = None
    if layout.grid is not None:
        found = _across_nodes(known.rate, seconds, layout.scales, layout.grid)
    least = _LEAST_NATS + math.log(false_s / MONTH_S)
    if found is None or found.nats < least:
        found = _above_limits(known.rate, seconds, layout.usual, layout.limits)
    if found is None:
        return state
    is_raised = found.shares > LEAST_RISE
    scores = {
        row: float(found.shares[row] * known.rate[row])
        for row in np.flatnonzero(is_raised).tolist()
    }
    nats = found.nats - least + math.log(false_s)
    sighting = Sighting(since, state.t, "pattern", nats, scores, found.place)
    notices.append(replace(sighting, is_settled=bool(state.standing)))
    before = known.rate * (1 - found.shares) * is_raised
    return replace(state, standing=(Standing(since, state.t, before),))


def _above_limits(rates: Floats, seconds: Floats, usual: Floats, limits: Floats) -> Pattern | None:
    """Nodes that count more than any background could give. The limits may be infinite."""
    is_over = rates - 5 * np.sqrt(rates / seconds) > limits
    if not is_over.any():
        return None
    nats = float(
        (seconds * (rates * np.log(rates / usual, where=is_over, out=0 * rates)))[is_over].max()
    )
    return Pattern(nats, 1 - np.divide(usual, rates, where=is_over, out=np.ones_like(rates)), None)


def _across_nodes(rates: Floats, seconds: Floats, scales: Floats, grid: Grid) -> Pattern | None:
    """The likeliest source. `scales` makes unlike nodes comparable, and a rate of 0 is unknown."""
    known = np.flatnonzero((rates > 0) & (scales > 0))
    if len(known) < _FEWEST_NODES:
        return None
    ratios = rates[known] / scales[known]
    ratios /= np.median(ratios)
    noise = 1 / np.maximum(rates * seconds, 1)[known]  # The variance of the log of each.
    lowest = ratios * np.exp(-2 * np.sqrt(noise))
    top = int(lowest.argmax())
    cells = np.flatnonzero((grid.nodes[:, :3] == known[top]).any(axis=1))
    from_top = np.hypot(*(grid.places[cells] - grid.positions[known[top]]).T)
    cells = cells[from_top <= 2 * grid.spacing]
    if lowest[top] < _WORTH_A_LOOK or not len(cells):
        return None
    places = grid.positions[known]
    near = np.argsort(np.hypot(*(places - places[top]).T), kind="stable")[:_MOST_NODES]

    # The axes are scatter, level, and then node; or cell, width, strength and nearby node.
    logs, levels = np.log(ratios), _LEVELS[:, None]
    plain = _log_density(logs - np.log(levels), _SCATTERS[:, None, None] ** 2 + noise)
    distances = np.linalg.norm(grid.places[cells, None] - places[near], axis=2)
    shapes = falloff(distances[:, None], grid.width * _WIDTHS[:, None])
    shapes /= shapes[..., near == top]
    # Most cells fit so badly that they add nothing, and the listener must not wait for them.
    centred = shapes - shapes.mean(axis=2, keepdims=True)
    fits = (centred @ ratios[near] / (np.linalg.norm(centred, axis=2) + 1e-12)).max(axis=1)
    best = np.argsort(-fits)[:_MOST_CELLS]
    cells, shapes = cells[best], shapes[best]
    excess = np.maximum((ratios[top] - levels) * _STRENGTHS, (_LEAST_RATIO - 1) * levels)
    sources = excess[:, None, None, :, None] * shapes[:, :, None]
    means = levels[..., None, None, None] + sources
    # The grid is coarse, so the source's part of a rate is the less sure.
    variances = noise[near] + (_MODEL_ERROR * sources / means) ** 2
    errors = logs[near] - np.log(means)
    raised = np.array([_log_density(errors, variances + s**2).sum(axis=4) for s in _SCATTERS])
    without = plain.sum(axis=2)
    joint = (without - plain[..., near].sum(axis=2))[..., None, None, None] + raised
    joint += np.log(_STRENGTH_PRIOR / len(_WIDTHS) / len(grid.places))
    nats = np.logaddexp.reduce(joint, axis=None) - np.logaddexp.reduce(without, axis=None)
    is_best = joint.max(axis=0) == joint.max()
    if lowest[top] < _LEAST_RATIO * _LEVELS[is_best.any(axis=(1, 2, 3)).argmax()]:
        return None

    shares = np.zeros_like(rates)
    shares[known[near]] = (sources / means)[is_best][0]
    by_cell = np.logaddexp.reduce(np.moveaxis(joint, 2, 0).reshape(len(cells), -1), axis=1)
    return Pattern(float(nats), shares, place_among(grid, cells, by_cell))


def _log_density(errors: Floats, variances: Floats) -> Floats:
    usual = np.exp(-(errors**2) / (2 * variances)) / np.sqrt(2 * np.pi * variances)
    odd = np.where(errors < 0, _WEAK_SHARE / _WEAK_SPAN, _ODD_SHARE / _ODD_SPAN)
    return np.log((1 - _WEAK_SHARE - _ODD_SHARE) * usual + odd)
