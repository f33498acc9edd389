"""Finding a CSV file's header, and with it the delimiter."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from radhost.errors import UserError
from radhost.files.numbers import is_number
from radhost.files.text import TextFile

_DELIMITERS = ",;\t| "
_ALIASES = {"latitude": "lat", "longitude": "lon", "lng": "lon", "long": "lon"}
_TIME_UNIT = re.compile(r"_?[(\[]([mμunp]?s)[)\]]$")
_PLACE_UNIT = re.compile(r"^([xy])_?[(\[]m[)\]]$|^(l[a-z]+)_?[(\[](?:°|deg)[)\]]$")

Layout = tuple[str, ...]


class NoHeader(UserError):
    pass


@dataclass(frozen=True)
class Header:
    line: int  # The rows come after it.
    delimiter: str
    names: list[str]
    layout: Layout


def find_header(file: TextFile, layouts: Sequence[Layout]) -> Header:
    """`layouts` are the sets of columns that would do. The first that is there is used."""
    # How many columns matched, how few did not, on which line, and the complaint.
    nearest = (0, 0), 1, "no header"
    for number, line in enumerate(file.head, 1):
        if not re.search("[a-zA-Z]", line):
            continue
        for delimiter in _DELIMITERS:
            names = column_names(split(line, delimiter))
            # A comment that only mentions a column is no header.
            if line[0] == "#" and len(names) > 1 and _is_list(file.head[number:]):
                continue
            for layout in layouts:
                missing = [name for name in layout if name not in names]
                if not missing:
                    _check_above(file, number, delimiter, len(names))
                    # Under a single column name, a comma separates nothing.
                    return Header(number, delimiter if len(names) > 1 else "\t", names, layout)
                likeness = len(layout) - len(missing), -len(missing)
                if likeness > nearest[0]:
                    nearest = likeness, number, f"the header has no {' or '.join(missing)} column"
    _, number, cause = nearest
    if not any(line.strip() for line in file.head):
        cause = "the file is empty"
    try:
        file.check_head()
    except UserError as error:
        raise NoHeader(str(error)) from None
    wanted = "' or '".join(",".join(layout) for layout in layouts[:2])
    raise NoHeader(f"{file.path}:{number}: {cause}; expected the columns '{wanted}'")


def has_header(file: TextFile, layouts: Sequence[Layout]) -> bool:
    try:
        find_header(file, layouts)
    except NoHeader:
        return False
    return True


def column_names(cells: Sequence[str]) -> list[str]:
    """In lower case, and spelled as our own are: `Time (s)` is time_s, and `X [m]` is x."""
    given = ["_".join(unicodedata.normalize("NFKC", cell).lower().split()) for cell in cells]
    taken = set(given)
    return [name if (usual := _usual(name)) in taken else usual for name in given]


def split(line: str, delimiter: str) -> list[str]:
    text = re.sub(r"^#(?!\d)", "", line[: csv.field_size_limit()])  # "#1" is a name.
    return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))


def _usual(name: str) -> str:
    name = name.removeprefix("#_")
    if name.endswith((")", "]")):
        name = _TIME_UNIT.sub(r"_\1", name).replace("μ", "u")
        name = _PLACE_UNIT.sub(r"\1\2", name)
    return _ALIASES.get(name, name)


def _is_list(lines: list[str]) -> bool:
    first = next((text for line in lines if (text := line.strip()) and text[0] != "#"), "")
    return is_number(first) and "," not in first


def _check_above(file: TextFile, number: int, delimiter: str, width: int) -> None:
    for above, line in enumerate(file.head[: number - 1], 1):
        cells = split(line, delimiter)
        if line[0] != "#" and len(cells) == width and all(map(is_number, cells)):
            raise file.error("a row of numbers above the header", above)
