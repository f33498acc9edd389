"""Reads a site file, which lists the nodes and where they stand: a CSV, GPX, KML or GeoJSON."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from radhost.files.site_formats import geojson, spreadsheet, xml_points
from radhost.files.site_formats.numbering import number_points
from radhost.files.site_formats.placing import place_points
from radhost.files.site_formats.points import Listing, Point
from radhost.files.text import TextFile
from radhost.model.site import Node, Site
from radhost.model.site_doubts import doubts_of_places
from radhost.model.tubes import Tube, find_tube
from radhost.words import listed, plural
from radproto.messages import MAX_THRESHOLD

_WIDEST_M = 5e5  # Beyond this radius, a flat map is off by more than a thousandth.
_XML = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(gpx|kml|Document|Folder|Placemark)\b)")
_JSON = re.compile(r'[\s\x1e]*(\[\s*)?\{\s*"')
_MISSING = {"", "na", "n/a", "nan", "null", "none", "-"}


def read_site(
    path: Path, crs: str | None = None, take_note: Callable[[str], None] = lambda _text: None
) -> Site:
    """`take_note` is given each line that the user should see, once the whole file is read."""
    listing = _listing(path, crs)
    numbered = dict(sorted(number_points(listing, listing.notes.append).items()))
    # A list of stations often has some that are not yet placed. A site of one's own has none.
    unplaced = [
        number
        for number, (point, _) in numbered.items()
        if {point.east.lower(), point.north.lower()} <= _MISSING and not point.cell("node")
    ]
    if unplaced and len(unplaced) < len(numbered):
        left = plural(len(unplaced), "node has no place, and is", "nodes have no place, and are")
        listing.notes.append(f"{left} left out: {listed(unplaced)}")
        for number in unplaced:
            del numbered[number]
    points = [point for point, _ in numbered.values()]
    places, projection = place_points(listing, points, crs, listing.notes.append)
    site = Site({}, projection)
    for (number, (point, name)), (x, y) in zip(numbered.items(), places, strict=True):
        if projection and not math.hypot(x, y) <= _WIDEST_M:
            raise point.error(f"node {number} is over 500 km from the rest")
        site.nodes[number] = Node(
            x,
            y,
            name,
            background=point.number("background", 0, 1e6),
            threshold=point.whole("threshold", MAX_THRESHOLD),
            sensitivity=point.number("sensitivity", 1e-6, 1e6) or 1,
        )
        if tube := _tube(point):
            site.tubes[number] = tube
    for text in listing.notes:
        take_note(f"{path}: {text}.")
    for doubt in doubts_of_places(site):
        take_note(f"Warning: {path}: {doubt}")
    return site


def _listing(path: Path, crs: str | None) -> Listing:
    """The content tells the format, since a download's name often does not."""
    with TextFile(path) as file:
        if file.start.startswith(b"PK") and (listing := xml_points.read_kmz(path)):
            return listing
        head = "".join(file.head)
        if _XML.match(head):
            return xml_points.read(path, [file])
        if _JSON.match(head):
            return geojson.read(file)
        return spreadsheet.read(file, prefers_grid=crs is not None)


def _tube(point: Point) -> Tube | None:
    name = point.cell("tube")
    if factor := point.number("cpm_per_usvh", 1e-3, 1e9):
        return replace(find_tube(name), cpm_per_usvh=factor)
    return find_tube(name) if name else None
