"""What is known, or has to be assumed, of each node around the time of a passage."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median, median_low

import numpy as np

from radhost.fusion.likelihood import threshold
from radhost.fusion.likelihood.chatter import Chatter
from radhost.model.passes import Pass, Watch
from radhost.model.site import Node

_ASSUMED_THRESHOLD = 10
_BACKGROUND_SPREAD = 0.2  # As a share: it is learned from little, and drifts.
_GUESSED_SPREAD = 0.5
# A node that chatters, and far more than the others, may have learned a source as background.
_CHATTERING_LEVEL, _SUSPICIOUS_LEVELS = -2.5, 0.7
_LEAST_BACKGROUND = 1e-3  # As a share of the threshold, so that no pass is impossible.


@dataclass(frozen=True)
class Sensor:
    node: Node
    threshold: int
    window: float
    hold: float
    background: float
    background_spread: float
    reported_background: float  # Higher, where the node may have learned a source.
    alive: tuple[tuple[float, float], ...]  # Empty where nothing is known.
    is_assumed: bool  # No node's threshold is known, so rates have no unit.

    def surprise(self, one: Pass) -> float:
        """Roughly the negative log of how often, in a window's time, chance gives such a pass."""
        quiet = self.background * self.window
        windows = one.duration / self.window
        if one.counts is not None:
            # The half windows outside the pass hold about one threshold's worth between them.
            return deviance(one.counts + self.threshold, quiet * (1 + windows * (1 - one.blind)))
        touches = 1 + min(windows, 1) / 2 + one.duration / (self.window + self.hold)
        return touches * deviance(self.threshold, quiet)


def describe(
    nodes: Mapping[int, Node],
    passes: Sequence[Pass],
    watches: Iterable[Watch],
    chatter: Chatter,
) -> dict[int, Sensor]:
    """Every node that has a pass or a watch. A node with neither may be dead, and is left out."""
    watched: defaultdict[int, list[Watch]] = defaultdict(list)
    for watch in sorted(watches, key=lambda watch: (watch.node, watch.start)):
        if watch.node in nodes:
            watched[watch.node].append(watch)
    told = {one.node: one.threshold for one in passes if one.threshold}
    numbers = sorted({one.node for one in passes} | set(watched))
    # The earliest watch has seen the least of the source.
    first = {number: own[0] for number, own in watched.items()}
    known = {
        n: told.get(n) or (first[n].threshold if n in first else nodes[n].threshold)
        for n in numbers
    }
    usual = median_low([value for value in known.values() if value] or [_ASSUMED_THRESHOLD])
    settings = {n: first.get(n) or Watch(n, 0, 0, usual, nodes[n].background) for n in numbers}
    levels = {
        n: _level(rate * settings[n].window, known[n] or usual)
        for n in numbers
        if known[n] and (rate := _reported(settings[n], nodes[n])) is not None
    }
    usual_level = min(median(levels.values()) if levels else chatter.usual, -1.0)

    sensors: dict[int, Sensor] = {}
    means: dict[int, float] = {}
    for n, watch in settings.items():
        limit = known[n] or usual
        if limit not in means:
            means[limit] = threshold.mean_at(usual_level, limit)
        rate = reported = means[limit] / watch.window
        if n in levels:
            reported = _reported(watch, nodes[n]) or 0.0
            is_usual = levels[n] < max(usual_level + _SUSPICIOUS_LEVELS, _CHATTERING_LEVEL)
            if is_usual or nodes[n].background is not None:
                rate = reported
        elif n in chatter.habitual:
            rate = threshold.mean_at(max(chatter.habitual[n], usual_level), limit) / watch.window
        rate = max(rate, _LEAST_BACKGROUND * limit / watch.window)
        spread = _BACKGROUND_SPREAD if levels else _GUESSED_SPREAD
        sensors[n] = Sensor(
            nodes[n],
            limit,
            watch.window,
            watch.hold,
            rate,
            spread,
            max(reported, rate),
            _joined(watched[n]),
            not any(known.values()),
        )
    return sensors


def _reported(watch: Watch, node: Node) -> float | None:
    return node.background if watch.background is None else watch.background


def _level(mean: float, limit: int) -> float:
    return float(threshold.level(np.array([max(mean, 1e-9)]), np.array([float(limit)]))[0][0])


def deviance(counts: float, mean: float) -> float:
    return counts * math.log(counts / mean) - counts + mean if counts > mean else 0.0


def _joined(watches: Sequence[Watch]) -> tuple[tuple[float, float], ...]:
    spans: list[tuple[float, float]] = []
    for watch in watches:
        if spans and watch.start <= spans[-1][1] + watch.window:
            spans[-1] = spans[-1][0], max(spans[-1][1], watch.end)
        else:
            spans.append((watch.start, watch.end))
    return tuple(spans)
