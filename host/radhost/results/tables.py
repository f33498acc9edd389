"""The tables that `export` writes. docs/reference/results.md lists their columns."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass

from radhost.model.records import FaultRecord, OutageRecord, PassRecord, TrackRecord, seconds
from radhost.model.remarks import verdicts
from radhost.model.track_records import significant
from radhost.results.nodes import node_summaries
from radhost.results.period import iso_utc
from radhost.results.recorded import Results
from radhost.results.spreadsheet import Row
from radhost.results.uncertainty import rms_error

_PLACE = "x", "y", "lat", "lon"
_AS_RECORDED = "moving_speed speed_error heading_error activity activity_error isotope unsure"


@dataclass(frozen=True)
class Table:
    columns: str  # With spaces between them.
    rows: Callable[[Results], Iterable[Row]]
    row: tuple[str, str]  # What a row is called, in the singular and the plural.
    needs_fit: bool = False


def times(record: Row, *names: str) -> Row:
    """Two cells for each of these times: in seconds, and as UTC if it is a Unix time."""
    cells: dict[str, object] = {}
    for name in names:
        t, stem = record[name], "time" if name == "t" else name
        cells |= {f"{stem}_s": t, f"{stem}_utc": iso_utc(t) if isinstance(t, int | float) else None}
    return cells


def track_summary(track: TrackRecord) -> Row:
    path, error = track["path"], rms_error(track["path"])
    summary: dict[str, object] = {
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
    summary |= {name: track.get(name) for name in _AS_RECORDED.split()}
    summary["halts"] = len(track["halts"])
    summary["halted_s"] = seconds(sum(one["end"] - one["start"] for one in track["halts"]))
    for end, point in (("start", path[0]), ("end", path[-1])):
        summary |= {f"{end}_{axis}": point.get(axis) for axis in _PLACE}
    return summary


def _points(results: Results) -> Iterator[Row]:
    for track in results.of("track"):
        images = track["mirror"] or []
        for at, point in enumerate(track["path"]):
            row: dict[str, object] = {"track": track["id"], **times(point, "t"), **point}
            row |= dict(zip(("cov_xx", "cov_xy", "cov_yy"), point["cov"] or (), strict=False))
            if at < len(images):
                row |= {f"mirror_{axis}": images[at].get(axis) for axis in _PLACE}
            yield row


def _named(
    results: Results, records: Iterable[PassRecord | FaultRecord | OutageRecord], *time_names: str
) -> Iterator[Row]:
    """Adds to each record its node's name, and the cells of its times."""
    nodes = {} if results.site is None else results.site.nodes
    for record in records:
        node = nodes.get(record["node"] or 0)
        yield {**record, **times(record, *time_names), "name": node and node.name}


def _alarms(results: Results) -> Iterator[Row]:
    said = verdicts(results.of("remark"))
    for one in results.of("alarm"):
        verdict = asdict(said[one["id"]])
        moments = times({**one, **verdict}, "raised", "start", "end", "acknowledged")
        yield {**verdict, **one, "alarm": one["id"], **moments}


def _outages(results: Results) -> Iterator[Row]:
    outages = sorted(results.of("outage"), key=lambda one: one["start"])
    for one, row in zip(outages, _named(results, outages, "start", "end"), strict=True):
        yield {
            **row,
            "duration_s": None if one["end"] is None else seconds(one["end"] - one["start"]),
        }


def _rates(results: Results) -> Iterator[Row]:
    nodes, tubes = (results.site.nodes, results.site.tubes) if results.site else ({}, {})
    for number in results.rates.nodes():
        node, tube = nodes.get(number), tubes.get(number)
        for start, end, counts, live_s in results.rates.of(number):
            dose_rate = tube and tube.dose_rate(counts / live_s)
            yield {
                "node": number,
                "name": node and node.name,
                **times({"start": seconds(start), "end": seconds(end)}, "start", "end"),
                "counts": round(counts),
                "live_s": round(live_s, 2),
                "rate": significant(counts / live_s, 4),
                "usv_per_h": significant(dose_rate, 3),
            }


TABLES = {
    "tracks": Table(
        "track start_utc end_utc start_s end_s duration_s model pieces speed heading error_m"
        " side_open start_x start_y end_x end_y start_lat start_lon end_lat end_lon range"
        f" strength strength_error method nodes {_AS_RECORDED} halts halted_s",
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
        lambda results: _named(results, results.of("pass"), "enter", "exit", "mean"),
        ("pass", "passes"),
    ),
    # It is not called "nodes", because an export to a folder would overwrite nodes.csv.
    "health": Table(
        "node name state last_heard_utc last_heard_s passes faults open_faults x y lat lon tube"
        " rate usv_per_h background threshold clock_error rssi snr keyed lost_pulses lost_events"
        " uptime firmware mean_rate mean_usv_per_h watched outages",
        lambda results: ({**one, **times(one, "last_heard")} for one in node_summaries(results)),
        ("node", "nodes"),
    ),
    "alarms": Table(
        "alarm raised_utc start_utc end_utc raised_s start_s end_s found_by evidence peak_node"
        " peak_rate dose_rate x y lat lon radius nodes tracks level acknowledged_utc acknowledged_s"
        " acknowledged_by label note",
        _alarms,
        ("alarm", "alarms"),
    ),
    "faults": Table(
        "time_utc time_s node name fault detail",
        lambda results: _named(results, results.of("fault"), "t"),
        ("fault", "faults"),
    ),
    "outages": Table(
        "start_utc end_utc start_s end_s duration_s cause node name port detail",
        _outages,
        ("outage", "outages"),
    ),
    "rates": Table(
        "node name start_utc end_utc start_s end_s counts live_s rate usv_per_h",
        _rates,
        ("rate", "rates"),
    ),
}
