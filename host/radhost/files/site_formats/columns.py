"""Finds which of a CSV's columns give the place, among the many names that they go by."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product

from radhost.files.header import Header, Layout, column_names, find_header, has_header, split
from radhost.files.numbers import is_number, number_or_none
from radhost.files.site_formats.points import GRID_M, Axes
from radhost.files.text import TextFile

_USUAL: list[Layout] = [("node", "x", "y"), ("node", "lat", "lon")]
# Words that may stand beside an axis's own, and leave its meaning as it is.
_BESIDE = (
    r"gps|geo|decimal|dec|dd|dms|dm|deg|degrees?|wgs|wgs84|84|utm|grid|point|pos|position|loc"
    r"|location|coord|coords|coordinate|site|station|sensor|node|device|detector|in"
)
_METRE = "m|metres?|meters?"
_LATITUDE = "lat|latitude|latitud|latitudine|breite|breitengrad|широта|緯度|纬度"
_LONGITUDE = "lon|lng|long|longitude|longitud|longitudine|länge|laenge|längengrad|долгота|経度|经度"
_JOINED = "wkt|geom|geometry|the_geom|coordinates|coords|position|location|gps|lat_?(lon|lng|long)"
_NAME = re.compile("[^,;|]{1,40}")
_MOST_NAMES = 4  # For each axis. A file's head could otherwise ask for millions of pairs.


@dataclass(frozen=True)
class PlaceColumns:
    header: Header
    axes: Axes
    east: str
    north: str  # The same as `east`, where one cell holds both.
    is_guessed: bool


def _named(word: str, beside: str = "") -> re.Pattern[str]:
    """It matches a name whose words are joined by spaces."""
    others = f"(?:(?:{_BESIDE}{beside and '|'}{beside}) ?)*"
    return re.compile(f"{others}(?:{word}) ?{others}")


# In order of preference: the axes, and the names of east and of north.
_KINDS: list[tuple[Axes, re.Pattern[str], re.Pattern[str]]] = [
    ("degrees", _named(_LONGITUDE, "e|w|east|west|x"), _named(_LATITUDE, "n|s|north|south|y")),
    ("xy", _named("x", _METRE), _named("y", _METRE)),
    (
        "metres",
        _named("eastings?|east|e|rechtswert|ostwert", f"{_METRE}|x"),
        _named("northings?|north|n|hochwert|nordwert", f"{_METRE}|y"),
    ),
]


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name)


def find_columns(file: TextFile, prefers_grid: bool) -> PlaceColumns:
    """`prefers_grid` chooses eastings and northings where there are degrees too."""
    # A row of values is no header, though a name in it may say North and East.
    lines = (line for line in file.head if sum(map(is_number, re.split(r"[,;\t|]", line))) < 2)
    cells = (split(line, delimiter) for line in lines for delimiter in ",;\t| ")
    names = {name for row in cells for name in column_names(row) if _NAME.fullmatch(name)}
    named: dict[Layout, Axes] = {}
    for axes, east, north in _KINDS[::-1] if prefers_grid else _KINDS:
        named |= dict.fromkeys(product(_matching(east, names), _matching(north, names)), axes)
    joined: dict[Layout, Axes] = {(n,): "xy" for n in sorted(names) if re.fullmatch(_JOINED, n)}
    prefixed = _prefixed(names)
    for found in (named, prefixed, joined):
        if has_header(file, list(found)):
            break
    else:
        find_header(file, _USUAL)  # It says what is missing.
    header = find_header(file, list(found))
    rows = list(header.first_rows(file))
    filled = (one for one in found if any(all(map(row.get, one)) for row in rows))
    header = replace(header, layout=next(filled, header.layout))
    spelled = split(file.head[header.line - 1], header.delimiter)
    plain = [name.lower() for name in spelled]
    axes = found[header.layout]
    # A GIS adds X and Y on its project's grid, which may be one that distorts distances.
    is_added = {"X", "Y"} <= {*spelled} and axes == "degrees"
    is_added &= any(abs(number_or_none(row.get("x", "")) or 0) > GRID_M for row in rows)
    if {"x", "y"} <= {*plain} and {"x", "y"} <= {*header.names} and not is_added:
        # They outrank degrees, beside which `X (m)` is only a remark.
        header, axes = replace(header, layout=("x", "y")), "xy"
    elif axes == "xy" and any(re.match(rf"[xy][ _]?[(\[]?({_METRE})\b", one) for one in plain):
        axes = "metres"
    return PlaceColumns(header, axes, header.layout[0], header.layout[-1], found is prefixed)


def _prefixed(names: set[str]) -> dict[Layout, Axes]:
    """Pairs that share any other first word, as `stop_lon` and `stop_lat` do."""
    pairs: list[tuple[str, str, Axes]] = [
        *((lon, "lat", "degrees") for lon in ("lon", "lng", "long")),
        ("longitude", "latitude", "degrees"),
        ("x", "y", "xy"),
    ]
    found: list[tuple[Layout, Axes]] = [
        ((name, other), axes)
        for east, north, axes in pairs
        for name in sorted(names)
        if re.fullmatch(rf"\w+[_.]{east}", name) and (other := name[: -len(east)] + north) in names
    ]
    return dict(found[:_MOST_NAMES])


def _matching(pattern: re.Pattern[str], names: Iterable[str]) -> list[str]:
    """The plainest first."""
    found = (name for name in names if pattern.fullmatch(" ".join(words_of(name))))
    return sorted(found, key=lambda name: (len(name), name))[:_MOST_NAMES]
