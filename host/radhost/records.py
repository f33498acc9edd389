"""The JSON records of docs/formats.md. Every command's output is made of these."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from radhost.fusion.model import NoTrack, Pass, Passage, Track, Watch, path_times
from radhost.fusion.motion import Floats, Path, Piece
from radhost.site import Site

Record = dict[str, Any]

SAME_ENTER_S = 0.5  # Each record of one pass is timed anew, so they differ a little.
_SIDE_IS_OPEN = "the nodes are nearly collinear, so the side on which the source passed is open"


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


def watch_record(watch: Watch) -> Record:
    return {
        "type": "watch",
        "node": watch.node,
        "start": seconds(watch.start),
        "end": seconds(watch.end),
        "threshold": watch.threshold,
        "background": watch.background,
        "window": watch.window,
        "hold": watch.hold,
    }


def event_records(enters: Iterable[tuple[int, float]], passes: Iterable[Pass]) -> list[Record]:
    """In the order in which they happened."""
    events = [enter_record(*enter) for enter in enters] + [pass_record(one) for one in passes]
    return sorted(events, key=lambda record: record.get("exit", record.get("t", 0)))


def fault_record(node: int | None, t: float, fault: str, detail: str) -> Record:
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
        "strength": _significant(passage.strength),
        "strength_error": _significant(passage.strength_error, 2),
        "attenuation": _significant(passage.attenuation, 3),
        "ambiguous": None if passage.mirror is None else _SIDE_IS_OPEN,
        "pieces": [_piece(piece, shift) for piece in passage.path.pieces],
        "path": _points(passage.path, passage.covariances, site, shift),
        "mirror": passage.mirror and _points(passage.mirror, None, site, shift),
    }


def seconds(t: float) -> float:
    return round(t, 6)


def rounded_pass(one: Pass) -> Pass:
    """As its record holds it, so that a fit to saved output repeats the first."""
    record = pass_record(one)
    return replace(one, **{name: record[name] for name in ("enter", "exit", "mean", "blind")})


def rounded_watch(watch: Watch) -> Watch:
    return replace(watch, start=seconds(watch.start), end=seconds(watch.end))


def _span(of: Passage | Piece, shift: float) -> Record:
    return {"start": seconds(of.start + shift), "end": seconds(of.end + shift)}


def _degrees(heading: float | None) -> float | None:
    return None if heading is None else round(heading, 4) % 360


def _significant(value: float | None, digits: int = 6) -> float | None:
    return None if value is None else float(f"{value:.{digits}g}")


def _piece(piece: Piece, shift: float) -> Record:
    alone = Path((piece,))
    motion = {"speed": round(alone.speed, 5), "heading": _degrees(alone.heading)}
    return {"model": piece.model, **_span(piece, shift), **motion}


def _points(path: Path, covariances: Floats | None, site: Site, shift: float) -> list[Record]:
    times = path_times(path)
    points: list[Record] = [
        {"t": seconds(t + shift), "x": round(x, 4), "y": round(y, 4), "cov": None}
        for t, (x, y) in zip(times.tolist(), path.at(times).tolist(), strict=True)
    ]
    if covariances is not None:
        for point, ((xx, xy), (_, yy)) in zip(points, covariances.tolist(), strict=True):
            # Enough digits that a long thin ellipse stays an ellipse.
            point["cov"] = [_significant(term, 9) for term in (xx, xy, yy)]
    if site.projection is not None:
        for point in points:
            lat, lon = site.projection.to_degrees(point["x"], point["y"])
            point.update(lat=round(lat, 8), lon=round(lon, 8))
    return points
