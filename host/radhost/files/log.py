"""Collects the pulses or counts of one log as its reader finds them, within the limits."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from radhost.files.table import MAX_NODE
from radhost.files.text import TextFile
from radhost.model.arrays import Floats
from radhost.words import plural

MOST_PULSES = 50_000_000  # Each is held in memory, and so is each of a count log's counts.
MOST_INTERVALS = 20_000_000
BACKWARDS = "time runs backwards; sort the rows, or if the clock was set, split the file here"
CUT_SHORT = "the last line is cut short, and is left out"
# After this many pulses or intervals, a file's size shows whether it holds far too many.
JUDGE_SIZE_AFTER = 1_000_000

# Whose data it is: a node that the log names, one of its channels, or None for its only detector.
Owner = int | str | None


@dataclass(frozen=True)
class LogOptions:
    """What the user's flags say about how to read logs."""

    format: str = "auto"
    unit_s: float | None = None  # It applies to logs that state no unit.
    seed: int = 0  # For spreading a count log's counts over their intervals.
    channels: tuple[tuple[int | None, str], ...] = ()  # Each is a node, if given, and a name.
    edge: str | None = None
    shifts: tuple[tuple[int, float], ...] = ()  # A node, and the seconds to add to its times.


@dataclass
class Series:
    """One detector's pulses or its counts, in the order in which they came."""

    times: "array[float]" = field(default_factory=lambda: array("d"))
    outages: list[tuple[float, float]] = field(default_factory=list[tuple[float, float]])
    starts: "array[float]" = field(default_factory=lambda: array("d"))
    ends: "array[float]" = field(default_factory=lambda: array("d"))
    counts: "array[int]" = field(default_factory=lambda: array("I"))
    lines: "array[int]" = field(default_factory=lambda: array("I"))
    is_exact: bool = True  # False where counts were worked out from averages.
    has_own_zero: bool = False  # Its clock began with the file, so no other file continues it.
    notes: list[str] = field(default_factory=list[str])

    def extend(self, other: "Series") -> None:
        for name in ("times", "outages", "starts", "ends", "counts", "lines", "notes"):
            getattr(self, name).extend(getattr(other, name))
        self.is_exact &= other.is_exact


@dataclass
class Totals:
    """How much all of a command's logs have held so far."""

    pulses: int = 0
    intervals: int = 0


class Log:
    """One file that is being read. Its format's reader adds to it."""

    def __init__(self, file: TextFile, options: LogOptions, is_named: bool, totals: Totals) -> None:
        """`is_named` means that the user has said which node it is, as in `3=FILE`."""
        self.file, self.options, self.is_named = file, options, is_named
        self.series: defaultdict[Owner, Series] = defaultdict(Series)
        self.channels: dict[str, bool] = {}  # Whether each of its channels is wanted.
        self.unit_s: float | None = None  # The unit in which its times were read.
        self._totals = totals
        self._before = replace(totals)
        self._notes: dict[str, tuple[int, int]] = {}

    def wants(self, channel: str) -> bool:
        """Notes that the channel exists, and says whether the user has chosen it."""
        if channel not in self.channels:
            if len(self.channels) == MAX_NODE:
                raise self.file.error(f"it has over {MAX_NODE:,} channels")
            chosen = [name for _, name in self.options.channels]
            self.channels[channel] = not chosen or any(could_mean(one, channel) for one in chosen)
        return self.channels[channel]

    def add_pulse(self, owner: Owner, t: float) -> None:
        self.series[owner].times.append(t)
        self._count(1)

    def add_pulses(self, owner: Owner, times: Floats) -> None:
        self._count(len(times))
        self.series[owner].times.frombytes(times.tobytes())

    def add_counts(self, owner: Owner, start: float, end: float, counts: int, line: int) -> None:
        self._count(counts, intervals=1)
        series = self.series[owner]
        series.starts.append(start)
        series.ends.append(end)
        series.counts.append(counts)
        series.lines.append(line)

    def has_room(self, counts: float, intervals: int) -> bool:
        totals = self._totals
        return (
            totals.pulses + counts <= MOST_PULSES and totals.intervals + intervals <= MOST_INTERVALS
        )

    def add_many_counts(self, owner: Owner, columns: Floats) -> None:
        """Does as `add_counts` for many intervals, given as an array for each of its arguments."""
        starts, ends, counts, lines = columns
        self._count(int(counts.sum()), intervals=len(counts))
        series = self.series[owner]
        series.starts.frombytes(starts.tobytes())
        series.ends.frombytes(ends.tobytes())
        series.counts.frombytes(counts.astype(np.uintc).tobytes())
        series.lines.frombytes(lines.astype(np.uintc).tobytes())

    def note(self, text: str, line: int = 0) -> None:
        """Records what the user should know of the reading. Repeats are counted."""
        first, count = self._notes.get(text, (line, 0))
        self._notes[text] = first, count + 1

    def notes(self) -> Iterator[str]:
        for text, (line, count) in self._notes.items():
            more = f" (and {plural(count - 1, 'more line', 'more lines')})" if count > 1 else ""
            yield f"{self.file.path}:{line}: {text}{more}" if line else f"{self.file.path}: {text}"

    def _count(self, pulses: int, intervals: int = 0) -> None:
        totals = self._totals
        totals.pulses += pulses
        totals.intervals += intervals
        if totals.pulses > MOST_PULSES:
            raise self.file.error(f"over {MOST_PULSES:,} counts so far; read it in parts")
        if totals.intervals > MOST_INTERVALS:
            raise self.file.error(f"over {MOST_INTERVALS:,} intervals so far; read it in parts")
        # A count log is judged by its rows, since a source can swell its counts for a while.
        own, most, what = (
            (totals.intervals - self._before.intervals, MOST_INTERVALS, "intervals")
            if intervals
            else (totals.pulses - self._before.pulses, MOST_PULSES, "pulses")
        )
        if own > JUDGE_SIZE_AFTER and self.file.projected(own) > 2 * most:
            cause = f"by its size it holds far over {most:,} {what}; read it in parts"
            raise self.file.error(cause)

    def has_unit(self, unit_s: float | None) -> bool:
        """Whether its times were read in that unit."""
        return unit_s is not None and math.isclose(unit_s, self.unit_s or 1)


def could_mean(given: str, channel: str) -> bool:
    """Whether `--channel GIVEN` could mean this channel, by its name or its final number."""
    before = r"(?:.*\D)?" if given.isdecimal() else ""
    return bool(re.fullmatch(before + re.escape(given), channel, re.IGNORECASE))


def grouped(keys: Floats) -> Iterator[tuple[int, NDArray[np.intp]]]:
    """Yields each distinct whole number with its rows, in order of first appearance."""
    # The smallest type is fastest, since up to 16 bits the stable sort is a radix sort.
    small = keys.astype(np.min_scalar_type(int(keys.max())))
    order = np.argsort(small, kind="stable")
    found, first_rows, counts = np.unique(small, return_index=True, return_counts=True)
    ends = np.cumsum(counts)
    spans = np.column_stack([found.astype(np.intp), ends - counts, ends])[np.argsort(first_rows)]
    for key, start, end in spans.tolist():
        yield key, order[start:end]
