"""Weighs fits against each other, and a source against its absence."""

from collections.abc import Iterable

import numpy as np

from radhost.fusion.history.solver import Fit
from radhost.fusion.likelihood.cost import robust_loss, sums_by

RIVAL_NATS = 12.0  # A hypothesis that is this far behind is dropped.


def second_support(fit: Fit, index: int) -> float:
    """The log likelihood that a source adds, leaving out the node that speaks most for it."""
    bins, weights = fit.problem.bins, fit.problem.weights
    absent, present = (robust_loss(weights * one.deviances) for one in (fit.without(index), fit))
    gains = sums_by(bins.rows, absent - present, bins.nodes)
    return float(gains.sum() - gains.max())


def promise(fit: Fit) -> float:
    """The odds against it that a descent should leave."""
    return fit.odds_against - fit.expected_gain


def ranked(fits: Iterable[Fit], within: float = RIVAL_NATS) -> list[Fit]:
    """The likeliest first, and each minimum once."""
    kept: list[Fit] = []
    for fit in sorted(fits, key=lambda fit: fit.odds_against):
        if kept and not fit.odds_against < kept[0].odds_against + within:
            break
        if not any(_is_same(fit, other) for other in kept):
            kept.append(fit)
    return kept


def _is_same(one: Fit, other: Fit) -> bool:
    window = one.problem.window
    times = np.linspace(0, window.duration, 9)[2:-2]
    return abs(one.total - other.total) < 1 and all(
        a.route.form == b.route.form
        and np.abs(a.route.at(times) - b.route.at(times)).max() < 0.1 * window.spacing
        for a, b in zip(one.guess.sources, other.guess.sources, strict=True)
    )
