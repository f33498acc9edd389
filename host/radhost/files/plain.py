"""Blocks of plainly written rows, read at once.

Nothing here complains, and nothing here decides how a file is spelled. A block is read only if
reading it row by row would give the same numbers; any other is left to be read that way.
"""

import re
from collections.abc import Sequence

import numpy as np

from radhost.fusion.motion import Floats

# The bounds keep a cell within the csv module's limit, and a number finite.
_PADDING = " {0,40}+"
_WHOLE = "[0-9]{1,9}+"
_SIGNED = "[+-]?+[0-9]{1,40}+"
_FRACTION = "[0-9]{0,40}+"
_EXPONENT = "(?:[eE][+-]?+[0-9]{1,2}+)?+"
_LONGEST_TEXT = 1000
_NEVER_IN_TEXT = '"\n\uffff'  # The last marks the end of the file for `Table`.


def read_plain(
    block: str, delimiter: str, mark: str, width: int, wholes: Sequence[int], reals: Sequence[int]
) -> Floats | None:
    """The columns at `wholes`, then those at `reals`, one in each row of the result.

    `mark` is the decimal mark that the file has shown so far. Without one, none may appear.
    """
    if mark == delimiter or block.isspace():
        return None
    pattern = _block_pattern(delimiter, mark, width, wholes, reals, has_quotes='"' in block)
    if not re.fullmatch(pattern, block):
        return None
    if mark == ",":
        block = block.replace(",", ".")
    # loadtxt rounds as float() does. It would also take nan and inf, hence the pattern.
    return np.loadtxt(
        block.split("\n"),
        delimiter=delimiter,
        comments=None,
        quotechar='"',
        usecols=[*wholes, *reals],
        ndmin=2,
        unpack=True,
    )


def _block_pattern(
    delimiter: str,
    mark: str,
    width: int,
    wholes: Sequence[int],
    reals: Sequence[int],
    has_quotes: bool,
) -> str:
    """Every repeat is possessive, so that matching takes one pass and no memory."""
    separator = re.escape(delimiter)
    # Spaces that separate run together, so they can neither pad a cell nor mark an empty one.
    padding, shortest = ("", 1) if delimiter == " " else (_PADDING, 0)
    fraction = f"(?:{re.escape(mark)}{_FRACTION})?+" if mark else ""

    def cell(bare: str, quoted: str) -> str:
        return f'(?>"{quoted}"|{bare})' if has_quotes else bare

    text = f"[^{separator}{_NEVER_IN_TEXT}]{{{shortest},{_LONGEST_TEXT}}}+"
    cells = [cell(text, f"[^{_NEVER_IN_TEXT}]{{0,{_LONGEST_TEXT}}}+")] * width
    real = _SIGNED + fraction + _EXPONENT
    for at in wholes:
        cells[at] = cell(padding + _WHOLE, _WHOLE)
    for at in reals:
        cells[at] = cell(padding + real, real)
    return rf"\n*+(?:{separator.join(cells)}(?:\n++|\Z))*+"
