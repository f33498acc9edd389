"""Gives each point its node's number and its name.

Logs are matched to places by these numbers, so a number that the file gives is never changed, and
the user is told of any that is made up.
"""

import re
from collections.abc import Callable, Iterator
from itertools import count

from radhost.files.numbers import is_number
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
    r"(?!(object|f|ogc_f|g))\w*_id|[su]id|code|\w+_code|serial\w*",
]
_NAMES = ["name", rf"({_THING}|location|place)[ _.-]?name", "label|title", "location|place"]
_NUMBERED = re.compile(rf"(?:(?:{_THING}|{_NUMBER}|[nsd])[ _.#-]*)?0*(\d{{1,5}})(?:[.,]0)?", re.I)
_SHOWN = 4

Numbered = dict[int, tuple[Point, str | None]]  # Each with its name.


def number_points(listing: Listing, note: Callable[[str], None]) -> Numbered:
    points, named = listing.points, next(_filled(listing, _NAMES), "name")
    # Our own column is held to its rules, unless it plainly holds names.
    if any(text and not text[0].isalpha() for text in (one.cell("node") for one in points)):
        column, numbers = "node", [one.whole("node", MAX_NODE) for one in points]
    else:
        column, numbers = _likeliest(listing, named)
    taken, found, made = set(numbers), Numbered(), list[str]()
    free, seen = (n for n in count(1) if n not in taken), set[tuple[str, str, str]]()
    for point, given in zip(points, numbers, strict=True):
        label = point.cell(column)
        if label and column != "node" and (label, point.east, point.north) in seen:
            continue  # A table of readings gives each sensor's place many times.
        if given in found:
            raise point.error(f"node {given} is on {found[given][0].where} already")
        seen.add((label, point.east, point.north))
        number, name = given or next(free), point.cell(named) or ("" if given else label)
        found[number] = (
            point,
            None if column == named and name.isdecimal() and given else name or None,
        )
        made += [] if given else [f"{number} is {printable(name or point.where)[:30]}"]
    if made:
        lack = plural(len(made), "point has", "points have")
        examples = ", ".join(made[:_SHOWN]) + " and so on" * (len(made) > _SHOWN)
        advice = "To match your logs, give each a `node`"
        note(f"{lack} no number from 1 to {MAX_NODE}, so numbered in order: {examples}. {advice}")
    labels = (one.cell(column) for one, given in zip(points, numbers, strict=True) if given)
    if not all(map(is_number, labels)) or (any(numbers) and column == named != "name"):
        note(f"the nodes' numbers are taken from their {column}")
    if repeats := len(points) - len(found):
        note(f"{plural(repeats, 'point repeats', 'points repeat')} a node, at the same place")
    return found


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
