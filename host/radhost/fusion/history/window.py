"""The counts that one visit is fitted to, and what is known of the nodes that made them.

Its times run from the start of the visit. Those before 0 are the lead, which shows the backgrounds.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import median

import numpy as np

from radhost.fusion.algebra import Indices, Mask
from radhost.fusion.history.neighbourhoods import spacing_of
from radhost.model.arrays import Floats
from radhost.model.count_table import Seconds
from radhost.model.isotopes import Isotope
from radhost.model.passes import Pass, Watch
from radhost.model.site import Site

_LEAST_LEAD_S, _RECENT_S = 100.0, 240.0
_DEAD_COUNTS = 15  # A tube that misses so many in a row is dead for that time.
_UNKNOWN_DEAD_TIME_S = 30e-6
_LEAST_RATE = 1e-3
_WEAK_SHARE = 0.5


@dataclass(frozen=True)
class Window:
    """Each array has a row for each node, and a table also has a column for each step."""

    origin: float
    duration: float
    numbers: list[int]
    places: Floats
    gains: Floats  # Its rate from the source, as a multiple of a standard node's.
    dead_times: Floats
    knows_tubes: bool
    listed: Floats  # The site file's background, or 0.
    kinds: Floats  # Its background as a multiple of its peers', going by its tube.
    attenuation: float
    edges: Floats  # Of the steps.
    times: Floats  # The middle of a node's own step.
    counts: Floats
    live: Floats  # In seconds.
    is_joined: Mask  # Its counts are known only together with those of the step before.
    ceilings: Floats  # With no history and no pass, the rate was below this. 0 where not known.
    threshold_rate: float  # A typical node's, or 0 if none is known.
    passes: list[tuple[int, Pass]]  # Those for which there is no history, each with its row.

    @property
    def step(self) -> float:
        return float(self.edges[1] - self.edges[0])

    @cached_property
    def middles(self) -> Floats:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @cached_property
    def during(self) -> slice:
        """The steps of the visit itself."""
        return slice(int(self.middles.searchsorted(0)), len(self.middles))

    @cached_property
    def spacing(self) -> float:
        return max(spacing_of(self.places), self.extent / 200)

    @cached_property
    def extent(self) -> float:
        return max(float(np.hypot(*np.ptp(self.places, axis=0))), 0.1)

    @cached_property
    def reach(self) -> float:
        """How far from the nodes' centre a source that they see is likely to be."""
        return max(self.extent / 2, 2 * self.spacing)

    @cached_property
    def rough(self) -> tuple[Floats, Floats]:
        """Counts and live time, in which each pass with no history is spread over its time."""
        counts, live = self.counts.copy(), self.live.copy()
        for row, one in self.passes:
            shares = np.diff(self.edges.clip(one.enter, one.exit)) / max(one.duration, 1e-9)
            counts[row] += shares * (one.counts or 0)
            live[row] += shares * one.duration * (1 - one.blind)
        return counts, live

    @cached_property
    def has_lead(self) -> Mask:
        return self.live[:, : self.during.start].sum(axis=1) >= _LEAST_LEAD_S

    @cached_property
    def backgrounds(self) -> Floats:
        """A first estimate of each node's rate with no source."""
        lead, has_lead = slice(self.during.start), self.has_lead
        counts, live = self.counts[:, lead].sum(axis=1), self.live[:, lead].sum(axis=1)
        rates = np.where(self.listed > 0, self.listed, self._lowest_rates())
        if has_lead.any():
            level = np.median(((counts + 0.5) / (live + 1e-9) / self.kinds)[has_lead]) * self.kinds
            learned = (counts + 10) / (live + 10 / level)
            # Rain may have come or gone since the lead began.
            recent = np.ix_(has_lead, (self.middles > -_RECENT_S) & (self.middles < 0))
            expected = self.live[recent].sum(axis=1) @ learned[has_lead]
            rain = (self.counts[recent].sum() + 100) / (expected + 100)
            rates = np.where(has_lead | (self.listed == 0), learned * rain, rates)
        return np.maximum(rates, _LEAST_RATE)

    @cached_property
    def usual_backgrounds(self) -> Floats:
        """What each node's background would be if it were like its peers."""
        level = np.median(self.backgrounds / self.kinds)
        return np.where(self.listed > 0, self.listed, level * self.kinds)

    @cached_property
    def weakness(self) -> Floats:
        """A node that counts far less background than its peers will count less of a source too."""
        shares = self.backgrounds / self.usual_backgrounds
        return np.where((shares < _WEAK_SHARE) & (self.listed == 0), shares, 1.0)

    @cached_property
    def is_tied(self) -> Mask:
        """Whose sensitivity scales its background too, for want of a better guide to either."""
        return (self.weakness < 1) | (~self.has_lead & (self.listed == 0))

    def _lowest_rates(self) -> Floats:
        """With no lead: a node's quieter times, unless its peers show that it has had none."""
        starts: Indices = np.unique(np.arange(6) * self.counts.shape[1] // 6)
        counts, live = (np.add.reduceat(one, starts, axis=1) for one in (self.counts, self.live))
        own = ((counts + np.sqrt(counts) + 1) / (live + 1e-9)).min(axis=1) / self.kinds
        is_heard = live.sum(axis=1) > 0
        heard = own[is_heard] if is_heard.any() else np.ones(1)
        peers = np.quantile(heard[heard > _WEAK_SHARE * np.quantile(heard, 0.3)], 0.2)
        return np.minimum(own, peers) * self.kinds


def make_window(
    site: Site,
    isotope: Isotope,
    numbers: Sequence[int],
    seconds: Seconds,
    span: tuple[int, int, int],
    passes: Collection[Pass],
    watches: Iterable[Watch],
    step: int = 1,
) -> Window:
    """`span` is the first of these seconds, the first of the visit, and their end.

    So many seconds are summed to a step.
    """
    first, origin, end = span
    rows = {number: row for row, number in enumerate(numbers)}
    live = seconds.live * ~_dead_stretches(seconds)
    starts = np.arange(first - origin, end - origin)
    ceilings = np.zeros_like(live)

    def columns(start: float, stop: float) -> slice:
        return slice(max(math.floor(start - first), 0), max(math.ceil(stop - first), 0))

    thresholds: list[float] = []
    for watch in watches:
        if watch.node in rows:
            thresholds.append(watch.threshold / watch.window)
            ceiling = max(watch.threshold - math.sqrt(watch.threshold), 1) / watch.window
            ceilings[rows[watch.node], columns(watch.start + 1, watch.end - 1)] = ceiling
    alone: list[tuple[int, Pass]] = []
    for one in sorted((p for p in passes if p.node in rows), key=Pass.order):
        row, own = rows[one.node], columns(one.enter, one.exit)
        ceilings[row, columns(one.enter - 1, one.exit + 1)] = 0
        is_usable = one.counts and one.is_sound and not one.is_blip and one.duration > 0
        if not one.is_sound:
            live[row, own] = 0
        elif is_usable and origin <= one.enter < end and 2 * live[row, own].sum() < one.duration:
            live[row, own] = 0
            mean = (one.midpoint if one.mean is None else one.mean) - origin
            moved = replace(one, enter=one.enter - origin, exit=one.exit - origin, mean=mean)
            alone.append((row, moved))
    ceilings *= (seconds.live == 0) & (starts >= 0)

    cuts = np.arange(0, len(starts), step)
    counts, summed, moments, offsets = (
        np.add.reduceat(one, cuts, axis=1)
        for one in (seconds.counts * (live > 0), live, live * starts, live * seconds.offsets)
    )
    edges = starts[0] + step * np.arange(len(cuts) + 1.0)
    times = np.where(summed > 0, (moments + offsets) / (summed + 1e-12) + 0.5, edges[1:] - step / 2)
    ceilings = np.minimum.reduceat(ceilings, cuts, axis=1)

    nodes, tubes = [site.nodes[n] for n in numbers], [site.tubes.get(n) for n in numbers]
    gains = [site.gain(number, isotope) for number in numbers]
    usual = [tube and tube.background_cps for tube in tubes]
    return Window(
        origin,
        float(end - origin),
        list(numbers),
        np.array([(node.x, node.y) for node in nodes], dtype=np.float64),
        np.array(gains, dtype=np.float64),
        np.array([(tube and tube.dead_time_s) or _UNKNOWN_DEAD_TIME_S for tube in tubes]),
        all(tube and tube.dead_time_s for tube in tubes),
        np.array([node.background or 0.0 for node in nodes]),
        np.array(usual if all(usual) else gains, dtype=np.float64),
        isotope.attenuation,
        edges,
        times,
        counts,
        summed,
        seconds.joins[:, cuts] > 0,
        ceilings,
        median(thresholds or [0]),
        alone,
    )


def _dead_stretches(seconds: Seconds) -> Mask:
    """Where a tube counted nothing for far longer than chance allows. That is no data."""
    counts, live = seconds.counts * (seconds.live > 0), seconds.live
    # The share of seconds with a pulse gives a rate that no source or spark can raise by much.
    seen = (live > 0).sum(axis=1)
    rates = -np.log(1 - (counts > 0).sum(axis=1) / (seen + 1))
    peers = float(np.median(rates[seen > 0])) if seen.any() else 0.0
    is_dead = np.zeros(counts.shape, dtype=np.bool_)
    for row, rate in enumerate(rates):
        runs = np.cumsum(counts[row] > 0)
        silent_s = np.bincount(runs, live[row] * (counts[row] == 0))
        is_long = silent_s[runs] * max(rate / 2, peers / 4) > _DEAD_COUNTS
        is_dead[row] = is_long & (counts[row] == 0)
    return is_dead
