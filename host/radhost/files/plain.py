"""The fast path of reading: a block of plainly written rows is parsed at once by numpy.

Nothing here complains, and nothing here decides how a file is spelled. A block is read only if
reading it row by row would give the same numbers; any other is left to be read that way.
"""

import re
from dataclasses import dataclass

import numpy as np

from radhost.files.numbers import date_seconds
from radhost.model.arrays import Floats

# The bounds keep a cell within the csv module's limit, and a number finite.
_PADDING = " {0,40}+"
_WHOLE = "[0-9]{1,9}+"
_SIGNED = "[+-]?+[0-9]{1,40}+"
_FRACTION = "[0-9]{0,40}+"
_EXPONENT = "(?:[eE][+-]?+[0-9]{1,2}+)?+"
_DATE = "[0-9]{4}-[0-9]{2}-[0-9]{2}[T%s][0-9]{2}:[0-9:.+Z-]{2,30}+"
_LONGEST_TAIL = 100_000
_LONGEST_TEXT = 1000
_NEVER_IN_TEXT = '"\n\uffff'  # The last marks the end of the file for `CsvTable`.


@dataclass(frozen=True)
class RowShape:
    delimiter: str
    mark: str  # The decimal mark that the file has shown so far. Without one, none may appear.
    width: int
    wholes: tuple[int, ...] = ()  # The places of the columns that hold whole numbers.
    reals: tuple[int, ...] = ()
    has_dates: bool = False  # The columns at `reals` hold dates.
    has_tail: bool = False  # A row may have more than `width` cells.


def read_plain(block: str, shape: RowShape) -> Floats | None:
    """Returns a row for each column of `wholes` and then of `reals`, or None if it cannot."""
    if shape.mark == shape.delimiter or block.isspace():
        return None
    if not re.fullmatch(_block_pattern(shape, has_quotes='"' in block), block):
        return None
    if shape.mark == ",":
        block = block.replace(",", ".")
    try:
        # loadtxt rounds as float() does. It would also take nan and inf, hence the pattern.
        return np.loadtxt(
            block.split("\n"),
            delimiter=shape.delimiter,
            comments=None,
            quotechar='"',
            converters=dict.fromkeys(shape.reals, _date) if shape.has_dates else None,
            usecols=[*shape.wholes, *shape.reals],
            ndmin=2,
            unpack=True,
            encoding=None,
        )
    except ValueError:  # The pattern lets through such dates as the 30th of February.
        return None


def _date(cell: str) -> float:
    return date_seconds(cell.lstrip())


def _block_pattern(shape: RowShape, has_quotes: bool) -> str:
    """Every repeat is possessive, so that matching takes one pass and no memory."""
    delimiter, mark = shape.delimiter, shape.mark
    separator = re.escape(delimiter)
    # Spaces that separate run together, so they can neither pad a cell nor mark an empty one.
    padding, shortest = ("", 1) if delimiter == " " else (_PADDING, 0)
    fraction = f"(?:{re.escape(mark)}{_FRACTION})?+" if mark else ""

    def cell(bare: str, quoted: str) -> str:
        return f'(?>"{quoted}"|{bare})' if has_quotes else bare

    text = f"[^{separator}{_NEVER_IN_TEXT}]{{{shortest},{_LONGEST_TEXT}}}+"
    cells = [cell(text, f"[^{_NEVER_IN_TEXT}]{{0,{_LONGEST_TEXT}}}+")] * shape.width
    real = _DATE % (" " * (delimiter != " ")) if shape.has_dates else _SIGNED + fraction + _EXPONENT
    for at in shape.wholes:
        cells[at] = cell(padding + _WHOLE, _WHOLE)
    for at in shape.reals:
        cells[at] = cell(padding + real, real)
    tail = f"(?:{separator}[^{_NEVER_IN_TEXT}]{{0,{_LONGEST_TAIL}}}+)?+" if shape.has_tail else ""
    return rf"\n*+(?:{separator.join(cells)}{tail}(?:\n++|\Z))*+"
