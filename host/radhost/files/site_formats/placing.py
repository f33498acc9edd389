"""Turns the points' coordinates into metres: from degrees, from a map's grid, or as they are."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from radhost.errors import UserError
from radhost.files.numbers import is_number
from radhost.files.site_formats.angles import LATITUDE, LONGITUDE, degrees
from radhost.files.site_formats.columns import words_of
from radhost.files.site_formats.points import GRID_M, Listing, Point
from radhost.model.site import Projection
from radhost.model.site_doubts import are_degrees, may_be_degrees

if TYPE_CHECKING:
    from pyproj import CRS

LOCAL = "local"
_FARTHEST_M = 1e8
_WITH_METRES = re.compile(r"(.*\d) ?m(?: ?[EN])?")  # Google Earth shows 691202.45 m E.
_BEYOND_AREA = 6.0  # Degrees. A country often stretches one UTM zone over its neighbours.

Pairs = list[tuple[float, float]]  # East and north.
Note = Callable[[str], None]


def place_points(
    listing: Listing, points: Sequence[Point], crs: str | None, note: Note
) -> tuple[Pairs, Projection | None]:
    """`crs` is the user's, which overrules the file's own."""
    name = crs or listing.crs
    if name is not None and name.lower() == LOCAL:
        return _plain(listing, points), None
    if name is not None:
        return _projected(_from_crs(listing, points, name, bool(crs), note))
    is_marked = any(re.search("[°º'NSEW]$|^[NSEW]", one.north) for one in points)
    if listing.axes == "degrees" or (is_marked and not is_number(_bare(points[0].north))):
        return _projected(_angles(listing, points))
    places, (east, north) = _plain(listing, points), listing.axis_names
    both = east if east == north else f"{east} and {north}"
    is_doubtful = listing.axes == "xy" and may_be_degrees(places)
    # N and E name a grid's axes, but also the sides of the globe.
    may_be_angles = listing.axes == "xy" or not {"m", "x", "y"} & {*words_of(east)}
    if (may_be_angles and are_degrees(places)) or (is_doubtful and listing.is_from_gis):
        is_swapped = any(abs(y) > 90 for _, y in places)
        order = "latitude and longitude" if is_swapped else "longitude and latitude"
        note(f"{both}: read as {order}, by their size. If they are metres, give --crs {LOCAL}")
        return _projected([(y, x) for x, y in places] if is_swapped else places)
    if is_doubtful:
        note(f"{both}: read as metres. If they are degrees, give --crs EPSG:4326")
    elif np.abs(places).max() > GRID_M:
        note(f"{both}: read as metres on a flat grid. For latitudes and true north, give --crs")
    return places, None


def _bare(text: str) -> str:
    return found[1] if (found := _WITH_METRES.fullmatch(text)) else text


def _plain(listing: Listing, points: Sequence[Point]) -> Pairs:
    def read(point: Point, name: str, text: str) -> float:
        return point.parse(name, _bare(text), -_FARTHEST_M, _FARTHEST_M, point.numbers.number)

    east, north = listing.axis_names
    places = [(read(one, east, one.east), read(one, north, one.north)) for one in points]
    _check_one_zone(listing, points, places)
    return places


def _check_one_zone(listing: Listing, points: Sequence[Point], places: Pairs) -> None:
    """Eastings start again in each UTM zone. A `zone` of the site's own makes no such leap."""
    for name in {"zone", "utm_zone", "utmzone"}.intersection(listing.fields):
        zones = [re.findall(r"[1-9]\d*", one.cell(name)) for one in points]
        for point, zone, (east, _) in zip(points, zones, places, strict=True):
            if zone != zones[0] and abs(east - places[0][0]) > GRID_M:
                raise point.error("this is in another UTM zone than the first; give lat and lon")


def _angles(listing: Listing, points: Sequence[Point]) -> Pairs:
    def read(point: Point, name: str, text: str, sides: str, most: int) -> float:
        if is_number(text) and abs(float(text.replace(",", "."))) > 360:
            cure = "for a map's grid, give --crs; for a receiver's minutes, write it as 04807.038E"
            raise point.error(f"{name} {text[:40]} is not in degrees; {cure}")
        return point.parse(name, text, -most, most, partial(degrees, sides=sides))

    east, north = listing.axis_names
    return [
        (read(one, east, one.east, LONGITUDE, 180), read(one, north, one.north, LATITUDE, 90))
        for one in points
    ]


def _from_crs(
    listing: Listing, points: Sequence[Point], name: str, is_given: bool, note: Note
) -> Pairs:
    from pyproj import Transformer  # Slow to import, and most sites are given in metres.
    from pyproj.exceptions import ProjError

    whose = "--crs" if is_given else f"{points[0].path}: its crs"
    try:
        crs = _find_crs(name)
        transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except (ProjError, ValueError):
        raise UserError(f"{whose} {name[:60]!r} is no map's system, as EPSG:32633 is") from None
    given = _angles(listing, points) if crs.is_geographic else _plain(listing, points)
    if not crs.is_geographic and np.abs(given).max() <= 180 and listing.axes != "metres":
        raise points[0].error(f"these look like degrees, and {crs.name} is a grid; check --crs")
    found: Pairs = [transformer.transform(east, north) for east, north in given]
    for point, (lon, lat) in zip(points, found, strict=True):
        if not (abs(lon) <= 360 and abs(lat) <= 90):
            raise point.error(f"this is no place in {crs.name}; check --crs")
    lon, lat = found[0]
    if area := crs.area_of_use:
        west, width = area.west - _BEYOND_AREA, (area.east - area.west) % 360 or 360
        is_within = (lon - west) % 360 <= width + 2 * _BEYOND_AREA
        if not (is_within and area.south - _BEYOND_AREA <= lat <= area.north + _BEYOND_AREA):
            cause = f"this would be at {lat:.1f}°, {lon:.1f}°, far from where {crs.name} is used"
            raise points[0].error(f"{cause}; check --crs, and that the columns are not swapped")
    if not crs.is_geographic:
        note(f"in {crs.name}, the first point is at latitude {lat:.5f}, longitude {lon:.5f}")
    return found


def _find_crs(name: str) -> "CRS":
    from pyproj import CRS

    crs = CRS(name)
    if not (crs.is_geographic or crs.is_projected):
        raise ValueError(name)
    return crs


def _projected(in_degrees: Pairs) -> tuple[Pairs, Projection]:
    lons, lats = np.array(in_degrees).T
    # Longitudes are taken relative to one of them, in case the site lies across 180°.
    lon = lons[0] + np.median((lons - lons[0] + 180) % 360 - 180)
    projection = Projection(float(np.median(lats)), float(lon))
    return [projection.to_metres(lat, lon) for lon, lat in in_degrees], projection
