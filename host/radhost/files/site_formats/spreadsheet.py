"""Reads the points of a CSV, as a spreadsheet or a GIS saves them."""

import re
from collections.abc import Callable

from radhost.files.header import split
from radhost.files.numbers import Numbers, show_decimal_comma
from radhost.files.site_formats.angles import LATITUDE, LONGITUDE
from radhost.files.site_formats.columns import PlaceColumns, find_columns, words_of
from radhost.files.site_formats.points import Listing, Point
from radhost.files.table import MAX_NODE, CsvTable
from radhost.files.text import TextFile

_WKT = re.compile(r"(?:SRID=(\d+);)?(?:MULTI)?POINT ?Z?M? ?\(+ ?(\S+) ([^\s)]+)[^,]*\)", re.I)
_PAIR = re.compile(
    r"[(\[]?([^,;]+?) ?[,;] ?([^,;]+?)[)\]]?|(\S+) (\S+)|(.+[NS]) (.+[EW])"
    r"|([NS].+) ([EW].+)"
)

_WHOLE = re.compile(r"([+-]?\d+)(?:[.,]0+)?")  # A data frame writes 48.0.
# The minutes and seconds of the column before, whose heading may be merged over them.
_PARTS = re.compile("m|min|minutes|'|"), re.compile("s|sec|seconds|''|\"|")


def read(file: TextFile, prefers_grid: bool) -> Listing:
    columns = find_columns(file, prefers_grid)
    header, table = columns.header, CsvTable(file, columns.header)
    if "time_s" in header.names and "node" not in header.names:
        raise table.error("this is a path, with times and no node column, and not a site")
    shown = (row.get(name, "") for row in header.first_rows(file) for name in header.layout)
    numbers = Numbers(header.delimiter == ";" or show_decimal_comma(shown))
    plain = split(file.head[header.line - 1], header.delimiter)
    listing = Listing([], header.names, columns.axes, (columns.east, columns.north))
    listing.is_from_gis = {"X", "Y"} <= {*plain} or columns.east in ("point_x", columns.north)
    if columns.is_guessed:
        listing.notes.append(f"the places are taken from {columns.east} and {columns.north}")
    twice = {name for name in header.names if header.names.count(name) > 1}
    for _ in table.rows():
        if len(listing.points) == MAX_NODE:
            raise table.error(f"a site has at most {MAX_NODE:,} nodes")
        cell = _row(table, twice)
        place = _place(table, columns, listing)
        listing.points.append(Point(file.path, table.line, *place, cell, numbers))
    if not listing.points:
        raise table.error("there are no nodes under the header")
    return listing


def _row(table: CsvTable, twice: set[str]) -> Callable[[str], str]:
    """A name that two columns have is refused only if it is asked for."""
    cells = {name: table.text(name) for name in table.names if name not in twice}
    return lambda name: table.text(name) if name in twice else cells.get(name, "")


def _place(table: CsvTable, columns: PlaceColumns, listing: Listing) -> tuple[str, str]:
    if columns.east != columns.north:
        if columns.axes == "degrees":
            return _angle(table, columns.east, LONGITUDE), _angle(table, columns.north, LATITUDE)
        return table.text(columns.east), table.text(columns.north)
    text = " ".join(table.text(columns.east).split())
    if not text or text.upper() == "POINT EMPTY":
        return "", ""
    if point := _WKT.fullmatch(text[:200]):
        listing.crs = point[1] or listing.crs
        return point[2], point[3]
    if not (pair := _PAIR.fullmatch(text[:200])):
        raise table.error(f"{columns.east} {text[:40]!r} is not POINT (LON LAT) or LAT, LON")
    first, second = filter(None, pair.groups())
    is_from_gis = "geom" in columns.east or columns.east == "wkt"  # A geometry has x first.
    if listing.axes != "degrees":
        listing.axes, listing.axis_names = "degrees", ("lon", "lat")
        order = (
            "longitude and then the latitude" if is_from_gis else "latitude and then the longitude"
        )
        cure = "if not, split it into the columns lat and lon"
        listing.notes.append(f"{columns.east} is read as the {order}; {cure}")
    return (first, second) if is_from_gis else (second, first)


def _next_parts(table: CsvTable, column: str) -> list[str]:
    after = table.cells_after(column, 2)
    fits = [pattern.fullmatch(name) for pattern, (name, _) in zip(_PARTS, after, strict=False)]
    if fits and after[0][0] and fits[0] and not all(fits):  # There are minutes alone.
        return [after[0][1]]
    return [cell for _, cell in after] if all(fits) else []


def _angle(table: CsvTable, column: str, sides: str) -> str:
    """Its minutes, seconds and side may have columns of their own, or the header gives the side."""
    text, words = table.text(column), words_of(column)
    stem = "lat" if sides == LATITUDE else "lon"

    def beside(pattern: str) -> str:
        names = (name for name in table.names if re.fullmatch(pattern, name))
        return next(map(table.text, names), "")

    own = rf"{stem}[a-z]*_?\(?"
    if _WHOLE.fullmatch(text):
        parts = [beside(rf"{own}min(utes)?\)?"), beside(rf"{own}sec(onds)?\)?")]
        parts = [text, *(parts if any(parts) else _next_parts(table, column))]
        text = " ".join(found[1] if (found := _WHOLE.fullmatch(one)) else one for one in parts)
    text, (plus, minus) = text.strip(), sides.lower()
    side = beside(rf"{own}(hem[a-z]*|dir[a-z]*|ref)\)?|({own})?{plus}[/_]?{minus}\)?")
    if not side and {minus, "south" if minus == "s" else "west"} & {*words}:
        side = "" if plus in words else minus
    return f"{text} {side}" if text and side and not re.search(f"[{sides}]", text) else text
