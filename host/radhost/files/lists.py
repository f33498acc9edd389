"""One detector's times or intervals, one on each line, with no header that we know."""

import re

import numpy as np

from radhost.files.header import column_names
from radhost.files.log import Log
from radhost.files.numbers import UNITS_S, Numbers, is_comment, is_date
from radhost.files.plain import Shape, read_plain

_AROUND = ' \t\n\r",;'  # What a spreadsheet may leave around a lone value.
_HEADING = re.compile(r"[^\W\d][^,;\t]*")
_UNIT = re.compile(r"(?:^|_)([munp]?s)$")


def value_of(line: str) -> str:
    """Empty for a line that holds none."""
    text = line.strip().rstrip(_AROUND).lstrip('"')
    return "" if is_comment(text) or text.startswith("sep=") else text


def read_list(log: Log, are_intervals: bool) -> None:
    """The values are left in the file's unit, which is then `log.unit_s`."""
    reader, file = _Reader(log, are_intervals), log.file
    for line in file.lines():
        reader.take_line(line)
        file.offer_blocks(reader.take_block)
    if reader.last is None:
        raise file.error("the file is empty" if not log.unit_s else "there are no values", 1)
    if reader.has_dates:
        log.unit_s = 1.0
        return
    log.unit_s = log.unit_s or log.options.unit_s
    if not log.unit_s:
        if reader.is_all_whole:
            raise file.error("whole numbers could be in any unit; give --unit or --tick-hz", 1)
        log.unit_s = 1.0
        log.note("it states no unit, so seconds are taken; --unit or --tick-hz gives another")


class _Reader:
    def __init__(self, log: Log, are_intervals: bool) -> None:
        self.last: float | None = None
        self.is_all_whole = True
        self.has_dates = False
        self._log, self._file = log, log.file
        self._are_intervals = are_intervals
        self._is_guess = log.options.format == "auto" and not are_intervals
        self._numbers = Numbers(comma_is_decimal=False)

    def take_line(self, line: str) -> None:
        text, file = value_of(line), self._file
        if not text:
            return
        if self.last is None and _HEADING.fullmatch(text) and text.lower() not in ("nan", "inf"):
            if unit := _UNIT.search(column_names([text])[0]):
                self._log.unit_s = UNITS_S[unit[1]]
            else:
                self._log.note("this is taken for a title", file.line)
            return
        try:
            value = self._numbers.number(text) if self._are_intervals else self._numbers.time(text)
        except ValueError as error:
            raise file.error(f"{text[:40]!r} {error}") from None
        if self.last is not None and is_date(text) != self.has_dates:
            raise file.error("dates and numbers are mixed")
        self.has_dates = is_date(text)
        if self._are_intervals and value < 0:
            raise file.error(f"an interval of {text} is negative")
        if self._is_guess and "," in text and not self.has_dates:
            raise file.error(
                f"is {text} a node and a time? Add the header node,time_s, "
                "or give --format times for a decimal comma"
            )
        if self._is_guess and self.last is not None and value < self.last:
            raise file.error(
                "time runs backwards; give --format intervals if these are the gaps between "
                "pulses, or --format times if they are only unsorted"
            )
        self._log.add_pulse(None, value)
        self.last, file.last_used = value, file.line
        self.is_all_whole &= value.is_integer()

    def take_block(self, block: str) -> bool:
        """Does what `take_line` would for each line, or else nothing."""
        shape = Shape("\t", self._numbers.mark, width=1, reals=(0,), has_dates=self.has_dates)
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
