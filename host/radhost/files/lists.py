"""Reads a bare list of one detector's times or intervals, with one value on each line."""

import re

import numpy as np

from radhost.files.header import column_names
from radhost.files.log import Log
from radhost.files.numbers import (
    UNITS_S,
    Numbers,
    is_comment,
    is_date,
    is_number,
    is_rounded,
    show_decimal_comma,
)
from radhost.files.plain import RowShape, read_plain
from radhost.files.spacing import is_evenly_spaced
from radhost.files.text import TextFile

_AROUND = ' \t\n\r",;'  # What a spreadsheet may leave around a lone value.
_WORDS = re.compile(r"(?!(nan|inf)$)[^\W\d]", re.IGNORECASE)
_DATE = re.compile(r"\d{4}[-W\d]{4,6}[^,;\t][\d:]+([.,]\d+)?(Z| UTC|[+-][\d:]+)?")
_UNIT = re.compile(r"(?:\D*_)?([munp]?s)")  # No digits, or "Dead time 90 us" would match.
_RISES_TO_A_FALL = 20  # Where time steps back more seldom, it is the clock that did so.
ROUNDED = "numbers such as 1.76723E+12 have lost digits, as a spreadsheet saves them"


def value_of(line: str) -> str:
    """Returns a line's text without padding or quotes, which is empty for a comment."""
    text = line.strip().rstrip(_AROUND).lstrip('"')
    return "" if is_comment(text) or text.startswith("sep=") else text


def find_heading(file: TextFile) -> tuple[int, str] | None:
    """Returns the number and text of the line just above the values.

    That is (0, "") if the list has no heading, and None if the file is no list.
    """
    heading = 0, ""
    for number, text in enumerate(map(value_of, file.head), 1):
        if _is_value(text):
            return heading
        if _WORDS.match(text):
            heading = number, text
        elif text:
            break
    return None


def names_two_columns(heading: str) -> bool:
    return bool(re.fullmatch(r"[^,]+,[^ ,][^,]*", heading))


def is_bare(file: TextFile) -> bool:
    """Whether its head has lone values, and nothing else but comments."""
    texts = [text for line in file.head if (text := value_of(line))]
    return bool(texts) and all(map(_is_value, texts))


def _has_readings(file: TextFile) -> bool:
    """After a date's comma, a fraction has milliseconds at least, and its times are random."""
    rows = [text.partition(",") for text in map(value_of, file.head) if _DATE.fullmatch(text)]
    tails = [tail for *_, tail in rows if tail.isdecimal()]
    if 2 * len(tails) <= len(rows):
        return False
    is_short = len(tails) > 2 and all(len(tail) < 3 for tail in tails)
    return is_short or is_evenly_spaced([{"time": stamp} for stamp, *_ in rows], "time")


def _is_value(text: str) -> bool:
    return is_number(text.replace("−", "-")) or bool(_DATE.fullmatch(text))


def read_list(log: Log, are_intervals: bool) -> None:
    """Adds the values to the log in the file's own unit, and sets `log.unit_s`. Dates have none."""
    reader, file = _ListReader(log, are_intervals), log.file
    for line in file.lines():
        reader.take_line(line)
        file.offer_blocks(reader.take_block)
    if reader.last is None:
        is_empty = not any(map(value_of, file.head))
        raise file.error("the file is empty" if is_empty else "no line holds a lone number", 1)
    if reader.has_dates:
        log.unit_s = None
        return
    log.unit_s = log.unit_s or log.options.unit_s
    if not log.unit_s:
        if reader.is_all_whole:
            raise file.error("whole numbers could be in any unit; give --unit or --tick-hz", 1)
        log.unit_s = 1.0
        log.note("it states no unit, so seconds are taken; --unit or --tick-hz gives another")


class _ListReader:
    def __init__(self, log: Log, are_intervals: bool) -> None:
        self.last: float | None = None
        self.is_all_whole = True
        self.has_dates = False
        self._log, self._file = log, log.file
        self._are_intervals = are_intervals
        self._is_guess = log.options.format == "auto" and not are_intervals
        self._numbers = Numbers(show_decimal_comma(map(value_of, log.file.head)))
        self._heading_line, heading = find_heading(log.file) or (0, "")
        self._has_columns = names_two_columns(heading)
        if unit := _UNIT.fullmatch(column_names([heading])[0]):
            log.unit_s = UNITS_S[unit[1]]

    def take_line(self, line: str) -> None:
        text, file = value_of(line), self._file
        if not text:
            return
        if self.last is None and _WORDS.match(text):
            if not (self._log.unit_s and file.line == self._heading_line):
                self._log.note("this is taken for a title", file.line)
            return
        value = file.parse(
            self._numbers.number if self._are_intervals else self._numbers.time, text
        )
        if self.last is not None and is_date(text) != self.has_dates:
            raise file.error("dates and numbers are mixed")
        self.has_dates = is_date(text)
        if self.last is None:
            self._log.saw_time(text)
        if self._has_columns and "," in text:
            raise file.error("there are two columns, not one; name them node,time_s or time,cpm")
        if self._are_intervals and value < 0:
            raise file.error(f"an interval of {text} is negative")
        if self._is_guess and self.last is None and self.has_dates and _has_readings(file):
            raise file.error(
                f"is {text} a time and a reading? Add a header such as time,cpm or time,total, "
                "or give --format times for a decimal comma"
            )
        if self._is_guess and "," in text and not self.has_dates:
            raise file.error(
                f"is {text} a node and a time? Add the header node,time_s, or time,cpm if it "
                "is a reading, or give --format times for a decimal comma"
            )
        if self._is_guess and self.last is not None and value < self.last:
            self._log.steps_back.append(file.line)
            if len(self._log.steps_back) * _RISES_TO_A_FALL > len(self._log.series[None].times):
                raise file.error(
                    "time runs backwards; give --format intervals if these are the gaps between "
                    "pulses, or --format times if they are only unsorted"
                )
        if is_rounded(text):
            self._log.note(ROUNDED)
        self._log.add_pulse(None, value)
        self.last, file.last_used = value, file.line
        self.is_all_whole &= value.is_integer()

    def take_block(self, block: str) -> bool:
        """Does what `take_line` would for each line, or else nothing."""
        shape = RowShape("\t", self._numbers.mark, width=1, reals=(0,), has_dates=self.has_dates)
        if self.last is None or (columns := read_plain(block, shape)) is None:
            return False
        values = columns[0]
        run = np.append(self.last, values)
        if self._is_guess and np.any(run[1:] < run[:-1]):
            return False
        if self._are_intervals and values.min() < 0:
            return False
        self._log.add_pulses(None, values)
        self.last = float(values[-1])
        self.is_all_whole &= np.array_equal(values, np.floor(values))
        return True
