"""Gives each point its node's number and its name.

Logs are matched to places by these numbers, so a number that the file gives is never changed, and
the user is told of any that is made up.
"""

import re
from collections.abc import Callable, Iterator
from itertools import count

from radhost.files.site_formats.geojson import FEATURE_ID
from radhost.files.site_formats.points import Listing, Point
from radhost.files.table import MAX_NODE
from radhost.words import plural, printable

_THING = "node|sensor|detector|det|counter|device|station|unit|tube|probe|monitor|site|point|pt"
_NUMBER = "id|no|nr|num|number|#"
# In order of preference. A GIS's own row number, such as `fid`, is none of them.
_IDS = [
    *(rf"{thing}[ _.-]?({_NUMBER})\.?" for thing in _THING.split("|")),
    rf"({_NUMBER})\.?",
    _THING,
    r"(?!(object|f|ogc_f|g))\w*_id|code|\w+_code|serial\w*",
]
_NAMES = ["name", rf"({_THING}|location|place)[ _.-]?name", "label|title", "location|place"]
_NUMBERED = re.compile(rf"(?:(?:{_THING}|{_NUMBER}|[nsd])[ _.#-]*)?0*(\d{{1,5}})(?:[.,]0)?", re.I)
_SHOWN = 4

Numbered = dict[int, tuple[Point, str | None]]  # Each with its name.


def number_points(listing: Listing, note: Callable[[str], None]) -> Numbered:
    points, named = listing.points, next(_filled(listing, _NAMES), "name")
    if "node" in listing.fields and not any(_is_label(one.cell("node")) for one in points):
        column, numbers = "node", [one.whole("node", MAX_NODE) for one in points]
    else:
        column, numbers = _likeliest(listing, named)
    taken, found = set(numbers), Numbered()
    free, made, repeats = (n for n in count(1) if n not in taken), list[str](), 0
    for point, given in zip(points, numbers, strict=True):
        label = point.cell(column)
        name = point.cell(named) or (None if _number_in(label) else label)
        if given in found:
            first = found[given][0]
            if column == "node" or (first.east, first.north) != (point.east, point.north):
                raise point.error(f"node {given} is on {first.where} already")
            repeats += 1  # A table of readings gives each sensor's place many times.
            continue
        number = given or next(free)
        found[number] = point, None if not name or name.lstrip("0") == str(number) else name
        made += [] if given else [f"{number} is {printable(name or point.where)[:30]}"]
    if made:
        lack = plural(len(made), "point has", "points have")
        examples = ", ".join(made[:_SHOWN]) + " and so on" * (len(made) > _SHOWN)
        advice = "To match your logs, give each a `node`"
        note(f"{lack} no number from 1 to {MAX_NODE}, so numbered in order: {examples}. {advice}")
    if any(numbers) and (
        column != "node" and not all(one.cell(column).isdecimal() for one in points)
    ):
        note(f"the nodes' numbers are taken from their {column}")
    if repeats:
        note(f"{plural(repeats, 'point repeats', 'points repeat')} a node, at the same place")
    return found


def _is_label(text: str) -> bool:
    return text[:1].isalpha()


def _filled(listing: Listing, patterns: list[str]) -> Iterator[str]:
    """The fields with these names that hold anything."""
    for pattern in patterns:
        for name in listing.fields:
            if re.fullmatch(pattern, name) and any(one.cell(name) for one in listing.points):
                yield name


def _likeliest(listing: Listing, named: str) -> tuple[str, list[int | None]]:
    """The field that tells most of the points apart, and the numbers that it gives."""
    points, ids = listing.points, list(_filled(listing, ["node", *_IDS]))

    def numbers(column: str) -> list[int | None]:
        labels = [one.cell(column) for one in points]
        if labels == [str(row) for row in range(len(points))]:  # It only counts the rows.
            return [None] * len(points)
        return list(map(_number_in, labels))

    def distinct(column: str) -> int:
        return len({one.cell(column) for one in points} - {""})

    def merit(column: str) -> tuple[bool, int, bool]:
        return column == "node", distinct(column), all(numbers(column))

    best = max(ids, key=merit, default="")
    for column in (best, named, FEATURE_ID):
        # A column such as `site_id` may be the same for all, and then names no node.
        is_shared = column.endswith("_id") and distinct(column) == 1 < len(points)
        if any(numbers(column)) and not is_shared:
            return column, numbers(column)
    return best, [None] * len(points)


def _number_in(label: str) -> int | None:
    found = _NUMBERED.fullmatch(label)
    return int(found[1]) if found and 1 <= int(found[1]) <= MAX_NODE else None
