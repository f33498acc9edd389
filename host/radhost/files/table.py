"""CSV files as people save them. Every complaint names the file, the line and the cause."""

import csv
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from radhost.errors import UserError
from radhost.files.plain import read_plain
from radhost.files.text import Numbers, TextFile, is_number
from radhost.fusion.motion import Floats
from radproto.messages import MAX_THRESHOLD

MAX_NODE = 65535
_DELIMITERS = ",;\t| "
_END = "\uffff"  # Fed after the last line, to show up a quotation that swallows the rest.
_LATEST_TIME_S = 1e10  # The year 2286. A larger Unix time is not in seconds.
_ALIASES = {"latitude": "lat", "longitude": "lon"}
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False, "": False}


class NoHeader(UserError):
    pass


class Table:
    """A cursor: `rows` steps through the file, and the other methods read the current row."""

    def __init__(self, file: TextFile, layouts: Sequence[tuple[str, ...]]) -> None:
        """`layouts` are the sets of columns that would do. The first that is there is used."""
        self.path = file.path
        self.line, delimiter, self.names, self.layout = _find_header(file, layouts)
        self._cells: list[str] = []
        self._columns = {name: i for i, name in enumerate(self.names)}
        self._numbers = Numbers(comma_is_decimal=delimiter == ";")
        self._file = file
        self._delimiter = delimiter
        for _ in islice(file.lines, self.line):
            pass
        self._reader = csv.reader(
            chain(file.lines, [_END]), delimiter=delimiter, skipinitialspace=True
        )

    def rows(self, take_block: Callable[[str], bool] | None = None) -> Iterator[None]:
        """Afterwards, `line` is the header's again.

        `take_block` is offered the text of many rows at once. Those that it takes are left out.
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
                return
            self._cells = cells = [cell.strip() for cell in cells]
            if not any(cells):
                continue
            if cells[-1].endswith(_END):
                raise self.error("a quotation mark is left open")
            # In a first column of names, "#1 gate" is a name.
            if cells[0].startswith("#") and (self.names[0] in self.layout or not any(cells[1:])):
                continue
            if any(cells[width:]):
                raise self.error(f"{len(cells)} values under {width} column names")
            yield

    def error(self, cause: str) -> UserError:
        return UserError(f"{self.path}:{self.line}: {cause}")

    def text(self, column: str) -> str:
        """Empty where the row or the file has no such column."""
        at = self._columns.get(column, len(self._cells))
        return self._cells[at] if at < len(self._cells) else ""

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

    def time(self, column: str) -> float:
        value = self._parse(column, self._numbers.time)
        if abs(value) > _LATEST_TIME_S:
            raise self.error(f"{column} {self.text(column)} is too large for a time in seconds")
        return value

    def flag(self, column: str) -> bool:
        value = _TRUTH.get(self.text(column).lower())
        if value is None:
            raise self.error(f"{column} {self.text(column)[:40]!r} is neither true nor false")
        return value

    def threshold(self) -> int | None:
        return self.whole("threshold", 1, MAX_THRESHOLD) if self.text("threshold") else None

    def node(self) -> int:
        return self.whole("node", 1, MAX_NODE)

    def plain_pulses(self, block: str) -> tuple[Floats | None, Floats] | None:
        """What `node`, if there is that column, and `time` would give for each row of a block.

        None unless every row is plain and within bounds.
        """
        wholes = [self._columns["node"]] if "node" in self.layout else []
        reals = [self._columns["time_s"]]
        mark = self._numbers.mark
        columns = read_plain(block, self._delimiter, mark, len(self.names), wholes, reals)
        if columns is None or np.abs(columns[-1]).max() > _LATEST_TIME_S:
            return None
        if not wholes:
            return None, columns[0]
        nodes, times = columns
        return (nodes, times) if nodes.min() >= 1 and nodes.max() <= MAX_NODE else None

    def _parse(self, column: str, parse: Callable[[str], float]) -> float:
        text = self.text(column)
        if not text:
            raise self.error(f"{column} is empty")
        try:
            return parse(text)
        except ValueError as error:
            raise self.error(f"{column} {text[:40]!r} {error}") from None


def _find_header(
    file: TextFile, layouts: Sequence[tuple[str, ...]]
) -> tuple[int, str, list[str], tuple[str, ...]]:
    # How many columns matched, how few did not, on which line, and the complaint.
    nearest = (0, 0), 1, "no header"
    for number, line in enumerate(file.head, 1):
        for delimiter in _DELIMITERS:
            names = ["_".join(cell.lower().split()) for cell in _split(line, delimiter)]
            names = [_ALIASES.get(name, name) for name in names]
            for layout in layouts:
                missing = [name for name in layout if name not in names]
                if not missing:
                    _check_header(file, number, delimiter, names)
                    # Under a single column name, a comma separates nothing.
                    return number, delimiter if len(names) > 1 else "\t", names, layout
                likeness = len(layout) - len(missing), -len(missing)
                if likeness > nearest[0]:
                    nearest = likeness, number, f"the header has no {' or '.join(missing)} column"
    _, number, cause = nearest
    if not any(line.strip() for line in file.head):
        cause = "the file is empty"
    wanted = " or ".join(f"'{','.join(layout)}'" for layout in layouts if "node" in layout)
    raise NoHeader(f"{file.path}:{number}: {cause}; expected the columns {wanted}")


def _check_header(file: TextFile, number: int, delimiter: str, names: list[str]) -> None:
    twice = [name for name in names if name and names.count(name) > 1]
    if twice:
        raise UserError(f"{file.path}:{number}: there are two columns named {twice[0]}")
    for above, line in enumerate(file.head[: number - 1], 1):
        cells = _split(line, delimiter)
        if line[0] != "#" and len(cells) == len(names) and all(map(is_number, cells)):
            raise UserError(f"{file.path}:{above}: a row of numbers above the header")


def _split(line: str, delimiter: str) -> list[str]:
    text = line[: csv.field_size_limit()].removeprefix("#")
    return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
