"""Each node's counts over time, in steps of a minute or more.

They come from its history. For a node that sends none, they are estimated from its statuses.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from radhost.events.interpreter import HistoryEvent, NodeEvent, StatusEvent
from radhost.events.live_time import RATE_S, USUAL_INTERVAL_S
from radhost.events.meaning import per_second
from radhost.model.arrays import Floats
from radhost.model.history import History, is_news
from radhost.results.period import ALWAYS, Period

_MINUTE_S, _HOUR_S, _WEEK_S = 60.0, 3600.0, 7 * 86400.0
_BLOCK = 256  # Steps are held in blocks, so that a gap of years costs nothing.
_RING_S = 1 << 14  # No node can tell a second again that is older than this.


class Rate(NamedTuple):
    start: float
    end: float
    counts: float
    seconds: float  # For how long of that time it was counting.


def step_for(duration_s: float) -> float:
    return _MINUTE_S if duration_s <= _WEEK_S else _HOUR_S


class _Steps(defaultdict[int, Floats]):
    """Counts and seconds, by the number of their block."""

    def __init__(self) -> None:
        super().__init__(lambda: np.zeros((_BLOCK, 2)))

    def add(self, step: int, counts: float, seconds: float) -> None:
        self[step // _BLOCK][step % _BLOCK] += counts, seconds


class _Told:
    """What one boot has lately told, by its own seconds, so that none is counted twice."""

    def __init__(self) -> None:
        self._end = 0
        self._ring = np.zeros((2, _RING_S), np.float32)

    def gain(self, first: int, history: History) -> tuple[Floats, Floats]:
        """By how much it changes each second's count and live share."""
        new, end = np.array([history.counts, history.live], np.float32), first + len(history.live)
        self._ring[:, np.arange(max(self._end, end - _RING_S), end) % _RING_S] = 0
        places, self._end = np.arange(first, end) % _RING_S, max(end, self._end)
        held = self._ring[:, places]
        self._ring[:, places] = new = np.where(is_news(new[1], held[1]), new, held)
        counts, live = (new - held).astype(np.float64)
        return counts, live


class Rates:
    def __init__(self, period: Period = ALWAYS, step_s: float = _MINUTE_S) -> None:
        self.step_s = step_s
        self._period = period
        self._counted = defaultdict[int, _Steps](_Steps)
        self._estimated = defaultdict[tuple[int, int], _Steps](_Steps)  # By node and boot.
        self._totals = defaultdict[int, list[Rate]](list)
        self._told = defaultdict[int, dict[int, _Told]](dict)  # Each node's last two boots.

    def take(self, event: NodeEvent) -> None:
        """Takes a database's events, in the order stored."""
        boots, utc_offset = self._told[event.node], event.frame.arrival.utc_offset
        if isinstance(event, HistoryEvent) and (history := event.whole(utc_offset)):
            if event.boot not in boots:
                self._estimated.pop((event.node, event.boot), None)
                boots = self._told[event.node] = dict([*boots.items()][-1:]) | {event.boot: _Told()}
            self._add(
                event.node, history.start, *boots[event.boot].gain(event.message.first, history)
            )
        elif isinstance(event, StatusEvent) and event.boot not in boots:
            t, rate = event.utc_by_arrival(event.sent), per_second(event.status.rate_mcps)
            self.take_status(event.node, event.boot, t, rate, event.status.interval_s)

    def take_history(self, history: History) -> None:
        """No second may be told twice."""
        self._add(history.node, history.start, history.counts.astype(np.float64), history.live)

    def take_status(
        self, node: int, boot: int, t: float, rate: float | None, interval_s: float | None
    ) -> None:
        if rate is not None and t in self._period:
            seconds = min(interval_s or USUAL_INTERVAL_S, RATE_S)
            self._estimated[node, boot].add(math.floor(t / self.step_s), rate * seconds, seconds)

    def take_total(self, node: int, start: float, end: float, counts: float) -> None:
        """A stretch of which only the sum is known."""
        if end > start and self._period.overlaps(start, end):
            self._totals[node].append(Rate(start, end, counts, end - start))

    def discount(self, node: int, start: float, end: float) -> None:
        """In an outage, a step with no counts is a dead tube's, and no measurement."""
        for number, block in self._counted.get(node, _Steps()).items():
            starts = (number * _BLOCK + np.arange(_BLOCK)) * self.step_s
            block[(starts + self.step_s > start) & (starts < end) & (block[:, 0] == 0)] = 0

    def nodes(self) -> list[int]:
        return sorted({*self._counted, *self._totals, *(node for node, _ in self._estimated)})

    def of(self, node: int) -> Iterator[Rate]:
        """In order. A step with no data is left out."""
        yield from self._totals.get(node, ())
        for number, block in self._blocks(node):
            for at in np.flatnonzero(block[:, 1] > 0).tolist():
                start = (number * _BLOCK + at) * self.step_s
                yield Rate(start, start + self.step_s, *block[at].tolist())

    def mean(self, node: int) -> float | None:
        sums = [block.sum(axis=0).tolist() for _, block in self._blocks(node)]
        sums += [[one.counts, one.seconds] for one in self._totals.get(node, ())]
        seconds = sum(one[1] for one in sums)
        return sum(one[0] for one in sums) / seconds if seconds > 0 else None

    def _blocks(self, node: int) -> list[tuple[int, Floats]]:
        sources = [steps for (own, _), steps in self._estimated.items() if own == node]
        joined = _Steps()
        for steps in [*sources, self._counted.get(node, _Steps())]:
            for number, block in steps.items():
                joined[number] += block
        return sorted(joined.items())

    def _add(self, node: int, start: float, counts: Floats, live: Floats) -> None:
        """A second belongs where its middle is."""
        middle, period = start + 0.5, self._period
        at, end = (
            math.ceil(min(max(t - middle, 0), len(live))) for t in (period.since, period.until)
        )
        while at < end:
            step = math.floor((middle + at) / self.step_s)
            stop = min(max(math.ceil((step + 1) * self.step_s - middle), at + 1), end)
            self._counted[node].add(step, counts[at:stop].sum(), live[at:stop].sum())
            at = stop
