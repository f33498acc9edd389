"""Joins all that the logs hold of one node, and puts it in order."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from radhost.errors import UserError
from radhost.files.log import Series
from radhost.model.arrays import Floats
from radhost.model.pulses import Counts, PulseTrain, slices

_TOUCHING_S = 1e-6
_COARSE_S = 0.01  # With a clock of this step, pulses share a time by chance and not by ringing.
_SAMPLE = 10_000
_FINE_S = 1.5  # A count log with shorter intervals is as good as history by the second.


@dataclass(frozen=True)
class Part:
    """What one file holds of one node."""

    path: Path
    format: str
    channel: str | None
    series: Series


@dataclass(frozen=True)
class NodeRecording:
    data: PulseTrain | Counts
    paths: list[Path]
    format: str
    channel: str | None
    notes: list[str]
    is_local: bool = False  # Its dates state no zone, and were taken as UTC.

    def train(self, seed: Sequence[int]) -> PulseTrain:
        if isinstance(self.data, PulseTrain):
            return self.data
        return _spread(self.data, np.random.default_rng(seed))


def assemble(node: int, parts: list[Part], shift_s: float) -> NodeRecording:
    """Joins the parts. Their arrays may be large, so they are taken over and sorted in place."""
    paths = [part.path for part in parts]
    path_ends = np.cumsum([len(part.series.counts) for part in parts])
    if len(parts) > 1 and any(part.series.has_own_zero for part in parts):
        cause = f"it and {paths[0]} do not share a clock, so they cannot both be node {node}"
        raise UserError(f"{paths[1]}: {cause}")
    first = parts[0]
    series = first.series
    while len(parts) > 1:
        series.extend(parts.pop(1).series)

    def place(row: int) -> str:
        return f"{paths[int(path_ends.searchsorted(row, side='right'))]}:{series.lines[row]}"

    if series.times and series.counts:
        raise UserError(f"{place(0)}: node {node} is in a pulse log too")
    if series.times:
        data = _pulses(series, shift_s)
    else:
        data, order = _counts(series, shift_s)
        for at in _where_apart(data, overlapping=True):
            earlier, later = (place(row if order is None else order[row]) for row in (at, at + 1))
            raise UserError(f"{later}: node {node}'s interval overlaps the one at {earlier}")
    return NodeRecording(data, paths, first.format, first.channel, series.notes, series.is_local)


def _pulses(series: Series, shift_s: float) -> PulseTrain:
    times = _shifted(series.times, shift_s)
    times.sort()
    steps = np.diff(times[:_SAMPLE]) / _COARSE_S
    is_timed = bool(np.any(abs(steps - np.rint(steps)) > 1e-4))
    if not series.outages:
        return PulseTrain(times, is_timed=is_timed)
    edges = np.sort(np.ravel(series.outages)) + shift_s
    live = np.concatenate([times[:1], edges, times[-1:]]).reshape(-1, 2)
    return PulseTrain(times, live, is_timed=is_timed)


def _counts(series: Series, shift_s: float) -> tuple[Counts, NDArray[np.uint32] | None]:
    """Sorts the intervals. If any moved, it also returns where each was before."""
    starts, ends = _shifted(series.starts, shift_s), _shifted(series.ends, shift_s)
    counts = np.frombuffer(series.counts, np.uint32)
    order = None
    if np.any(starts[1:] < starts[:-1]):
        order = np.argsort(starts, kind="stable").astype(np.uint32)
        counts[:] = counts[order]
        ends[:] = ends[order]
        starts.sort()
    return Counts(starts, ends, counts, series.is_exact), order


def _shifted(values: "array[float]", shift_s: float) -> Floats:
    view = np.frombuffer(values)
    if shift_s:
        view += shift_s
    return view


def _where_apart(data: Counts, overlapping: bool) -> Iterator[int]:
    """Yields the rows that the next row overlaps, or else those that a gap follows."""
    for piece in slices(len(data.counts) - 1):
        gaps = data.starts[1:][piece] - data.ends[:-1][piece]
        rows = np.flatnonzero(gaps < -_TOUCHING_S if overlapping else gaps > _TOUCHING_S)
        yield from (rows + piece.start).tolist()


def _spread(data: Counts, rng: np.random.Generator) -> PulseTrain:
    """Draws pulse times. Given their number, Poisson pulses are uniform over the interval."""
    times = rng.random(data.total)
    done = 0
    for rows in slices(len(data.counts)):
        starts, lengths = data.starts[rows], data.ends[rows] - data.starts[rows]
        totals = np.cumsum(data.counts[rows], dtype=np.int64)
        own = times[done : done + totals[-1]]
        for piece in slices(len(own)):
            row = totals.searchsorted(np.arange(int(piece.start), int(piece.stop)), side="right")
            own[piece] = starts[row] + lengths[row] * own[piece]
        done += len(own)
    times.sort()
    lasts = np.fromiter(_where_apart(data, overlapping=False), np.intp)
    live = np.column_stack([data.starts[np.append(0, lasts + 1)], data.ends[np.append(lasts, -1)]])
    is_coarse = data.duration > _FINE_S * len(data.counts)
    return PulseTrain(times, live, data.starts if is_coarse else None, is_timed=False)
