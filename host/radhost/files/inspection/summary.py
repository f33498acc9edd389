"""The `log` record that `radhost inspect` prints, and its text for people."""

from typing import Literal, TypedDict

from radhost.files.inspection.dispersion import judge_counts
from radhost.files.inspection.gaps import judge_pulses, shortest_gap
from radhost.files.inspection.verdict import spell_seconds, spell_time
from radhost.files.recording import NodeRecording
from radhost.model.pulses import Counts

_ANSWERS = {True: "yes: ", False: "no, ", None: ""}


class LogRecord(TypedDict):
    type: Literal["log"]
    node: int
    format: str
    counts: int
    duration: float
    rate: float | None
    start: float
    end: float
    intervals: int | None
    shortest_gap: float | None
    poisson: bool | None
    reason: str | None
    detail: str
    files: list[str]
    channel: str | None
    notes: list[str]


def log_record(node: int, recording: NodeRecording) -> LogRecord:
    data = recording.data
    if isinstance(data, Counts):
        counts, intervals, shortest = data.total, len(data.counts), None
        verdict = judge_counts(data)
    else:
        counts, intervals, shortest = len(data.times), None, shortest_gap(data)
        verdict = judge_pulses(data)
    # Digits below these are only the rounding of the times themselves.
    digits = min(max(15 - len(f"{max(abs(data.start), abs(data.end)):.0f}"), 6), 12)
    duration = round(data.duration, digits)
    return {
        "type": "log",
        "node": node,
        "format": recording.format,
        "counts": counts,
        "duration": duration,
        "rate": float(f"{counts / duration:.6g}") if duration else None,
        "start": round(data.start, digits),
        "end": round(data.end, digits),
        "intervals": intervals,
        "shortest_gap": None if shortest is None else round(shortest, digits),
        "poisson": verdict.is_poisson,
        "reason": verdict.reason,
        "detail": verdict.detail,
        "files": list(map(str, recording.paths)),
        "channel": recording.channel,
        "notes": recording.notes,
    }


def describe(record: LogRecord) -> str:
    """Writes a paragraph on one node."""
    source = ", ".join(record["files"])
    if record["channel"]:
        source += f", channel '{record['channel']}'"
    duration = spell_seconds(record["duration"])
    if (missing := record["end"] - record["start"] - record["duration"]) > 1e-3:
        duration += f", and {spell_seconds(missing)} with no data"
    is_counts = record["intervals"] is not None
    rows = [
        ("Counts", f"{record['counts']:,} in {record['intervals']:,} intervals")
        if is_counts
        else ("Pulses", f"{record['counts']:,}"),
        ("Duration", duration),
        ("From", f"{spell_time(record['start'])} to {spell_time(record['end'])}"),
        ("Rate", _rate(record)),
        ("Shortest gap", "not known from counts" if is_counts else _shortest(record)),
        ("Poisson", _ANSWERS[record["poisson"]] + record["detail"]),
    ]
    lines = [f"  {label:<14}{text}" for label, text in rows]
    return "\n".join([f"Node {record['node']}: {source} ({record['format']})", *lines])


def tabulate(records: list[LogRecord]) -> str:
    """Writes a table with a line for each node."""
    rows = [("Node", "Format", "Counts", "Duration", "Per second", "Shortest gap", "Poisson")]
    rows += [
        (
            f"{one['node']}" + (f" '{one['channel']}'" if one["channel"] else ""),
            one["format"],
            f"{one['counts']:,}",
            spell_seconds(one["duration"]),
            "-" if one["rate"] is None else f"{one['rate']:,.3f}",
            _shortest(one),
            "yes" if one["poisson"] else _ANSWERS[one["poisson"]] + one["detail"],
        )
        for one in records
    ]
    files = [", ".join(one["files"]) for one in records]
    if len(set(files)) > 1:
        rows = [(row[0], file, *row[1:]) for row, file in zip(rows, ["File", *files], strict=True)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)][:-1]
    return "\n".join("  ".join([*map(str.rjust, row, widths), row[-1]]) for row in rows)


def _rate(record: LogRecord) -> str:
    rate = record["rate"]
    if rate is None:
        return "-"
    per_s, per_minute = (f"{n:,.0f}" if n >= 100 else f"{n:.3g}" for n in (rate, rate * 60))
    return f"{per_s} a second, {per_minute} a minute"


def _shortest(record: LogRecord) -> str:
    return "-" if record["shortest_gap"] is None else spell_seconds(record["shortest_gap"])
