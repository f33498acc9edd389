"""Finds a source that was there before the first second, from how like nodes differ.

With no source, like nodes' backgrounds are taken to scatter about one level, with no regard to
where they stand, and now and then one is weak or odd. A source raises several neighbours, in the
ratios of the inverse square law. The test is the Bayes factor between the two, each averaged over
the level, the scatter, and the source's place and strength.
"""

from dataclasses import dataclass

import numpy as np

from radhost.detection.grid import Grid
from radhost.detection.sighting import Place, place_among
from radhost.model.arrays import Floats

_SCATTERS = np.array([0.06, 0.12, 0.24, 0.45])  # Of the log of the background.
_LEVELS = np.geomspace(0.35, 1.15, 14)  # As multiples of the median node's rate.
_WEAK_SHARE, _ODD_SHARE = 0.08, 0.02  # Those lie anywhere up to this many nats below, or above:
_WEAK_SPAN, _ODD_SPAN = 2.5, 3.5
_LEAST_RATIO = 2.0  # Walls and floors alone can nearly double a background.
_STRENGTHS = np.geomspace(0.6, 1.5, 5)  # As multiples of that which fits the highest node.
_STRENGTH_PRIOR = 0.05  # That of each of those, among all the strengths that a source may have.
_MOST_NODES_TRIED = 4
# Where the site file gives a background, or a tube, so many times that is a source by itself.
TIMES_LISTED, TIMES_USUAL = 5.0, 10.0


@dataclass(frozen=True)
class Pattern:
    nats: float
    shares: Floats  # The share of each node's rate that is the source's.
    place: Place | None


def above_limits(rates: Floats, seconds: Floats, usual: Floats, limits: Floats) -> Pattern | None:
    """Nodes that count more than any background could give. The limits may be infinite."""
    is_over = rates - 5 * np.sqrt(rates / seconds) > limits
    if not is_over.any():
        return None
    nats = float(
        (seconds * (rates * np.log(rates / usual, where=is_over, out=0 * rates)))[is_over].max()
    )
    return Pattern(nats, 1 - np.divide(usual, rates, where=is_over, out=np.ones_like(rates)), None)


def across_nodes(rates: Floats, seconds: Floats, scales: Floats, grid: Grid) -> Pattern | None:
    """The likeliest source. `scales` makes unlike nodes comparable, and a rate of 0 is unknown."""
    is_known = (rates > 0) & (scales > 0)
    if is_known.sum() < 4:
        return None
    ratios = np.divide(rates, scales, where=is_known, out=np.ones_like(rates))
    ratios /= np.median(ratios[is_known])
    noise = 1 / np.maximum(rates * seconds, 1)  # The variance of the log of each.
    lowest = ratios * np.exp(-2 * np.sqrt(noise)) * is_known
    highest = np.argsort(-lowest)[:_MOST_NODES_TRIED]
    highest = highest[lowest[highest] >= _LEAST_RATIO]
    cells = np.flatnonzero(np.isin(grid.nodes[:, :2], highest).any(axis=1))
    if not len(cells):
        return None

    # The axes are scatter, level, and then node; or cell, strength and neighbour.
    logs, levels = np.log(ratios), _LEVELS[:, None]
    plain = _log_density(logs - np.log(levels), _SCATTERS[:, None, None] ** 2 + noise) * is_known
    nodes, shapes = grid.nodes[cells], grid.shapes[cells]
    top = ratios[nodes].argmax(axis=1)[:, None]
    unit = shapes / np.take_along_axis(shapes, top, axis=1)
    excess = np.maximum(ratios[nodes].max(axis=1) - levels, 0)
    sources = excess[:, :, None, None] * _STRENGTHS[:, None] * unit[:, None]
    means = levels[:, :, None, None] + sources
    # The grid is coarse, so the source's part of a rate is the less sure.
    variances = noise[nodes][:, None] + (0.15 * sources / means) ** 2
    variances = variances + _SCATTERS[:, None, None, None, None] ** 2
    raised = _log_density(logs[nodes][:, None] - np.log(means), variances)
    gains = (raised * is_known[nodes][:, None]).sum(axis=4) - plain[:, :, nodes].sum(axis=3)[
        ..., None
    ]
    without = plain.sum(axis=2)
    joint = without[:, :, None, None] + gains + np.log(_STRENGTH_PRIOR / len(grid.places))
    nats = np.logaddexp.reduce(joint, axis=None) - np.logaddexp.reduce(without, axis=None)

    _, level, cell, strength = np.unravel_index(joint.argmax(), joint.shape)
    shares = np.zeros_like(rates)
    shares[nodes[cell]] = (sources / means)[level, cell, strength]
    by_cell = np.logaddexp.reduce(np.moveaxis(joint, 2, 0).reshape(len(cells), -1), axis=1)
    return Pattern(float(nats), shares * is_known, place_among(grid, cells, by_cell))


def _log_density(errors: Floats, variances: Floats) -> Floats:
    usual = np.exp(-(errors**2) / (2 * variances)) / np.sqrt(2 * np.pi * variances)
    odd = np.where(errors < 0, _WEAK_SHARE / _WEAK_SPAN, _ODD_SHARE / _ODD_SPAN)
    return np.log((1 - _WEAK_SHARE - _ODD_SHARE) * usual + odd)
