"""Makes the record of a track, with its path as points that need no model to be read."""

import math
import zlib
from collections.abc import Callable, Mapping
from typing import cast

from radhost.model.arrays import Floats
from radhost.model.motion import Path, Piece
from radhost.model.records import (
    AlarmRecord,
    HaltRecord,
    NoTrackRecord,
    PathPoint,
    PieceRecord,
    Place,
    TrackRecord,
    seconds,
)
from radhost.model.regions import outline
from radhost.model.site import Site
from radhost.model.tracks import USUAL_FIT, Extent, FitOptions, NoTrack, Track, path_times

_TUBE_ERROR = 0.2  # Of a tube's factor, and of its response to an isotope.
_ROUNDING_M = 0.01  # Of a place that is given in degrees.
_SIDE_IS_OPEN = "the nodes are nearly collinear, so the side on which the source passed is open"


def passage_record(
    passage: Track | NoTrack,
    track_id: int | None,
    site: Site,
    final: bool = True,
    shift: float = 0.0,
    options: FitOptions = USUAL_FIT,
) -> TrackRecord | NoTrackRecord:
    """`shift` is added to every time."""
    start, end = seconds(passage.start + shift), seconds(passage.end + shift)
    if isinstance(passage, NoTrack):
        return {
            "type": "no_track",
            "id": track_id or None,
            "start": start,
            "end": end,
            "nodes": passage.nodes,
            "reason": passage.reason,
        }
    path, error, tube = passage.path, passage.strength_error, site.standard_tube
    per_bq = tube and options.isotope.strength(1.0, tube)
    activity = passage.strength / per_bq if passage.strength and per_bq else None
    return {
        "type": "track",
        "id": track_id,
        "final": final,
        "start": start,
        "end": end,
        "nodes": passage.nodes,
        "method": passage.method,
        "basis": basis_of(site, options) if passage.method == "history" else None,
        "speed": round(path.speed, 5),
        "speed_error": significant(passage.speed_error, 2),
        "speed_now": round(math.hypot(*path.velocity(path.end)[0]), 5),
        "moving_speed": round(path.moving_speed, 5),
        "heading": _degrees(path.heading),
        "heading_error": significant(passage.heading_error, 2),
        "range": round(passage.detection_range, 3),
        "strength": significant(passage.strength),
        "strength_error": significant(error, 2),
        "activity": significant(activity, 3),
        "activity_error": activity and significant(math.hypot(error or 0, _TUBE_ERROR), 2),
        "isotope": options.isotope.name if activity else None,
        "attenuation": significant(passage.attenuation, 3),
        "ambiguous": None if passage.mirror is None else _SIDE_IS_OPEN,
        "unsure": passage.unsure,
        "region": _region(passage, site),
        "pieces": [_piece(piece, shift) for piece in path.pieces],
        "halts": [_halt(piece, site, shift) for piece in path.halts],
        "path": _points(path, passage.covariances, site, shift),
        "mirror": passage.mirror and _points(passage.mirror, None, site, shift),
    }


def basis_of(site: Site, options: FitOptions) -> str:
    """A checksum of all that a fit to history rests on, apart from the counts."""
    nodes = [(n, one.x, one.y, site.gain(n, options.isotope)) for n, one in site.nodes.items()]
    told = [[f"{value:.7g}" for value in node] for node in sorted(nodes)], options.model
    return f"{zlib.crc32(repr((told, options.sources, options.isotope.name)).encode()):08x}"


def completed(stored: TrackRecord) -> TrackRecord:
    """With the fields that a track lacks if an earlier release stored it."""
    unknown = "basis speed_error heading_error activity activity_error isotope unsure region"
    speeds = {"speed_now": stored["pieces"][-1]["speed"], "moving_speed": stored["speed"]}
    return cast(TrackRecord, dict.fromkeys(unknown.split()) | speeds | {"halts": []} | stored)


def with_tracks(alarm: AlarmRecord, spans: Mapping[int, tuple[float, float]]) -> AlarmRecord:
    """Lists the tracks that overlap its incident. `spans` has each one's start and end, by id."""
    start, end = alarm["start"], alarm["end"]
    return {**alarm, "tracks": sorted(n for n, s in spans.items() if s[0] <= end and s[1] >= start)}


def extent_of(alarm: AlarmRecord, from_utc: Callable[[float], float]) -> Extent:
    start = from_utc(alarm["start"])
    return Extent(start, start + alarm["end"] - alarm["start"], tuple(alarm["nodes"]))


def on_site(alarm: AlarmRecord, site: Site | None) -> AlarmRecord:
    """With its place in this site's metres. In degrees, the origin moves with every new node."""
    if site is None or site.projection is None or "lat" not in alarm or "lon" not in alarm:
        return alarm
    x, y = site.projection.to_metres(alarm["lat"], alarm["lon"])
    return {**alarm, "x": round(x, 2), "y": round(y, 2)}


def track_on_site(stored: TrackRecord, site: Site | None) -> TrackRecord | None:
    """The same for a stored track. None if the site has changed between metres and degrees."""
    track = completed(stored)
    if site is None or ("lat" in track["path"][0]) != (site.projection is not None):
        return None
    lists = track["path"], track["mirror"], track["halts"], track["region"]
    for point in (point for points in lists for point in points or ()):
        if site.projection is not None and "lat" in point and "lon" in point:
            x, y = site.projection.to_metres(point["lat"], point["lon"])
            if math.dist((x, y), (point["x"], point["y"])) > _ROUNDING_M:
                point["x"], point["y"] = round(x, 4), round(y, 4)
    return track


def _degrees(heading: float | None) -> float | None:
    return None if heading is None else round(heading, 4) % 360


def significant(value: float | None, digits: int = 6) -> float | None:
    return None if value is None else float(f"{value:.{digits}g}")


def _piece(piece: Piece, shift: float) -> PieceRecord:
    alone = Path((piece,))
    return PieceRecord(
        model=piece.model,
        start=seconds(piece.start + shift),
        end=seconds(piece.end + shift),
        speed=round(alone.speed, 5),
        heading=_degrees(alone.heading),
    )


def _halt(piece: Piece, site: Site, shift: float) -> HaltRecord:
    start, end = seconds(piece.start + shift), seconds(piece.end + shift)
    return {"start": start, "end": end, **place_record(piece.x, piece.y, site)}


def _region(track: Track, site: Site) -> list[Place] | None:
    if track.unsure is None or track.covariances is None:
        return None
    corners = outline(track.path.at(track.times), track.covariances)
    return [place_record(x, y, site) for x, y in corners.tolist()]


def _points(path: Path, covariances: Floats | None, site: Site, shift: float) -> list[PathPoint]:
    times = path_times(path)
    points: list[PathPoint] = [
        {"t": seconds(t + shift), **place_record(x, y, site), "cov": None}
        for t, (x, y) in zip(times.tolist(), path.at(times).tolist(), strict=True)
    ]
    if covariances is not None:
        for point, ((xx, xy), (_, yy)) in zip(points, covariances.tolist(), strict=True):
            # Enough digits that a long thin ellipse stays an ellipse.
            point["cov"] = [float(f"{term:.9g}") for term in (xx, xy, yy)]
    return points


def place_record(x: float, y: float, site: Site) -> Place:
    place: Place = {"x": round(x, 4), "y": round(y, 4)}
    if site.projection is not None:
        lat, lon = site.projection.to_degrees(place["x"], place["y"])
        place["lat"], place["lon"] = round(lat, 8), round(lon, 8)
    return place
