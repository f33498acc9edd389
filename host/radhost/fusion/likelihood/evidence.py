"""Passes and silences, laid out as integrals of each node's rate so that a fit is all arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csc_array, csr_array

from radhost.fusion.likelihood import threshold
from radhost.fusion.likelihood.families import Frame
from radhost.fusion.likelihood.sensors import Sensor
from radhost.fusion.likelihood.threshold import Indices
from radhost.fusion.likelihood.timeline import Timeline
from radhost.model.arrays import Floats
from radhost.model.passes import Pass

OWN = 4  # Parameters of each node.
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
    table: Indices
    tables: Floats


@dataclass(frozen=True)
class Tallies:
    """The count and the mean time of passes."""

    counts: Floats  # Those between the two edges' windows, whose own counts are used already.
    count_weights: Floats
    totals: Floats
    mean_weights: Floats
    mean_variances: Floats  # Beside that of counting.


@dataclass(frozen=True)
class Evidence:
    """Its rows are the windows, then the tallies' counts, then their mean times.

    Rows make up claims: one for each of `passes`, then one for each stretch of silence. A claim
    is believed or doubted as a whole.
    """

    frame: Frame
    sensors: tuple[Sensor, ...]
    places: Floats
    log_gains: Floats
    backgrounds: Floats
    passes: tuple[Pass, ...]
    sample_times: Floats
    sample_sensor: Indices
    # Slots the rates at the samples into each window's mean count, and then for each tally its
    # count, and the moments 0, 1 and 2 of its pulses' times about their reported mean.
    integrals: csr_array
    windows: Windows
    tallies: Tallies
    row_claim: Indices
    claim_sensor: Indices
    own_pattern: csc_array  # Which of the nodes' own parameters each row depends on.
    sample_presence: Floats | float = 1.0
    switches: int = 0  # How often the source is taken to appear or vanish.

    def only_during(self, start: float, end: float) -> "Evidence":
        """With no source before or after. Windows that may hold the change are left out."""
        times, margin = self.windows.times, max(sensor.window for sensor in self.sensors)
        is_clear = np.minimum(np.abs(times - start), np.abs(times - end)) > margin
        first, last = self.frame.times(np.array([start, end]))
        return replace(
            self,
            windows=replace(self.windows, weights=self.windows.weights * is_clear),
            sample_presence=1.0 * ((self.sample_times >= first) & (self.sample_times <= last)),
            switches=int(np.any(times < start - margin)) + int(np.any(times > end + margin)),
        )


def lay_out(timelines: Sequence[Timeline], frame: Frame, use_counts: bool) -> Evidence:
    layout = _Layout(frame, [line.sensor for line in timelines])
    for index, line in enumerate(timelines):
        for one, has_enter, has_exit in line.passes:
            layout.add_pass(index, one, has_enter, has_exit, use_counts)
    for index, line in enumerate(timelines):
        for start, end, after_pass, before_pass in line.silences:
            layout.add_silence(index, start, end, after_pass, before_pass)
    return layout.finish()


class _Layout:
    def __init__(self, frame: Frame, sensors: Sequence[Sensor]) -> None:
        self._frame = frame
        self._sensors = sensors
        self._passes: list[Pass] = []
        self._claim_sensor: list[int] = []
        self._tables = [threshold.silence_table()]
        self._windows: list[tuple[float, float, int, int]] = []  # Time, weight, table, claim.
        self._tallies: list[tuple[float, ...]] = []
        self._tally_claim: list[int] = []
        self._tally_samples: list[Floats] = []  # Rows of time, and a weight for each integral.

    def add_pass(
        self, index: int, one: Pass, has_enter: bool, has_exit: bool, use_counts: bool
    ) -> None:
        self._passes.append(one)
        self._claim_sensor.append(index)
        sensor, crossing = self._sensors[index], self._frame.crossing
        # The longer the chord, the more squarely the source comes at the node.
        chord = 0.7 if one.cut else min(one.duration / crossing, 1)
        steepness = _EDGE_STEEPNESS * chord * sensor.window / crossing
        climb = round(math.sqrt(2 * steepness * math.sqrt(sensor.threshold))) ** 2 / 2
        edge = threshold.edge_table(climb)
        if has_enter:
            self._add_windows([one.enter], [1], edge)
        if has_exit:
            # In a brief pass both edges are made by much the same pulses.
            self._add_windows([one.exit], [min(one.duration / sensor.window, 1)], edge)

        unchecked = sensor.window + sensor.hold
        if use_counts and one.counts is not None and one.duration > sensor.window:
            self._add_tally(sensor, one, one.counts, inner_share=1 / (1 + math.exp(-steepness / 2)))
        elif one.duration > unchecked:
            middles, widths = self._cells(one.enter + unchecked / 2, one.exit - unchecked / 2)
            table = threshold.inside_table(sensor.hold / sensor.window)
            self._add_windows(middles, [width / unchecked for width in widths], table)

    def add_silence(
        self, index: int, start: float, end: float, after_pass: bool, before_pass: bool
    ) -> None:
        self._claim_sensor.append(index)
        sensor = self._sensors[index]
        # Beside a pass the chance of an enter changes fast, and more so at a high threshold.
        finest = self._frame.crossing / (_EDGE_STEEPNESS * math.sqrt(sensor.threshold))
        middles, widths = self._cells(start, end, finest * after_pass, finest * before_pass)
        self._add_windows(middles, [width / sensor.window for width in widths], self._tables[0])

    def _cells(
        self, start: float, end: float, first: float = 0, last: float = 0
    ) -> tuple[list[float], list[float]]:
        """Middles and widths. Where `first` or `last` is given, they grow from that width."""
        widest = max(_WIDEST_CELL * self._frame.crossing, (end - start) / _MOST_CELLS)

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
        claim = len(self._claim_sensor) - 1
        self._windows += [(t, w, which, claim) for t, w in zip(times, weights, strict=True)]

    def _add_tally(self, sensor: Sensor, one: Pass, total: int, inner_share: float) -> None:
        """`inner_share` of the pulses in an edge's window lie within the pass."""
        duration, window, crossing = one.duration, sensor.window, self._frame.crossing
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
        self._tally_samples.append(np.vstack([one.enter + offsets, inner, moments], dtype=float))

        in_edges = (2 - one.cut) * inner_share * sensor.threshold
        counts = max(total - in_edges, 0)
        # Nobody knows how many of the edges' pulses fell inside, nor what a gap would have held.
        doubt = in_edges * (1 - inner_share) + (counts * one.blind) ** 2
        has_mean = one.mean is not None and total >= 2 * sensor.threshold
        mean_variance = _CLOCK_ERROR_S**2 + (one.blind * duration / 4) ** 2
        weight = (counts + 1) / (counts + 1 + doubt)
        self._tallies.append((counts, weight, max(total, 1), has_mean, mean_variance))
        self._tally_claim.append(len(self._claim_sensor) - 1)

    def finish(self) -> Evidence:
        sensors, frame = self._sensors, self._frame
        claim_sensor = np.array(self._claim_sensor, dtype=np.intp)
        times, weights, table, claims = np.array(self._windows).reshape(-1, 4).T
        row_claim = np.concatenate([claims, self._tally_claim * 2]).astype(np.intp)
        row_sensor = claim_sensor[row_claim]
        window_sensor = row_sensor[: len(times)]
        lengths = np.array([sensor.window for sensor in sensors])[window_sensor]
        thresholds = np.array([float(sensor.threshold) for sensor in sensors])[window_sensor]

        # One sample stands for a window, unless the source moves far in that time.
        longest = max(sensor.window for sensor in sensors)
        points = min(math.ceil(_EDGE_STEEPNESS * longest / frame.crossing), 12)
        spread = times[:, None] + lengths[:, None] * ((np.arange(points) + 0.5) / points - 0.5)
        tallied = np.hstack([np.zeros((5, 0)), *self._tally_samples])
        sizes = [samples.shape[1] for samples in self._tally_samples]
        owner = np.repeat(np.arange(len(sizes)), sizes)
        window_rows = np.repeat(np.arange(len(times)), points)
        rows = np.append(window_rows, len(times) + owner + len(sizes) * np.arange(4)[:, None])
        columns = np.append(np.arange(spread.size), np.tile(spread.size + np.arange(len(owner)), 4))
        values = np.append(lengths[window_rows] / points, tallied[1:])
        shape = len(times) + 4 * len(sizes), spread.size + len(owner)
        owned = (OWN * row_sensor[:, None] + np.arange(OWN)).ravel()
        return Evidence(
            frame=frame,
            sensors=tuple(sensors),
            places=frame.places(np.array([(s.node.x, s.node.y) for s in sensors])),
            log_gains=np.log([sensor.node.sensitivity for sensor in sensors]),
            backgrounds=np.array([sensor.background for sensor in sensors]),
            passes=tuple(self._passes),
            sample_times=frame.times(np.append(spread, tallied[0])),
            sample_sensor=row_sensor[np.append(window_rows, len(times) + owner)],
            integrals=csr_array((values, (rows, columns)), shape=shape),
            windows=Windows(
                times, thresholds, weights, table.astype(np.intp), np.vstack(self._tables)
            ),
            tallies=Tallies(*np.array(self._tallies).reshape(-1, 5).T),
            row_claim=row_claim,
            claim_sensor=claim_sensor,
            own_pattern=csc_array(
                (np.ones(len(owned)), owned, OWN * np.arange(len(row_sensor) + 1)),
                shape=(OWN * len(sensors), len(row_sensor)),
            ),
        )
