"""Finds a CSV file's header, and with it the delimiter."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from radhost.errors import UserError
from radhost.files.numbers import is_comment, is_number
from radhost.files.text import TextFile

_DELIMITERS = ",;\t| "
_IN_FULL = {"latitude": "lat", "longitude": "lon"}
_ALIASES = {**_IN_FULL, "lng": "lon", "long": "lon"}
_TIME_UNIT = re.compile(r"_?[(\[]([mμunp]?s)[)\]]$")
_OWN_UNITS = {  # A column is in these units anyway, so they can be dropped from its name.
    **dict.fromkeys(["x", "y"], ("m",)),
    **dict.fromkeys(["lat", "lon"], ("°", "deg")),
    "background": ("cps", "1/s", "hz"),
    "threshold": ("counts", "pulses"),
}
_WITH_UNIT = re.compile(r"([a-z]+)_?[(\[](.+)[)\]]")

Layout = tuple[str, ...]  # The columns that a file must have, in any order.


class NoHeader(UserError):
    """No line of the file's head has the columns that are wanted."""


@dataclass(frozen=True)
class Header:
    line: int  # The rows come after it.
    delimiter: str
    names: list[str]
    layout: Layout

    def first_rows(self, file: TextFile, stop: int | None = None) -> Iterator[dict[str, str]]:
        """Yields the rows that are in the file's head, without using them up."""
        for line in file.head[self.line : stop]:
            if re.search(r"\w", line) and not is_comment(line):
                yield dict(zip(self.names, split(line, self.delimiter), strict=False))


def find_header(file: TextFile, layouts: Sequence[Layout]) -> Header:
    """Finds a header with one of these layouts, of which the earlier are preferred."""
    # The best near miss: its score (columns found, minus those missing), line and complaint.
    nearest = (0, 0), 1, "no header"
    found: list[Header] = []
    for number, delimiter, names in lines_of_names(file):
        for layout in layouts:
            missing = [name for name in layout if name not in names]
            likeness = len(layout) - len(missing), -len(missing)
            if not missing:
                # Under a single column name, a comma separates nothing.
                found.append(Header(number, delimiter if len(names) > 1 else "\t", names, layout))
            elif likeness > nearest[0]:
                nearest = likeness, number, f"the header has no {' or '.join(missing)} column"
    if found:
        # A title may mention the columns too, but has no values under it.
        header = next((one for one in found if _has_values(file, one, found)), found[0])
        _check_above(file, header)
        return header
    _, number, cause = nearest
    if not any(line.strip() for line in file.head):
        cause = "the file is empty"
    try:
        file.check_head()
    except UserError as error:
        raise NoHeader(str(error)) from None
    wanted = "' or '".join(",".join(layout) for layout in layouts[:2])
    raise NoHeader(f"{file.path}:{number}: {cause}; expected the columns '{wanted}'")


def header_or_none(file: TextFile, layouts: Sequence[Layout]) -> Header | None:
    try:
        return find_header(file, layouts)
    except NoHeader:
        return None


def has_header(file: TextFile, layouts: Sequence[Layout]) -> bool:
    return header_or_none(file, layouts) is not None


def column_names(cells: Sequence[str]) -> list[str]:
    """Spells names as our own are spelled: `Time (s)` becomes time_s, and `X [m]` becomes x."""
    given = ["_".join(unicodedata.normalize("NFKC", cell).lower().split()) for cell in cells]
    for rename in (_spelled_out, _usual):  # A name that is there already is not given again.
        taken = set(given)
        given = [name if (usual := rename(name)) in taken else usual for name in given]
    return given


def split(line: str, delimiter: str) -> list[str]:
    text = re.sub(r"^#(?!\d)", "", line[: csv.field_size_limit()])  # "#1" is a name.
    cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _spelled_out(name: str) -> str:
    return _IN_FULL.get(name, name)


def _usual(name: str) -> str:
    name = name.removeprefix("#_")
    if name.endswith((")", "]")):
        name = _TIME_UNIT.sub(r"_\1", name).replace("μ", "u")
    if parts := _WITH_UNIT.fullmatch(name):
        bare = _ALIASES.get(parts[1], parts[1])
        name = bare if parts[2] in _OWN_UNITS.get(bare, ()) else name
    return _ALIASES.get(name, name)


def _is_list(lines: list[str]) -> bool:
    first = next((text for line in lines if (text := line.strip()) and text[0] != "#"), "")
    return is_number(first) and "," not in first


def lines_of_names(file: TextFile) -> Iterator[tuple[int, str, list[str]]]:
    """Yields each line that might be a header, once for each delimiter."""
    for number, line in enumerate(file.head, 1):
        for delimiter in _DELIMITERS if re.search("[a-zA-Z]", line) else "":
            names = column_names(split(line, delimiter))
            # A comment that only mentions a column is no header.
            if not (line[0] == "#" and len(names) > 1 and _is_list(file.head[number:])):
                yield number, delimiter, names


def _has_values(file: TextFile, header: Header, others: list[Header]) -> bool:
    """Whether values stand between this header and the next line that could be one."""
    stop = next((one.line - 1 for one in others if one.line > header.line), None)
    cells = (row.get(name, "") for row in header.first_rows(file, stop) for name in header.layout)
    return any(is_number(cell) or cell[:4].isdecimal() for cell in cells)


def _check_above(file: TextFile, header: Header) -> None:
    for above, line in enumerate(file.head[: header.line - 1], 1):
        cells = split(line, header.delimiter)
        if line[0] != "#" and len(cells) == len(header.names) and all(map(is_number, cells)):
            raise file.error("a row of numbers above the header", above)
