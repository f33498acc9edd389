"""Sums a window's counts into as few bins as lose nothing that a fit could use.

A node's bin lasts while a source moves by a small share of its distance. So a far node, a halt and
the lead cost little, and a second in which a source flies past is sampled many times.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.sparse import csc_array, csr_array

from radhost.fusion.algebra import Indices, Mask
from radhost.fusion.history.rates import LOG_HEIGHT, Hypothesis, Source
from radhost.fusion.history.window import Window
from radhost.fusion.likelihood.quadratic import node_sparsity
from radhost.model.arrays import Floats
from radhost.model.passes import Pass

_STRIDE = 0.12  # In one sample, a source moves by this share of its distance.
_MOST_SAMPLES = 24  # For one step.
_PASS_SAMPLES = 40
_USUAL_BINS = 5000  # A longer visit gets a longer stride.
_LONGEST_S, _LEAD_S = 40.0, 200.0  # So a faulty stretch spoils no more than this.
_LEAST_BINS, _MOST_IDLE_BINS = 8, 60  # For each node, during the visit.


@dataclass(frozen=True)
class Bins:
    """A bin's mean is the sum over its samples of the rate at that time, times the weight."""

    rows: Indices  # Each bin's node.
    counts: Floats
    is_ceiling: Mask  # The count is only known to be below this.
    of: Indices  # Each sample's bin.
    times: Floats
    widths: Floats
    weights: Floats
    nodes: int

    @cached_property
    def sample_rows(self) -> Indices:
        return self.rows[self.of]

    @cached_property
    def sums(self) -> csr_array:
        """It takes the samples' rates to the bins' means."""
        where = self.of, np.arange(len(self.of))
        return csr_array((self.weights, where), shape=(len(self.rows), len(self.of)))

    @cached_property
    def live(self) -> Floats:
        return self.sums @ np.ones(len(self.of))

    @cached_property
    def sparsity(self) -> csc_array:
        return node_sparsity(self.rows, self.nodes)


def paces_of(window: Window, guess: Hypothesis, source: Source) -> Floats:
    """The share of its distance from each node that a source moves in each step, or soon will."""
    edges = window.edges[window.during.start :]
    places = source.route.at(edges)
    travel = np.hypot(*np.diff(places))
    for t in source.on, source.off:
        if 0 < t < window.duration:
            travel[min(edges.searchsorted(t), len(travel) - 1)] = 0.1 * window.spacing
    travel = maximum_filter1d(travel, 1 + len(travel) // 15)
    x, y = (places[:, 1:] + places[:, :-1])[:, None] / 2 - window.places.T[..., None]
    least = np.hypot(np.exp(guess.common[LOG_HEIGHT]), 0.05 * window.spacing)
    return travel / np.maximum(np.hypot(x, y) - travel / 2, least)


def make_bins(window: Window, paces: Floats) -> Bins:
    """`paces` is a table: the share of its distance from the node that a source moves in a step."""
    is_ceiling = (window.ceilings > 0) & (window.live == 0)
    live = np.where(is_ceiling, window.step, window.live)
    counts = np.where(is_ceiling, window.ceilings * window.step, window.counts)
    longest_s = np.clip(
        _LONGEST_S, window.duration / _MOST_IDLE_BINS, window.duration / _LEAST_BINS
    )
    idle = window.step / np.where(window.middles < 0, _LEAD_S, longest_s)
    stride = max(_STRIDE, float(np.minimum(paces, _STRIDE).sum()) / _USUAL_BINS)
    progress = np.maximum(paces / stride, idle)

    rows, steps = np.nonzero(live)
    labels = np.floor(np.minimum(progress, 1).cumsum(axis=1) - 1e-6)
    labels = np.maximum.accumulate(np.where(window.is_joined, -1, labels), axis=1)[rows, steps]
    keys = np.array([rows, labels, is_ceiling[rows, steps], window.middles[steps] < 0])
    starts = np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0))
    live, times = live[rows, steps], window.times[rows, steps]
    weights = np.add.reduceat(live, starts)
    middles = np.add.reduceat(live * times, starts) / weights
    widths = np.maximum.reduceat(times, starts) - times[starts] + window.step

    strides = np.add.reduceat((progress * window.is_joined)[rows, steps], starts)
    parts = np.ceil(strides + progress[rows, steps][starts]).clip(1, _MOST_SAMPLES).astype(np.intp)
    of = np.repeat(np.arange(len(starts)), parts)
    shares = (np.arange(len(of)) - (parts.cumsum() - parts)[of] + 0.5) / parts[of] - 0.5
    bins = Bins(
        rows[starts],
        np.add.reduceat(counts[rows, steps], starts),
        keys[2, starts] > 0,
        of,
        middles[of] + shares * widths[of],
        (widths / parts)[of],
        (weights / parts)[of],
        len(window.numbers),
    )
    return _with_passes(bins, window.passes) if window.passes else bins


def _with_passes(bins: Bins, passes: list[tuple[int, Pass]]) -> Bins:
    """A pass gives two bins, between which each pulse is shared out by how late it came.

    Their counts follow from the pass's count and mean time. To take them as independent and Poisson
    understates what the mean time says, which errs on the safe side.
    """
    fields = [(p.enter, p.duration, p.mean or 0, p.counts or 0, p.blind) for _, p in passes]
    enters, durations, means, counts, blind = np.repeat(fields, 2, axis=0).T[..., None]
    is_late = np.arange(len(enters))[:, None] % 2 == 1
    late, mean = (np.arange(_PASS_SAMPLES) + 0.5) / _PASS_SAMPLES, (means - enters) / durations
    widths = np.repeat(durations / _PASS_SAMPLES, _PASS_SAMPLES, axis=1)
    shares: Floats = is_late * mean + ~is_late * (1 - mean)
    return Bins(
        np.append(bins.rows, np.repeat([row for row, _ in passes], 2)),
        np.append(bins.counts, counts * shares.clip(0, 1)),
        np.append(bins.is_ceiling, np.zeros(len(enters), np.bool_)),
        np.append(bins.of, np.repeat(len(bins.rows) + np.arange(len(enters)), _PASS_SAMPLES)),
        np.append(bins.times, enters + late * durations),
        np.append(bins.widths, widths),
        np.append(bins.weights, np.where(is_late, late, 1 - late) * widths * (1 - blind)),
        bins.nodes,
    )
