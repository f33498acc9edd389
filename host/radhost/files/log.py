"""Collects the pulses or counts of one log as its reader finds them, within the limits."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from radhost.errors import UserError
from radhost.files.numbers import has_zone, is_date
from radhost.files.table import MAX_NODE
from radhost.files.text import TextFile
from radhost.model.arrays import Floats
from radhost.words import plural

MOST_PULSES = 50_000_000  # Each is held in memory, and so is each of a count log's counts.
MOST_INTERVALS = 20_000_000
MOST_IN_RECORD = 0xFFFF_FFFF
LONGEST_S = 366 * 86400
CUT_SHORT = "the last line is cut short, and is left out"
# After this many pulses or intervals, a file's size shows whether it holds far too many.
JUDGE_SIZE_AFTER = 1_000_000
JUDGE_LINES_AFTER = 10_000  # After this many, its number of lines does.
# A counter's record of more counts may be corrupt, so it meets the limit only once it is kept.
_DEFERRED = MOST_PULSES // 10
_MOST_DAMAGED = 1000  # If most records are damaged when this many are, the rest is not read.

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
    # The zones of dates that state none. One with no node is for all the rest.
    zones: tuple[tuple[int | None, tzinfo], ...] = ()
    date_order: str | None = None  # "dmy" or "mdy".
    readings: str | None = None  # "window", "rate", "counts" or "total".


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
    is_local: bool = False  # Its dates state no zone, and no flag has placed them.
    is_sequence: bool = False  # Each reading is a new one, even if it has the last one's stamp.
    is_checked: bool = False  # A CPM or a total beside each reading would show it to be corrupt.
    doubted: list[int] = field(default_factory=list[int])  # Lines that contradict themselves.
    notes: list[str] = field(default_factory=list[str])

    def add_columns(self, columns: Floats) -> None:
        starts, ends, counts, lines = columns
        self.starts.frombytes(starts.tobytes())
        self.ends.frombytes(ends.tobytes())
        self.counts.frombytes(counts.clip(max=MOST_IN_RECORD).astype(np.uintc).tobytes())
        self.lines.frombytes(lines.astype(np.uintc).tobytes())

    def replace_counts(self, columns: Floats) -> None:
        del self.starts[:], self.ends[:], self.counts[:], self.lines[:]
        self.add_columns(columns)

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
        self.is_stamped = False  # Its counts are in the order written, by a clock that may jump.
        self.stamps_starts = False  # A stamp is the start of its interval, and not the end.
        self.steps_back: list[int] = []  # The lines at which a list of rising times falls.
        self.has_local_dates = False  # Its dates state no zone.
        self.has_readings = False  # --readings applies to it.
        self._totals = totals
        self._before = replace(totals)
        self._notes: dict[str, tuple[int, int]] = {}
        self._good = self._damaged = self._marked = 0
        self._first_damage: UserError | None = None
        self._first_block: tuple[int, int] | None = None  # The lines and the items by its end.
        self._is_judged = not file.size
        file.between_blocks = self._judge_by_lines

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
        self._count(0 if self.is_stamped and counts > _DEFERRED else counts, intervals=1)
        series = self.series[owner]
        series.starts.append(start)
        series.ends.append(end)
        series.counts.append(min(counts, MOST_IN_RECORD))
        series.lines.append(line)

    def has_room(self, counts: float, intervals: int) -> bool:
        totals = self._totals
        return (
            totals.pulses + counts <= MOST_PULSES and totals.intervals + intervals <= MOST_INTERVALS
        )

    def add_many_counts(self, owner: Owner, columns: Floats) -> None:
        """Does as `add_counts` for many intervals, given as an array for each of its arguments."""
        if columns.size:
            counts = columns[2][columns[2] <= _DEFERRED] if self.is_stamped else columns[2]
            self._count(int(counts.sum()), intervals=columns.shape[1])
            self.series[owner].add_columns(columns)

    def count_deferred(self, kept: Floats) -> None:
        """Takes the counts of a counter's records, once the corrupt ones are left out."""
        if more := int(kept[kept > _DEFERRED].sum()):
            self._count(more)

    def reserve(self, intervals: int) -> None:
        """Counts rows that a reader holds back towards the limit. It then gives them up again."""
        self._count(0, intervals)

    def saw_time(self, text: str) -> None:
        """Learns from a time in one of our own formats whether a zone can apply to them."""
        self.has_local_dates = is_date(text) and not has_zone(text)

    @contextmanager
    def record(self) -> Generator[None]:
        """Leaves a record out if reading it raises UserError. Add its counts afterwards."""
        try:
            yield
            self._good += 1
        except UserError as error:
            self.damaged(error)

    def damaged(self, error: UserError) -> None:
        first = self._first_damage = self._first_damage or error
        self._damaged += 1
        # Thousands marks spoil just the high readings, and those must not go missing.
        self._marked += "thousands mark" in str(error) or "earlier numbers have" in str(error)
        if self._marked > 1:
            raise error
        line, _, cause = str(first).removeprefix(f"{self.file.path}:").partition(": ")
        self.note(f"a damaged record is left out: {cause}", int(line))
        if self._damaged >= _MOST_DAMAGED:
            self.check_damage()

    def check_damage(self) -> None:
        """Where half the records are damaged, the file is not what it was taken for."""
        if self._first_damage and self._damaged >= self._good:
            raise self._first_damage

    def check_against_cpm(self, owner: Owner, counts: float, cpm: float, line: int) -> None:
        """Counts within a minute cannot be far more than that minute's own."""
        self.series[owner].is_checked |= math.isfinite(cpm)
        if exceeds(counts, cpm):
            self.series[owner].doubted.append(line)

    def note(self, text: str, line: int = 0, repeats: int = 1) -> None:
        """Records what the user should know of the reading. Repeats are counted."""
        first, count = self._notes.get(text, (line, 0))
        self._notes[text] = first, count + repeats

    def note_lines(self, text: str, lines: Floats) -> None:
        if len(lines):
            self.note(text, int(lines[0]), len(np.unique(lines)))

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

    def expect(self, pulses: float = 0, intervals: float = 0) -> None:
        """Refuses the file at once if so many more would pass a limit."""
        for more, so_far, most, what in (
            (pulses, self._totals.pulses, MOST_PULSES, "pulses"),
            (intervals, self._totals.intervals, MOST_INTERVALS, "intervals"),
        ):
            if so_far + more > most:
                others = ", with the logs before it," if more < most * 0.9 else ""
                raise self.file.error(
                    f"by its size it holds{others} over {most:,} {what}; read it in parts"
                )

    def _judge_by_lines(self) -> None:
        """Once it is known how much a line holds, the number of lines shows what is to come."""
        file, totals = self.file, self._totals
        intervals = totals.intervals - self._before.intervals
        items = intervals or totals.pulses - self._before.pulses
        if self._is_judged or not items:
            return
        lines_then, items_then = self._first_block = self._first_block or (file.line, items)
        if items - items_then < JUDGE_LINES_AFTER or file.line == lines_then:
            return
        self._is_judged = True
        room = MOST_INTERVALS - totals.intervals if intervals else MOST_PULSES - totals.pulses
        if file.projected(items) < room / 2:
            return
        each = (items - items_then) / (file.line - lines_then)
        more = each * (file.count_lines(is_exact=False) - file.line)
        if each != 1:
            more *= 0.8  # Later lines may hold fewer.
        elif abs(more / max(room, 1) - 1) < 0.01:
            more = file.count_lines(is_exact=True) - file.line
        self.expect(0 if intervals else more, more if intervals else 0)

    def has_unit(self, unit_s: float | None) -> bool:
        """Whether its times were read in that unit."""
        return unit_s is not None and math.isclose(unit_s, self.unit_s or 1)


def exceeds(counts: float | Floats, most: float | Floats) -> bool | NDArray[np.bool_]:
    """Whether they are more than a counter's corrections and roundings explain."""
    return counts > 1.5 * most + 5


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
