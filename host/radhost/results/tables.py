"""Results as tables. docs/results.md lists the columns."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from radhost.model.records import Record, seconds
from radhost.results.nodes import node_summaries
from radhost.results.period import iso_utc
from radhost.results.recorded import Results
from radhost.results.uncertainty import rms_error

_PLACE = "x", "y", "lat", "lon"


@dataclass(frozen=True)
class Table:
    columns: str  # With spaces between them.
    rows: Callable[[Results], Iterable[Record]]  # A row may hold more than the columns.
    row: tuple[str, str]  # What one is, and what several are.
    needs_fit: bool = False


def times(record: Record, *names: str) -> Record:
    """Each in seconds, and as UTC if it is a Unix time."""
    cells: Record = {}
    for name in names:
        t, stem = record[name], "time" if name == "t" else name
        cells |= {f"{stem}_s": t, f"{stem}_utc": None if t is None else iso_utc(t)}
    return cells


def track_summary(track: Record) -> Record:
    path, error = track["path"], rms_error(track["path"])
    summary = {
        "track": track["id"],
        **times(track, "start", "end"),
        "duration_s": seconds(track["end"] - track["start"]),
        "model": track["pieces"][0]["model"],
        "pieces": len(track["pieces"]),
        "error_m": error and float(f"{error:.3g}"),
        "side_open": track["mirror"] is not None,
    }
    for name in ("speed", "heading", "range", "strength", "strength_error", "method", "nodes"):
        summary[name] = track[name]
    for end, point in (("start", path[0]), ("end", path[-1])):
        summary |= {f"{end}_{axis}": point.get(axis) for axis in _PLACE}
    return summary


def _points(results: Results) -> Iterator[Record]:
    for track in results.of("track"):
        images: list[Record] = track["mirror"] or []
        for at, point in enumerate(track["path"]):
            row = {"track": track["id"], **times(point, "t"), **point}
            row |= dict(zip(("cov_xx", "cov_xy", "cov_yy"), point["cov"] or (), strict=False))
            if at < len(images):
                row |= {f"mirror_{axis}": images[at].get(axis) for axis in _PLACE}
            yield row


def _named(results: Results, kind: str, *time_names: str) -> Iterator[Record]:
    nodes = {} if results.site is None else results.site.nodes
    for record in results.of(kind):
        node = nodes.get(record["node"])
        yield record | times(record, *time_names) | {"name": node and node.name}


TABLES = {
    "tracks": Table(
        "track start_utc end_utc start_s end_s duration_s model pieces speed heading error_m"
        " side_open start_x start_y end_x end_y start_lat start_lon end_lat end_lon range"
        " strength strength_error method nodes",
        lambda results: map(track_summary, results.of("track")),
        ("track", "tracks"),
        needs_fit=True,
    ),
    "points": Table(
        "track time_utc time_s x y lat lon cov_xx cov_xy cov_yy"
        " mirror_x mirror_y mirror_lat mirror_lon",
        _points,
        ("point", "points"),
        needs_fit=True,
    ),
    "passes": Table(
        "node name enter_utc exit_utc enter_s exit_s counts mean_s peak threshold cut blind"
        " suspect",
        lambda results: _named(results, "pass", "enter", "exit", "mean"),
        ("pass", "passes"),
    ),
    # Not "nodes": an export to a folder would overwrite the usual site file.
    "health": Table(
        "node name state last_heard_utc last_heard_s passes faults open_faults x y lat lon tube"
        " rate usv_per_h background threshold clock_error rssi snr keyed lost_pulses lost_events"
        " uptime firmware",
        lambda results: (one | times(one, "last_heard") for one in node_summaries(results)),
        ("node", "nodes"),
    ),
    "faults": Table(
        "time_utc time_s node name fault detail",
        lambda results: _named(results, "fault", "t"),
        ("fault", "faults"),
    ),
}
