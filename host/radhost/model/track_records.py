"""Makes the record of a track, with its path as points that need no model to be read."""

from collections.abc import Mapping

from radhost.model.arrays import Floats
from radhost.model.motion import Path, Piece
from radhost.model.records import (
    AlarmRecord,
    NoTrackRecord,
    PathPoint,
    PieceRecord,
    TrackRecord,
    seconds,
)
from radhost.model.site import Site
from radhost.model.tracks import NoTrack, Track, path_times

_SIDE_IS_OPEN = "the nodes are nearly collinear, so the side on which the source passed is open"


def passage_record(
    passage: Track | NoTrack,
    track_id: int | None,
    site: Site,
    final: bool = True,
    shift: float = 0.0,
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
    return {
        "type": "track",
        "id": track_id,
        "final": final,
        "start": start,
        "end": end,
        "nodes": passage.nodes,
        "method": passage.method,
        "speed": round(passage.path.speed, 5),
        "heading": _degrees(passage.path.heading),
        "range": round(passage.detection_range, 3),
        "strength": _significant(passage.strength),
        "strength_error": _significant(passage.strength_error, 2),
        "attenuation": _significant(passage.attenuation, 3),
        "ambiguous": None if passage.mirror is None else _SIDE_IS_OPEN,
        "pieces": [_piece(piece, shift) for piece in passage.path.pieces],
        "path": _points(passage.path, passage.covariances, site, shift),
        "mirror": passage.mirror and _points(passage.mirror, None, site, shift),
    }


def with_tracks(alarm: AlarmRecord, spans: Mapping[int, tuple[float, float]]) -> AlarmRecord:
    """Lists the tracks that overlap its incident. `spans` has each one's start and end, by id."""
    start, end = alarm["start"], alarm["end"]
    return {**alarm, "tracks": sorted(n for n, s in spans.items() if s[0] <= end and s[1] >= start)}


def on_site(alarm: AlarmRecord, site: Site | None) -> AlarmRecord:
    """With its place in this site's metres. In degrees, the origin moves with every new node."""
    if site is None or site.projection is None or "lat" not in alarm or "lon" not in alarm:
        return alarm
    x, y = site.projection.to_metres(alarm["lat"], alarm["lon"])
    return {**alarm, "x": round(x, 2), "y": round(y, 2)}


def _degrees(heading: float | None) -> float | None:
    return None if heading is None else round(heading, 4) % 360


def _significant(value: float | None, digits: int = 6) -> float | None:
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


def _points(path: Path, covariances: Floats | None, site: Site, shift: float) -> list[PathPoint]:
    times = path_times(path)
    points: list[PathPoint] = [
        {"t": seconds(t + shift), "x": round(x, 4), "y": round(y, 4), "cov": None}
        for t, (x, y) in zip(times.tolist(), path.at(times).tolist(), strict=True)
    ]
    if covariances is not None:
        for point, ((xx, xy), (_, yy)) in zip(points, covariances.tolist(), strict=True):
            # Enough digits that a long thin ellipse stays an ellipse.
            point["cov"] = [float(f"{term:.9g}") for term in (xx, xy, yy)]
    if site.projection is not None:
        for point in points:
            lat, lon = site.projection.to_degrees(point["x"], point["y"])
            point["lat"], point["lon"] = round(lat, 8), round(lon, 8)
    return points
