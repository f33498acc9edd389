"""Writes tracks, their uncertainty and the nodes as GeoJSON (RFC 7946)."""

import json
from collections.abc import Iterator, Sequence
from typing import Literal, TypedDict

import numpy as np

from radhost.model.arrays import Floats
from radhost.model.records import PathPoint, TrackRecord
from radhost.model.regions import CONFIDENCE
from radhost.model.site import Projection
from radhost.results.antimeridian import Position, cut_line, cut_ring
from radhost.results.nodes import node_summaries
from radhost.results.recorded import Results
from radhost.results.spreadsheet import Row
from radhost.results.tables import times, track_summary
from radhost.results.uncertainty import ellipse, spaced

_ELLIPSES_PER_TRACK = 21
_WIDEST_M = 1e6  # A wider region is left out, since the site's flat projection fails there.
_DIGITS = 8  # This is a millimetre, since a site may be a room.


class Geometry(TypedDict):
    type: str
    coordinates: object


class Feature(TypedDict):
    type: Literal["Feature"]
    geometry: Geometry | None
    properties: Row


def to_geojson(results: Results, projection: Projection) -> bytes:
    lines = ",\n".join(json.dumps(one, allow_nan=False) for one in features_of(results, projection))
    return f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n'.encode()


def features_of(results: Results, projection: Projection) -> list[Feature]:
    features = [one for track in results.of("track") for one in _track(track, projection)]
    for node in node_summaries(results):
        place = None if node["lat"] is None else _point(node)
        about = {**node, **times(node, "last_heard")}
        del about["last_heard"]
        features.append(_feature("node", place, about))
    return features


def _track(track: TrackRecord, projection: Projection) -> Iterator[Feature]:
    is_parked, summary = track["heading"] is None, track_summary(track)
    for point in spaced(track["path"], 1 if is_parked else _ELLIPSES_PER_TRACK):
        if point["cov"] is not None and (shape := _polygon(ellipse(point), projection)):
            about = {"track": track["id"], "confidence": CONFIDENCE, **times(point, "t")}
            yield _feature("uncertainty", shape, about)
    corners = np.array([(one["x"], one["y"]) for one in track["region"] or ()])
    if len(corners) and (shape := _polygon(corners, projection)):
        yield _feature("region", shape, {"track": track["id"], "note": track["unsure"]})
    for halt in [] if is_parked else track["halts"]:
        yield _feature("halt", _point(halt), {"track": track["id"], **times(halt, "start", "end")})
    if images := track["mirror"]:
        about = {"track": track["id"], "note": track["ambiguous"]}
        yield _feature("mirror", _point(images[0]) if is_parked else _line(images), about)
    shape = _point(track["path"][0]) if is_parked else _line(track["path"])
    yield _feature("track", shape, summary)


def _feature(kind: str, geometry: Geometry | None, about: Row) -> Feature:
    return {"type": "Feature", "geometry": geometry, "properties": {"kind": kind, **about}}


def _point(place: Row) -> Geometry:
    return {"type": "Point", "coordinates": [place["lon"], place["lat"]]}


def _line(points: Sequence[PathPoint]) -> Geometry:
    parts = cut_line([(one["lon"], one["lat"]) for one in points if "lon" in one and "lat" in one])
    return _single_or_multi("LineString", [_rounded(part) for part in parts])


def _polygon(corners: Floats, projection: Projection) -> Geometry | None:
    if np.ptp(corners, axis=0).max() > _WIDEST_M:
        return None
    degrees = (projection.to_degrees(x, y) for x, y in corners.tolist())
    rings = cut_ring(_rounded([(lon, lat) for lat, lon in degrees]))
    return _single_or_multi("Polygon", [[_rounded(ring)] for ring in rings]) if rings else None


def _single_or_multi(kind: str, parts: Sequence[object]) -> Geometry:
    if len(parts) == 1:
        return {"type": kind, "coordinates": parts[0]}
    return {"type": f"Multi{kind}", "coordinates": parts}


def _rounded(positions: Sequence[Position]) -> list[Position]:
    return [(round(lon, _DIGITS), round(lat, _DIGITS)) for lon, lat in positions]
