"""Passes and silences, laid out as integrals of each node's rate so that a fit is all arrays.

Every integral is a weighted sum of the rate at some `Samples`, by the midpoint rule. The samples
and weights are chosen here, once. `cost` says what is done with the integrals.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csc_array, csr_array

from radhost.fusion.algebra import Indices
from radhost.fusion.likelihood import threshold
from radhost.fusion.likelihood.families import Units
from radhost.fusion.likelihood.quadratic import node_sparsity
from radhost.fusion.likelihood.rates import Samples
from radhost.fusion.likelihood.sensors import SensorInfo
from radhost.fusion.likelihood.timeline import Timeline
from radhost.model.arrays import Floats
from radhost.model.passes import Pass

_EDGE_STEEPNESS = 5.0  # On a central crossing, the change of log rate in a crossing's time.
_WIDEST_CELL = 0.2  # In crossings.
_MOST_CELLS = 48
_FEWEST_SAMPLES, _MOST_SAMPLES = 8, 256
_CLOCK_ERROR_S = 1e-3


@dataclass(frozen=True)
class Windows:
    """Instants at which a window reached its threshold, stayed at it or stayed below."""

    times: Floats
    thresholds: Floats
    weights: Floats
    table: Indices  # Which of `tables` gives each window's cost.
    tables: Floats


@dataclass(frozen=True)
class Summaries:
    """The count and the mean time of each pass that has them."""

    counts: Floats  # Less those in the two edges' windows, which the edges use already.
    count_weights: Floats
    totals: Floats  # The whole counts.
    mean_weights: Floats
    mean_variances: Floats  # From the clock and blind time, on top of that from counting.


@dataclass(frozen=True)
class Evidence:
    """The rows of the cost: the windows, then the summaries' counts, then their mean times.

    Rows make up observations: one for each of `passes`, then one for each stretch of silence. An
    observation is trusted, or treated as an outlier, as a whole.
    """

    units: Units
    sensors: tuple[SensorInfo, ...]
    passes: tuple[Pass, ...]
    samples: Samples
    quadrature: csr_array  # The weight of each sample in each integral.
    windows: Windows
    summaries: Summaries
    row_observation: Indices
    observation_node: Indices  # An index into `sensors`.
    sparsity: csc_array
    switches: int = 0  # How often the source is taken to appear or vanish.

    @property
    def has_counts(self) -> bool:
        return len(self.summaries.counts) > 0

    def integrate(self, rates: Floats) -> tuple[Floats, Floats]:
        """From rates or their derivatives at the samples: each window's mean count, and four rows.

        The rows are each summary's count between the edges' windows, and the moments 0, 1 and 2 of
        its pulses' times about their reported mean.
        """
        integrals, windows = self.quadrature @ rates, len(self.windows.times)
        shape = 4, len(self.summaries.counts), *rates.shape[1:]
        return integrals[:windows], integrals[windows:].reshape(shape)

    def only_during(self, start: float, end: float) -> "Evidence":
        """With one source, absent before and after. Windows that may hold a change are left out."""
        times, margin = self.windows.times, max(sensor.window for sensor in self.sensors)
        is_clear = np.minimum(np.abs(times - start), np.abs(times - end)) > margin
        first, last = self.units.times(np.array([start, end]))
        is_present = (self.samples.times >= first) & (self.samples.times <= last)
        return replace(
            self,
            windows=replace(self.windows, weights=self.windows.weights * is_clear),
            samples=replace(self.samples, presence=1.0 * is_present[None]),
            switches=int(np.any(times < start - margin)) + int(np.any(times > end + margin)),
        )


def lay_out(timelines: Sequence[Timeline], units: Units, use_counts: bool) -> Evidence:
    builder = _EvidenceBuilder(units, [line.sensor for line in timelines])
    for index, line in enumerate(timelines):
        for one, has_enter, has_exit in line.passes:
            builder.add_pass(index, one, has_enter, has_exit, use_counts)
    for index, line in enumerate(timelines):
        for start, end, after_pass, before_pass in line.silences:
            builder.add_silence(index, start, end, after_pass, before_pass)
    return builder.finish()


class _EvidenceBuilder:
    def __init__(self, units: Units, sensors: Sequence[SensorInfo]) -> None:
        self._units = units
        self._sensors = sensors
        self._passes: list[Pass] = []
        self._observation_node: list[int] = []
        self._tables = [threshold.silence_table()]
        self._windows: list[tuple[float, float, int, int]] = []  # Time, weight, table, owner.
        self._summaries: list[tuple[float, ...]] = []
        self._summary_observation: list[int] = []
        self._summary_samples: list[Floats] = []  # Rows of time, and a weight for each integral.

    def add_pass(
        self, index: int, one: Pass, has_enter: bool, has_exit: bool, use_counts: bool
    ) -> None:
        self._passes.append(one)
        self._observation_node.append(index)
        sensor, crossing = self._sensors[index], self._units.crossing_s
        # The longer the chord, the more squarely the source comes at the node.
        chord = 0.7 if one.cut else min(one.duration / crossing, 1)
        steepness = _EDGE_STEEPNESS * chord * sensor.window / crossing
        # The climb is rounded, so that passes share a few tables.
        climb = round(math.sqrt(2 * steepness * math.sqrt(sensor.threshold))) ** 2 / 2
        edge = threshold.edge_table(climb)
        if has_enter:
            self._add_windows([one.enter], [1], edge)
        if has_exit:
            # In a brief pass both edges are made by much the same pulses.
            self._add_windows([one.exit], [min(one.duration / sensor.window, 1)], edge)

        # Without a count, all that is known of the inside is that no dip outlasted the hold.
        dip_s = sensor.window + sensor.hold
        if use_counts and one.counts is not None and one.duration > sensor.window:
            self._add_summary(
                sensor, one, one.counts, inner_share=1 / (1 + math.exp(-steepness / 2))
            )
        elif one.duration > dip_s:
            middles, widths = self._cells(one.enter + dip_s / 2, one.exit - dip_s / 2)
            table = threshold.inside_table(sensor.hold / sensor.window)
            self._add_windows(middles, [width / dip_s for width in widths], table)

    def add_silence(
        self, index: int, start: float, end: float, after_pass: bool, before_pass: bool
    ) -> None:
        self._observation_node.append(index)
        sensor = self._sensors[index]
        # Beside a pass the chance of an enter changes fast, and more so at a high threshold.
        finest = self._units.crossing_s / (_EDGE_STEEPNESS * math.sqrt(sensor.threshold))
        middles, widths = self._cells(start, end, finest * after_pass, finest * before_pass)
        self._add_windows(middles, [width / sensor.window for width in widths], self._tables[0])

    def _cells(
        self, start: float, end: float, first: float = 0, last: float = 0
    ) -> tuple[list[float], list[float]]:
        """The middles and widths of cells, which grow from a `first` or `last` width if given."""
        widest = max(_WIDEST_CELL * self._units.crossing_s, (end - start) / _MOST_CELLS)

        def growing(width: float) -> list[float]:
            widths: list[float] = []
            while 0 < width < widest and sum(widths) + width < (end - start) / 2.5:
                widths.append(width)
                width *= 1.6
            return widths

        head, tail = growing(first), growing(last)
        rest = end - start - sum(head) - sum(tail)
        count = max(math.ceil(rest / widest - 1e-6), 1)
        widths = [*head, *[rest / count] * count, *tail[::-1]]
        return (start + np.cumsum(widths) - np.divide(widths, 2)).tolist(), widths

    def _add_windows(self, times: Sequence[float], weights: Sequence[float], table: Floats) -> None:
        which = next((i for i, known in enumerate(self._tables) if known is table), None)
        if which is None:
            which = len(self._tables)
            self._tables.append(table)
        observation = len(self._observation_node) - 1
        self._windows += [(t, w, which, observation) for t, w in zip(times, weights, strict=True)]

    def _add_summary(self, sensor: SensorInfo, one: Pass, total: int, inner_share: float) -> None:
        """`inner_share` of the pulses in an edge's window lie within the pass."""
        duration, window, crossing = one.duration, sensor.window, self._units.crossing_s
        # The more a pass counted for its length, the narrower its peak.
        sharpness = total * window / (duration * sensor.threshold)
        wanted = max(2 * sharpness, _FEWEST_SAMPLES) * max(duration / crossing, 1)
        count = min(math.ceil(wanted), _MOST_SAMPLES)
        step = duration / count
        offsets = (np.arange(count) + 0.5) * step
        margins = window / 2, 0 if one.cut else window / 2
        covered = np.minimum(offsets + step / 2, duration - margins[1])
        inner = (covered - np.maximum(offsets - step / 2, margins[0])).clip(0) * (1 - one.blind)
        lags = offsets - (duration / 2 if one.mean is None else one.mean - one.enter)
        moments = step * lags ** np.arange(3)[:, None]
        self._summary_samples.append(np.vstack([one.enter + offsets, inner, moments], dtype=float))

        in_edges = (2 - one.cut) * inner_share * sensor.threshold
        counts = max(total - in_edges, 0)
        # Nobody knows how many of the edges' pulses fell inside, nor what a gap would have held.
        variance = in_edges * (1 - inner_share) + (counts * one.blind) ** 2
        has_mean = one.mean is not None and total >= 2 * sensor.threshold
        mean_variance = _CLOCK_ERROR_S**2 + (one.blind * duration / 4) ** 2
        weight = (counts + 1) / (counts + 1 + variance)
        self._summaries.append((counts, weight, max(total, 1), has_mean, mean_variance))
        self._summary_observation.append(len(self._observation_node) - 1)

    def finish(self) -> Evidence:
        sensors, units = self._sensors, self._units
        observation_node = np.array(self._observation_node, dtype=np.intp)
        times, weights, table, observations = np.array(self._windows).reshape(-1, 4).T
        row_observation = np.concatenate([observations, self._summary_observation * 2]).astype(
            np.intp
        )
        row_node = observation_node[row_observation]
        window_node = row_node[: len(times)]
        lengths = np.array([sensor.window for sensor in sensors])[window_node]
        thresholds = np.array([float(sensor.threshold) for sensor in sensors])[window_node]

        # One sample stands for a window, unless the source moves far in that time.
        longest = max(sensor.window for sensor in sensors)
        points = min(math.ceil(_EDGE_STEEPNESS * longest / units.crossing_s), 12)
        spread = times[:, None] + lengths[:, None] * ((np.arange(points) + 0.5) / points - 0.5)
        inside = np.hstack([np.zeros((5, 0)), *self._summary_samples])
        sizes = [samples.shape[1] for samples in self._summary_samples]
        owner = np.repeat(np.arange(len(sizes)), sizes)
        window_rows = np.repeat(np.arange(len(times)), points)
        rows = np.append(window_rows, len(times) + owner + len(sizes) * np.arange(4)[:, None])
        columns = np.append(np.arange(spread.size), np.tile(spread.size + np.arange(len(owner)), 4))
        values = np.append(lengths[window_rows] / points, inside[1:])
        shape = len(times) + 4 * len(sizes), spread.size + len(owner)
        return Evidence(
            units=units,
            sensors=tuple(sensors),
            passes=tuple(self._passes),
            samples=Samples(
                places=units.places(np.array([(s.node.x, s.node.y) for s in sensors])),
                log_sensitivities=np.log([sensor.node.sensitivity for sensor in sensors]),
                backgrounds=np.array([sensor.background for sensor in sensors]),
                node=row_node[np.append(window_rows, len(times) + owner)],
                times=units.times(np.append(spread, inside[0])),
            ),
            quadrature=csr_array((values, (rows, columns)), shape=shape),
            windows=Windows(
                times, thresholds, weights, table.astype(np.intp), np.vstack(self._tables)
            ),
            summaries=Summaries(*np.array(self._summaries).reshape(-1, 5).T),
            row_observation=row_observation,
            observation_node=observation_node,
            sparsity=node_sparsity(row_node, len(sensors)),
        )
