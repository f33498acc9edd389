"""The JSON records of docs/formats.md. Every command's output is made of these."""

from collections.abc import Iterable
from typing import Any

from radhost.fusion.model import NoTrack, Pass, Passage, Track
from radhost.fusion.motion import Piece
from radhost.site import Site

Record = dict[str, Any]


def enter_record(node: int, t: float) -> Record:
    return {"type": "enter", "node": node, "t": seconds(t)}


def pass_record(one: Pass, shift: float = 0.0, kind: str = "pass") -> Record:
    """`shift` is added to every time, here and below."""
    return {
        "type": kind,
        "node": one.node,
        "enter": seconds(one.enter + shift),
        "exit" if kind == "pass" else "until": seconds(one.exit + shift),
        "counts": one.counts,
        "mean": None if one.mean is None else seconds(one.mean + shift),
        "peak": one.peak,
        "threshold": one.threshold,
        "blind": round(one.blind, 3),
        "cut": one.cut,
        "suspect": one.suspect,
    }


def event_records(enters: Iterable[tuple[int, float]], passes: Iterable[Pass]) -> list[Record]:
    """In the order in which they happened."""
    events = [enter_record(*enter) for enter in enters] + [pass_record(one) for one in passes]
    return sorted(events, key=lambda record: record.get("exit", record.get("t", 0)))


def fault_record(node: int, t: float, fault: str, detail: str) -> Record:
    return {"type": "fault", "node": node, "t": seconds(t), "fault": fault, "detail": detail}


def unlisted_record(node: int, t: float) -> Record:
    return fault_record(node, t, "unlisted", "not in the site file, so in no track")


def port_record(port: str, t: float, connected: bool, detail: str) -> Record:
    return {"type": "port", "port": port, "t": seconds(t), "connected": connected, "detail": detail}


def passage_record(
    passage: Track | NoTrack,
    track_id: int | None,
    site: Site,
    final: bool = True,
    shift: float = 0.0,
) -> Record:
    span = _span(passage, shift)
    if isinstance(passage, NoTrack):
        return {
            "type": "no_track",
            "id": track_id or None,
            **span,
            "nodes": passage.nodes,
            "reason": passage.reason,
        }
    return {
        "type": "track",
        "id": track_id,
        "final": final,
        **span,
        "nodes": passage.nodes,
        "method": passage.method,
        "speed": round(passage.path.speed, 5),
        "heading": _degrees(passage.path.heading),
        "range": round(passage.detection_range, 3),
        "pieces": [{"model": piece.model, **_span(piece, shift)} for piece in passage.path.pieces],
        "path": _path(passage, site, shift),
    }


def seconds(t: float) -> float:
    return round(t, 6)


def _span(of: Passage | Piece, shift: float) -> Record:
    return {"start": seconds(of.start + shift), "end": seconds(of.end + shift)}


def _degrees(heading: float | None) -> float | None:
    return None if heading is None else round(heading, 4) % 360


def _path(track: Track, site: Site, shift: float) -> list[Record]:
    times = track.times + shift
    places = track.path.at(track.times)
    path: list[Record] = [
        {"t": seconds(t), "x": round(x, 4), "y": round(y, 4), "cov": None}
        for t, (x, y) in zip(times.tolist(), places.tolist(), strict=True)
    ]
    if site.projection is not None:
        for point in path:
            lat, lon = site.projection.to_degrees(point["x"], point["y"])
            point.update(lat=round(lat, 8), lon=round(lon, 8))
    return path
