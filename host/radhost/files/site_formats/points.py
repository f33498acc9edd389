"""The points that a site file lists, whatever its format, before they are numbered or placed."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from radhost.errors import UserError
from radhost.files.header import column_names
from radhost.files.numbers import Numbers

GRID_M = 1e5  # Coordinates this large are a map's, and not measured from a corner of the site.

# "xy" may be either of the others. "metres" is a grid's, in feet if its CRS says so.
Axes = Literal["degrees", "metres", "xy"]
Row = tuple[int | str, str, str, Mapping[str, str]]  # As a Point's `at`, `east`, `north`, fields.


@dataclass(frozen=True)
class Point:
    path: Path
    at: int | str  # Its line, or words such as "feature 3" for a format without lines.
    east: str
    north: str
    cell: Callable[[str], str]  # It gives a field's text, which is empty if there is none.
    numbers: Numbers = field(default_factory=lambda: Numbers(comma_is_decimal=False))

    @property
    def where(self) -> str:
        return f"line {self.at}" if isinstance(self.at, int) else self.at

    def error(self, cause: str) -> UserError:
        return UserError(f"{self.path}:{'' if isinstance(self.at, int) else ' '}{self.at}: {cause}")

    def parse(
        self, name: str, text: str, low: float, high: float, read: Callable[[str], float]
    ) -> float:
        if not text:
            raise self.error(f"{name} is empty")
        try:
            value = read(text)
        except ValueError as error:
            raise self.error(f"{name} {text[:40]!r} {error}") from None
        if not low <= value <= high:
            raise self.error(f"{name} {text[:40]} is not from {low:.12g} to {high:.12g}")
        return value

    def number(self, name: str, low: float, high: float) -> float | None:
        text = self.cell(name)
        return self.parse(name, text, low, high, self.numbers.number) if text else None

    def whole(self, name: str, high: int) -> int | None:
        value, text = self.number(name, 1, high), self.cell(name)
        # 1.000 is one to some readers and a thousand to others.
        if value and (not value.is_integer() or text[-4:] in (".000", ",000")):
            raise self.error(f"{name} {text} must be a whole number, with no thousands mark")
        return None if value is None else int(value)


@dataclass
class Listing:
    points: list[Point]
    fields: list[str]  # The names that `cell` knows, in the file's order.
    axes: Axes = "degrees"
    axis_names: tuple[str, str] = ("lon", "lat")
    is_from_gis: bool = False  # Its columns are those that GDAL and ArcGIS add for a geometry.
    crs: str | None = None  # The one that the file itself names.
    notes: list[str] = field(default_factory=list[str])


def named_cells(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Fields are spelled as a CSV's columns are. The first value of a name stands."""
    cells: dict[str, str] = {}
    for name, text in pairs:
        if text.strip():
            # JSON can hold half of a surrogate pair, which could never be written out.
            cells.setdefault(
                column_names([name])[0], text.strip().encode(errors="replace").decode()
            )
    return cells


def listing_of(path: Path, rows: list[Row]) -> Listing:
    # An export of radhost's has points for halts and parked sources too.
    rows = [row for row in rows if row[3].get("kind") == "node"] or rows
    points = [Point(path, at, east, north, _getter(cells)) for at, east, north, cells in rows]
    return Listing(points, list(dict.fromkeys(name for *_, cells in rows for name in cells)))


def _getter(cells: Mapping[str, str]) -> Callable[[str], str]:
    return lambda name: cells.get(name, "")
