"""The quick tests: a sudden high count at a node or a few, and enters that come together.

A window of length w on a rate r reaches n counts about r · P(N = n - 1) times a second, where N is
Poisson with mean r w. That is the chance of an enter, of a pass's count and of a few seconds of
history alike. One that is rare enough is a source by itself.

Enters that are not are summed by a Shiryaev-Roberts recursion of their own, against a source that
makes one every few seconds. This is all that there is of a node that sends no history.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from radhost.detection.sighting import Sighting
from radhost.model.arrays import Floats
from radhost.model.passes import Pass

_WINDOWS_S = (1, 2, 4, 8)
_GROUPS = (1, 3, 5)  # A node alone, and with its nearest neighbours.
LOOK_BACK_S = _WINDOWS_S[-1] - 1
_LOOKS = len(_WINDOWS_S) * len(_GROUPS) + 3  # Also a pass's enter, progress and exit.
_DRIFT = 1.07  # As in the scan, a rate may be off by this much.
_ENTER_GAP_S = 5.0
_ENTERS_KEPT = 64
_RARE_NATS = 16.0  # Chance brings a node such a pass a few times a year.
_MEMORY_S = 1200.0  # Of the rate of chance enters.
_SOURCE_S = 120.0  # Later enters may be the present source's, so they say nothing of that rate.


def chance_nats(counts: float, seconds: float, rate: float) -> float:
    """The log of the mean time between two such bursts, at one node."""
    mean = rate * seconds
    if counts <= mean + 1:
        return -math.inf
    return mean + math.lgamma(counts) - (counts - 1) * math.log(mean) - math.log(rate)


@dataclass(frozen=True)
class Quiet:
    """A node with no source near."""

    rate: float
    clumping: float = 1.0

    def chance_nats(self, counts: float, seconds: float) -> float:
        return chance_nats(counts / self.clumping, seconds, _DRIFT * self.rate / self.clumping)


class Bursts:
    def __init__(self, false_s: float, neighbours: Callable[[int], list[int]]) -> None:
        """Half of the false alarms go to single bursts, and half to enters together."""
        self._least_nats = math.log(2 * false_s)
        self._neighbours = neighbours
        self._odds, self._odds_at = 0.0, -math.inf
        self._enters = deque[tuple[float, int]](maxlen=_ENTERS_KEPT)
        self._chance_enters = deque[float]()
        self._rare_pass = 0.0, -1, -math.inf  # The last one's nats, row and exit.

    def in_history(
        self, first: int, counts: Floats, live: Floats, rates: Floats, clumping: Floats
    ) -> list[Sighting]:
        """Each array has a row for each node, and the first three a column for each second.

        The first `LOOK_BACK_S` seconds have been looked at before. They only begin windows.
        """
        # No burst has fewer than this in its busiest second, so most need no closer look.
        fewest = _DRIFT * rates + np.sqrt(rates * self._least_nats / 2) + 2
        is_high = ((counts >= fewest) & (rates > 0))[:, LOOK_BACK_S:]
        found: list[Sighting] = []
        for row, at in np.argwhere(is_high).tolist():
            rows, end = [row, *self._neighbours(row)], at + LOOK_BACK_S + 1
            window = slice(end - 1, end - 2 - LOOK_BACK_S if at else None, -1)
            weights = (rates[rows, window] > 0) / clumping[rows, None]
            # A second that is not over is taken as whole, or its first pulses would seem a burst.
            due = _DRIFT * rates[rows, window] * np.ceil(live[rows, window]) * weights
            n, m = (one.cumsum(0).cumsum(1) for one in (counts[rows, window] * weights, due))
            nats, size, length = max(
                (chance_nats(n.item(size - 1, s - 1), s, m.item(size - 1, s - 1) / s), size, s)
                for size in _GROUPS
                for s in _WINDOWS_S
                if size <= len(rows)
            )
            start, t = first + end - length, first + end
            if sighting := self._alone(row, start, t, nats, len(counts), None):
                excess = np.diff(n[:size, length - 1] - m[:size, length - 1], prepend=0).tolist()
                scores = {r: e for r, e in zip(rows, excess, strict=False) if e > max(excess) / 4}
                found.append(replace(sighting, scores=scores))
        return found

    def in_pass(
        self, row: int, one: Pass, threshold: int, window_s: float, quiet: Quiet, nodes: int
    ) -> Sighting | None:
        seconds = max(one.duration * (1 - one.blind), window_s)
        least = threshold * seconds / window_s / 2  # Dips may take up much of a pass.
        nats = quiet.chance_nats(least if one.counts is None else one.counts, seconds)
        nats = max(nats, quiet.chance_nats(one.peak or 0, window_s))
        peak = max((one.peak or 0) / window_s, (one.counts or 0) / seconds)
        # Two rare passes at once are far rarer than either.
        other_nats, other_row, other_exit = self._rare_pass
        is_together = other_row != row and abs(one.exit - other_exit) < one.duration + _ENTER_GAP_S
        if nats > _RARE_NATS:
            self._rare_pass = nats, row, one.exit
            if is_together:
                nats += max(other_nats - math.log(2 * nodes * (one.duration + _ENTER_GAP_S)), 0)
        return self._alone(row, one.enter, one.exit, nats, nodes, peak)

    def in_enter(
        self, row: int, t: float, threshold: int, window_s: float, quiet: Quiet, nodes: int
    ) -> Sighting | None:
        """`t` is when the node knew, which is half a window after its enter."""
        nats, rate = quiet.chance_nats(threshold, window_s), threshold / window_s
        # Rain or a ringing tube may make far more of them than the background suggests.
        while self._chance_enters and self._chance_enters[0] < t - _MEMORY_S:
            self._chance_enters.popleft()
        earlier = sum(one < t - _SOURCE_S for one in self._chance_enters)
        self._chance_enters.append(t)
        if earlier > 1:
            nats = min(nats, math.log(nodes * _MEMORY_S / (earlier - 1)))

        # A node that flickers is one witness, however often it enters.
        is_repeat = any(r == row and abs(t - at) < _SOURCE_S for at, r in self._enters)
        decay = math.exp(-abs(t - self._odds_at) / _ENTER_GAP_S)
        ratio = 1 if is_repeat else 1 + math.exp(min(nats, 100)) / (nodes * _ENTER_GAP_S)
        self._odds = min((self._odds * decay + _ENTER_GAP_S * (1 - decay)) * ratio, 1e100)
        self._odds_at = max(self._odds_at, t)
        self._enters.append((t, row))
        if is_repeat or math.log(self._odds + 1e-9) < self._least_nats:
            return self._alone(row, t - window_s / 2, t, nats, nodes, rate)
        together = [(at, r) for at, r in self._enters if abs(t - at) < 4 * _ENTER_GAP_S]
        start = min(at for at, _ in together) - window_s / 2
        scores = {r: 1.0 for _, r in together} | {row: 2.0}
        nats, self._odds = math.log(self._odds), min(self._odds, math.exp(self._least_nats))
        return Sighting(start, t, "burst", nats, scores, peak_rate=rate)

    def _alone(
        self, row: int, start: float, end: float, nats: float, nodes: int, rate: float | None
    ) -> Sighting | None:
        nats -= math.log(nodes * _LOOKS)
        if nats < self._least_nats:
            return None
        return Sighting(start, end, "burst", nats, {row: nats}, peak_rate=rate)
