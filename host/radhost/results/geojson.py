"""Results as GeoJSON, by RFC 7946."""

import json
from collections.abc import Iterator, Sequence

import numpy as np

from radhost.model.records import Record
from radhost.model.site import Projection
from radhost.results.antimeridian import Position, cut_line, cut_ring
from radhost.results.nodes import node_summaries
from radhost.results.recorded import Results
from radhost.results.tables import times, track_summary
from radhost.results.uncertainty import CONFIDENCE, ellipse, spaced

_ELLIPSES = 21  # Along each track.
_WIDEST_M = 1e6  # The site's flat map holds no further.
_DIGITS = 8  # A millimetre, since a site may be a room.


def to_geojson(results: Results, projection: Projection) -> bytes:
    features = [one for track in results.of("track") for one in _track(track, projection)]
    for node in node_summaries(results):
        place = None if node["lat"] is None else _point(node)
        features.append(_feature("node", place, node | times(node, "last_heard"), "last_heard"))
    lines = ",\n".join(json.dumps(feature, allow_nan=False) for feature in features)
    return f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n'.encode()


def _track(track: Record, projection: Projection) -> Iterator[Record]:
    is_parked, summary = track["heading"] is None, track_summary(track)
    for point in spaced(track["path"], 1 if is_parked else _ELLIPSES):
        if point["cov"] is not None and (shape := _region(point, projection)):
            about = {"track": track["id"], "confidence": CONFIDENCE, **times(point, "t")}
            yield _feature("uncertainty", shape, about)
    if images := track["mirror"]:
        about = {"track": track["id"], "note": track["ambiguous"]}
        yield _feature("mirror", _point(images[0]) if is_parked else _line(images), about)
    shape = _point(track["path"][0]) if is_parked else _line(track["path"])
    yield _feature("track", shape, summary)


def _feature(kind: str, geometry: Record | None, about: Record, *left_out: str) -> Record:
    properties = {"kind": kind} | {name: about[name] for name in about if name not in left_out}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _point(place: Record) -> Record:
    return {"type": "Point", "coordinates": [place["lon"], place["lat"]]}


def _line(points: Sequence[Record]) -> Record:
    parts = cut_line([(point["lon"], point["lat"]) for point in points])
    return _single_or_multi("LineString", [_rounded(part) for part in parts])


def _region(point: Record, projection: Projection) -> Record | None:
    corners = ellipse(point)
    if np.ptp(corners, axis=0).max() > _WIDEST_M:
        return None
    degrees = (projection.to_degrees(x, y) for x, y in corners.tolist())
    rings = cut_ring(_rounded([(lon, lat) for lat, lon in degrees]))
    return _single_or_multi("Polygon", [[_rounded(ring)] for ring in rings]) if rings else None


def _single_or_multi(kind: str, parts: Sequence[object]) -> Record:
    if len(parts) == 1:
        return {"type": kind, "coordinates": parts[0]}
    return {"type": f"Multi{kind}", "coordinates": parts}


def _rounded(positions: Sequence[Position]) -> list[Position]:
    return [(round(lon, _DIGITS), round(lat, _DIGITS)) for lon, lat in positions]
