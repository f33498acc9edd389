"""What is known, or has to be assumed, of each node around the time of a passage."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median, median_low

import numpy as np

from radhost.fusion.likelihood import threshold
from radhost.fusion.likelihood.backgrounds import GuessedBackgrounds
from radhost.model.passes import Pass, Watch
from radhost.model.site import Node

_ASSUMED_THRESHOLD = 10
_BACKGROUND_SPREAD = 0.2  # As a share: it is learned from little, and drifts.
_GUESSED_SPREAD = 0.5
# A node whose background has a z-score above the first, and above the others' by the second, may
# have learned a source as background.
_SUSPECT_Z, _SUSPECT_Z_EXCESS = -2.5, 0.7
_LEAST_BACKGROUND = 1e-3  # As a share of the threshold, so that no pass is impossible.


@dataclass(frozen=True)
class SensorInfo:
    node: Node
    threshold: int
    window: float
    hold: float
    background: float  # Pulses a second.
    background_spread: float  # The standard deviation of its log.
    reported_background: float  # Higher, where the node may have learned a source.
    live_times: tuple[tuple[float, float], ...]  # Starts and ends. Empty if none are known.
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
    guessed: GuessedBackgrounds,
) -> dict[int, SensorInfo]:
    """Every node that has a pass or a watch. A node with neither may be dead, and is left out."""
    watched: defaultdict[int, list[Watch]] = defaultdict(list)
    for watch in sorted(watches, key=lambda watch: (watch.node, watch.start)):
        if watch.node in nodes:
            watched[watch.node].append(watch)
    from_passes = {one.node: one.threshold for one in passes if one.threshold}
    numbers = sorted({one.node for one in passes} | set(watched))
    # The earliest watch has seen the least of the source.
    first = {number: own[0] for number, own in watched.items()}
    known = {
        n: from_passes.get(n) or (first[n].threshold if n in first else nodes[n].threshold)
        for n in numbers
    }
    typical = median_low([value for value in known.values() if value] or [_ASSUMED_THRESHOLD])
    settings = {n: first.get(n) or Watch(n, 0, 0, typical, nodes[n].background) for n in numbers}
    z_scores = {
        n: _z_score(rate * settings[n].window, known[n] or typical)
        for n in numbers
        if known[n] and (rate := _reported(settings[n], nodes[n])) is not None
    }
    typical_z = min(median(z_scores.values()) if z_scores else guessed.typical, -1.0)

    sensors: dict[int, SensorInfo] = {}
    means: dict[int, float] = {}
    for n, watch in settings.items():
        limit = known[n] or typical
        if limit not in means:
            means[limit] = threshold.mean_at(typical_z, limit)
        rate = reported = means[limit] / watch.window
        if n in z_scores:
            reported = _reported(watch, nodes[n]) or 0.0
            is_typical = z_scores[n] < max(typical_z + _SUSPECT_Z_EXCESS, _SUSPECT_Z)
            if is_typical or nodes[n].background is not None:
                rate = reported
        elif n in guessed.by_node:
            rate = threshold.mean_at(max(guessed.by_node[n], typical_z), limit) / watch.window
        rate = max(rate, _LEAST_BACKGROUND * limit / watch.window)
        spread = _BACKGROUND_SPREAD if z_scores else _GUESSED_SPREAD
        sensors[n] = SensorInfo(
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


def _z_score(mean: float, limit: int) -> float:
    return float(threshold.z_score(np.array([max(mean, 1e-9)]), np.array([float(limit)]))[0][0])


def deviance(counts: float, mean: float) -> float:
    """Half the Poisson deviance of a count above its mean, and zero for one below."""
    return counts * math.log(counts / mean) - counts + mean if counts > mean else 0.0


def _joined(watches: Sequence[Watch]) -> tuple[tuple[float, float], ...]:
    """The times of the watches, joined across gaps of up to a window."""
    spans: list[tuple[float, float]] = []
    for watch in watches:
        if spans and watch.start <= spans[-1][1] + watch.window:
            spans[-1] = spans[-1][0], max(spans[-1][1], watch.end)
        else:
            spans.append((watch.start, watch.end))
    return tuple(spans)
