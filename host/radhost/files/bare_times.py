"""One node's pulse times, one on each line, with no header."""

from array import array

import numpy as np

from radhost.errors import UserError
from radhost.files.plain import read_plain
from radhost.files.table import NoHeader
from radhost.files.text import Numbers, TextFile


def read_bare_times(
    file: TextFile, unit_s: float | None, no_header: NoHeader | None
) -> "array[float]":
    """`no_header` is None if the user has said that these are bare times, and so is believed."""
    reader = _Reader(file, unit_s or 1, no_header)
    for line in file.lines:
        reader.take_line(line)
        file.offer_blocks(reader.take_block)
    if not reader.times:
        raise UserError(f"{file.path}:1: the file is empty")
    if reader.is_all_whole and unit_s is None:
        cause = "whole numbers could be in any unit; give --unit or --tick-hz"
        raise UserError(f"{file.path}:1: {cause}")
    return reader.times


class _Reader:
    def __init__(self, file: TextFile, unit_s: float, no_header: NoHeader | None) -> None:
        self.times = array("d")
        self.is_all_whole = True
        self._file = file
        self._unit_s = unit_s
        self._no_header = no_header
        self._numbers = Numbers(comma_is_decimal=False)

    def take_line(self, line: str) -> None:
        text = line.strip().strip('"')
        if not text or text.startswith("#"):
            return
        is_guess = self._no_header is not None
        try:
            value = self._numbers.time(text)
        except ValueError as error:
            if is_guess and not self.times:
                raise UserError(f"{self._no_header}, or one time on each line") from None
            raise self._error(f"{text[:40]!r} {error}") from None
        is_date = ":" in text
        t = value if is_date else value * self._unit_s
        if is_guess and "," in text:
            raise self._error(
                f"is {text} a node and a time? Add the header node,time_s, "
                "or give --format times for a decimal comma"
            )
        if is_guess and self.times and t < self.times[-1]:
            raise self._error(
                "time runs backwards, as intervals or a wrapping counter "
                "would; if these are only unsorted times, give --format times"
            )
        self.times.append(t)
        self.is_all_whole &= not is_date and value.is_integer()

    def take_block(self, block: str) -> bool:
        """Does what `take_line` would for each line, or else nothing."""
        columns = read_plain(block, "\t", self._numbers.mark, width=1, wholes=[], reals=[0])
        if columns is None:
            return False
        values = columns[0]
        with np.errstate(over="ignore"):  # Python's own product is silent too.
            times = values * self._unit_s
        run = np.append(self.times[-1:], times)
        if self._no_header is not None and np.any(run[1:] < run[:-1]):
            return False
        self.times.frombytes(times.tobytes())
        self.is_all_whole &= np.array_equal(values, np.floor(values))
        return True

    def _error(self, cause: str) -> UserError:
        return UserError(f"{self._file.path}:{self._file.line}: {cause}")
