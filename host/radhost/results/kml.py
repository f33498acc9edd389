"""Writes the map as KML 2.2, for Google Earth. It has the features that the GeoJSON has."""

from collections.abc import Sequence
from typing import cast
from xml.etree.ElementTree import Element

from radhost.model.site import Projection
from radhost.results.geojson import Feature, Geometry, features_of
from radhost.results.recorded import Results
from radhost.results.spreadsheet import Row
from radhost.results.xml_file import add, to_xml

MARK = "radhost-map-1"  # The document's id, with the version of its layout.
# Each kind's colour, as alpha, blue, green and red, and the width of its line.
_STYLES = {
    "track": ("ff005ed5", 4),
    "mirror": ("99005ed5", 2),
    "uncertainty": ("80e9b456", 1),
    "region": ("c0009fe6", 2),
    "halt": ("ff005ed5", 1),
    "node": ("ffb27200", 1),
}
_FILL_ALPHA = "30"
# A balloon is HTML, and the usual one would take a node's name for markup.
_NODE_BALLOON = "Node $[node]: $[state]"

_Positions = Sequence[Sequence[float]]


def to_kml(results: Results, projection: Projection) -> bytes:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = add(root, "Document", id=MARK)
    add(document, "name", "radhost")
    for kind, (colour, width) in _STYLES.items():
        style = add(document, "Style", id=kind)
        add(style, "IconStyle/color", colour)
        add(add(style, "LineStyle"), "color", colour)
        add(style[-1], "width", width)
        add(style, "PolyStyle/color", _FILL_ALPHA + colour[2:])
        if kind == "node":
            add(style, "BalloonStyle/text", _NODE_BALLOON)
    folders: dict[str, Element] = {}
    for feature in features_of(results, projection):
        track = feature["properties"].get("track")
        title = "Nodes" if track is None else f"Track {track}"
        if title not in folders:
            folders[title] = add(document, "Folder")
            add(folders[title], "name", title)
        _placemark(add(folders[title], "Placemark"), feature)
    return to_xml(root)


def _placemark(mark: Element, feature: Feature) -> None:
    about = feature["properties"]
    add(mark, "name", _title(about))
    if about.get("start_utc") and about.get("end_utc"):
        span = add(mark, "TimeSpan")
        add(span, "begin", about["start_utc"])
        add(span, "end", about["end_utc"])
    elif about.get("time_utc"):
        add(mark, "TimeStamp/when", about["time_utc"])
    add(mark, "styleUrl", f"#{about['kind']}")
    fields = add(mark, "ExtendedData")
    for name, value in about.items():
        if value is not None and name != "name":
            add(add(fields, "Data", name=name), "value", _text(value))
    if feature["geometry"]:
        _geometry(mark, feature["geometry"])


def _title(about: Row) -> object:
    if about["kind"] == "node":
        return about["name"] or about["node"]
    kind = about["kind"]
    return f"Track {about['track']}" + ("" if kind == "track" else f", {kind}")


def _text(value: object) -> object:
    if isinstance(value, list):
        return " ".join(map(str, cast(list[object], value)))
    return str(value).lower() if isinstance(value, bool) else value


def _geometry(parent: Element, geometry: Geometry) -> None:
    kind, parts = geometry["type"].removeprefix("Multi"), [geometry["coordinates"]]
    if kind != geometry["type"]:
        parent, parts = add(parent, "MultiGeometry"), cast(list[object], parts[0])
    for part in parts:
        shape = add(parent, kind)
        if kind == "Point":
            part = [part]
        else:
            add(shape, "tessellate", 1)  # It follows the ground, and does not cut through a hill.
        if kind == "Polygon":
            shape, part = add(shape, "outerBoundaryIs/LinearRing"), cast(list[object], part)[0]
        pairs = (f"{lon:.8f},{lat:.8f}" for lon, lat in cast(_Positions, part))
        add(shape, "coordinates", " ".join(pairs))
