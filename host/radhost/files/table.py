"""Reads CSV files as people save them. Every complaint names the file, line and cause."""

import csv
import logging
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from radhost.errors import UserError
from radhost.files.header import Header, column_names
from radhost.files.numbers import Numbers, date_seconds, is_comment, is_date, show_decimal_comma
from radhost.files.plain import RowShape, read_plain
from radhost.files.text import TextFile
from radhost.model.arrays import Floats
from radproto.messages import MAX_THRESHOLD

logger = logging.getLogger(__name__)

MAX_NODE = 65535
NO_ROWS = "there are no rows under the header"
_END = "\uffff"  # Fed after the last line, to show up a quotation that swallows the rest.
_LATEST_TIME_S = 1e10  # The year 2286. A larger Unix time is not in seconds.
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False, "": False}


class CsvTable:
    """A cursor: `rows` steps through the file, and the other methods read the current row."""

    def __init__(self, file: TextFile, header: Header, has_tail: bool = False) -> None:
        """`has_tail` lets a row be longer than the header."""
        self.path = file.path
        self.line, self.names, self.layout = header.line, header.names, header.layout
        self._cells: list[str] = []
        self._columns = {name: i for i, name in enumerate(self.names)}
        self._twice = {name for i, name in enumerate(self.names) if self._columns[name] != i}
        self._header = header
        self._has_tail = has_tail
        cells = (row.get(name, "") for row in header.first_rows(file) for name in self.layout)
        self._numbers = Numbers(header.delimiter == ";" or show_decimal_comma(cells))
        self._file = file
        for name in self.layout:
            self.text(name)  # This refuses a name that two columns have.
        logger.info(
            "%s:%d: the columns are %.200s, separated by %r",
            self.path,
            self.line,
            ", ".join(self.names),
            header.delimiter,
        )
        for _ in islice(file.lines(), self.line):
            pass
        self._reader = csv.reader(
            chain(file.lines(), [_END]), delimiter=header.delimiter, skipinitialspace=True
        )

    def rows(self, take_block: Callable[[str], bool] | None = None) -> Iterator[None]:
        """Steps through the rows. Afterwards, `line` is the header's again.

        `take_block` is offered the text of many rows at once. If it takes them, they are skipped.
        """
        header_line, width = self.line, len(self.names)
        while True:
            if take_block is not None:  # Only here, between rows, is no quotation open.
                self._file.offer_blocks(take_block)
            self.line = self._file.line + 1
            lines_before = self._reader.line_num
            try:
                cells = next(self._reader)
            except csv.Error as error:
                raise self.error(f"{error}; is a quotation mark left open?") from error
            if cells == [_END] and self._reader.line_num == lines_before + 1:
                self.line = header_line
                used, mark = ", ".join(self.layout), self._numbers.mark or "none"
                logger.info("%s: read by %s; decimal mark: %s", self.path, used, mark)
                return
            self._cells = cells = [cell.strip() for cell in cells]
            if not any(cells):
                continue
            if cells[-1].endswith(_END):
                raise self.error("a quotation mark is left open")
            # In a first column of names, "#1 gate" is a name.
            if is_comment(cells[0]) and (self.names[0] in self.layout or not any(cells[1:])):
                continue
            if self._is_header(cells):  # The header comes again where files were joined.
                continue
            if not self._has_tail and any(cells[width:]):
                raise self.error(f"{len(cells)} values under {width} column names")
            self._file.last_used = self._file.line
            yield

    @property
    def first_cell(self) -> str:
        return self._cells[0]

    @property
    def is_cut_short(self) -> bool:
        """Whether the file ends within this row, before its last named column."""
        return not self._file.is_ended and any(self.names[len(self._cells) :])

    def error(self, cause: str) -> UserError:
        return UserError(f"{self.path}:{self.line or 1}: {cause}")

    def text(self, column: str) -> str:
        """Returns a cell, which is empty if the row or the file has no such column."""
        if column in self._twice:
            raise self._file.error(f"there are two columns named {column}", self._header.line)
        at = self._columns.get(column, len(self._cells))
        return self._cells[at] if at < len(self._cells) else ""

    def cells_after(self, column: str, count: int) -> list[tuple[str, str]]:
        """Returns the names and cells of the next columns, whose names need not be their own."""
        at = self._columns[column] + 1
        return list(zip(self.names[at : at + count], self._cells[at:], strict=False))

    def number(self, column: str, low: float, high: float) -> float:
        value = self._parse(column, self._numbers.number)
        if not low <= value <= high:
            raise self.error(f"{column} {self.text(column)} is not from {low:.12g} to {high:.12g}")
        return value

    def whole(self, column: str, low: int, high: int) -> int:
        text = self.text(column)
        if text.isdecimal() and len(text) < 10 and low <= int(text) <= high:
            return int(text)
        value = self.number(column, low, high)
        # 1.000 is one to some readers and a thousand to others.
        if not value.is_integer() or (value and text[-4:] in (".000", ",000")):
            raise self.error(f"{column} {text} must be a whole number, with no thousands mark")
        return int(value)

    def time(self, column: str, unit_s: float = 1.0) -> float:
        """Returns seconds. The unit applies to a number, and not to a date."""
        value = self._parse(column, self._numbers.time)
        if unit_s != 1 and not is_date(self.text(column)):
            value *= unit_s
        if abs(value) > _LATEST_TIME_S:
            raise self.error(f"{column} {self.text(column)} is too large for a time in seconds")
        return value

    def date(self, column: str) -> float:
        return self._parse(column, date_seconds)

    def flag(self, column: str) -> bool:
        value = _TRUTH.get(self.text(column).lower())
        if value is None:
            raise self.error(f"{column} {self.text(column)[:40]!r} is neither true nor false")
        return value

    def threshold(self) -> int | None:
        return self.whole("threshold", 1, MAX_THRESHOLD) if self.text("threshold") else None

    def node(self) -> int:
        return self.whole("node", 1, MAX_NODE)

    def plain(
        self, block: str, wholes: Sequence[str], times: Sequence[str], unit_s: float = 1.0
    ) -> Floats | None:
        """Reads a block as `whole` and `time` would, and returns a row for each column.

        Returns None unless every row is plain and within bounds. Of the whole numbers, only `node`
        has its bounds checked.
        """
        shape = RowShape(
            self._header.delimiter,
            self._numbers.mark,
            len(self.names),
            wholes=tuple(self._columns[name] for name in wholes),
            reals=tuple(self._columns[name] for name in times),
            has_dates=unit_s == 1 and any(is_date(self.text(name)) for name in times),
            has_tail=self._has_tail,
        )
        columns = read_plain(block, shape)
        if columns is None:
            return None
        with np.errstate(over="ignore"):
            columns[len(wholes) :] *= unit_s
        if np.abs(columns[len(wholes) :]).max(initial=0) > _LATEST_TIME_S:
            return None
        nodes = columns[wholes.index("node")] if "node" in wholes else np.ones(1)
        return columns if nodes.min() >= 1 and nodes.max() <= MAX_NODE else None

    def block_lines(self, block: str) -> NDArray[np.intp]:
        """Returns the line number of each row in a plain block that is on offer."""
        return self._file.line + 1 + np.flatnonzero(list(map(len, block.split("\n"))))

    def _is_header(self, cells: list[str]) -> bool:
        at = self._columns[self.layout[0]]
        could_be = at < len(cells) and cells[at][:1].isalpha()
        return could_be and column_names(cells) == self.names

    def _parse(self, column: str, parse: Callable[[str], float]) -> float:
        text = self.text(column)
        if not text:
            raise self.error(f"{column} is empty")
        try:
            return parse(text)
        except ValueError as error:
            raise self.error(f"{column} {text[:40]!r} {error}") from None
