"""Reads GeoJSON's points (RFC 7946), also with the older `crs` member or one feature to a line."""

import json
import re
from collections.abc import Iterator
from typing import cast

from radhost.files.site_formats.points import Listing, Row, listing_of, named_cells
from radhost.files.table import MAX_NODE
from radhost.files.text import TextFile
from radhost.files.xml_text import MOST_CHARACTERS
from radhost.words import plural

FEATURE_ID = "feature id"  # No column's name has a space, so this cannot hide a property.
_BETWEEN = re.compile(r"[\s\x1e]*")


def read(file: TextFile) -> Listing:
    rows: list[Row] = []
    try:
        documents = list(_documents(file))
        features = [one for document in documents for one in _features(document)]
        without = 0
        for number, feature in enumerate(features, 1):
            places = list(_positions(_member(feature, "geometry") or feature))
            rows += [(f"feature {number}", *place, _fields(feature)) for place in places]
            without += not places
            if len(rows) > MAX_NODE:
                raise file.error(f"a site has at most {MAX_NODE:,} nodes", 1)
    except RecursionError:
        raise file.error("the JSON is nested too deep", 1) from None
    if not rows:
        raise file.error("this JSON has no GeoJSON feature with a Point", 1)
    listing = listing_of(file.path, rows)
    name = _member(_member(_member(documents[0], "crs"), "properties"), "name")
    listing.crs = _text(name) or None
    if without:
        listing.notes.append(
            f"{plural(without, 'feature is', 'features are')} no point, and left out"
        )
    return listing


def _documents(file: TextFile) -> Iterator[object]:
    """Numbers stay text, so that they are checked as a CSV's are."""
    blocks, size = list[str](), 0
    for block in file.blocks():
        blocks.append(block)
        if (size := size + len(block)) > MOST_CHARACTERS:
            raise file.error(f"it has over {MOST_CHARACTERS:,} characters; keep only the points", 1)
    text, at = "".join(blocks), 0
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=lambda _: None)
    while (gap := _BETWEEN.match(text, at)) and gap.end() < len(text):
        try:
            document, at = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            raise file.error(f"this is not well-formed JSON: {error.msg}", error.lineno) from None
        yield document


def _member(value: object, name: str) -> object:
    return cast(dict[str, object], value).get(name) if isinstance(value, dict) else None


def _items(value: object) -> list[object]:
    return cast(list[object], value) if isinstance(value, list) else []


def _features(document: object) -> list[object]:
    return _items(document) or _items(_member(document, "features")) or [document]


def _positions(geometry: object) -> Iterator[tuple[str, str]]:
    kind, coordinates = _member(geometry, "type"), _member(geometry, "coordinates")
    for part in _items(_member(geometry, "geometries")):
        yield from _positions(part)
    for one in [coordinates] if kind == "Point" else _items(coordinates) * (kind == "MultiPoint"):
        east, north, *_ = [*map(_text, _items(one)), "", ""]
        yield east, north


def _fields(feature: object) -> dict[str, str]:
    properties, own_id = _member(feature, "properties"), _member(feature, "id")
    pairs = cast(dict[str, object], properties).items() if isinstance(properties, dict) else ()
    cells = named_cells((name, _text(value)) for name, value in pairs)
    return cells | {FEATURE_ID: named_cells([("id", _text(own_id))]).get("id", "")}


def _text(value: object) -> str:
    return value if isinstance(value, str) else ""
