"""A period of a passes file, or of saved --json output."""

from pathlib import Path
from typing import Any, cast

from radhost.files.passes import read_recording
from radhost.files.saved_output import MOST_COUNTS
from radhost.model.records import Record, fault_record
from radhost.model.site import Site
from radhost.results.period import Period
from radhost.results.recording import HealthLog, Recording

_STATUS_NUMBERS = (
    *("t", "boot", "uptime", "threshold", "window", "hold", "background", "rate", "lost_pulses"),
    *("lost_events", "dropped", "dropped_exits", "queued", "issued", "interval", "lockout"),
    *("rejected", "clock_error", "rssi", "snr"),
)
_STATUS_FLAGS = "inside", "adaptive", "testing", "radio", "keyed"
_STATUS_TEXTS = "firmware", "capture", "reset"


def read_file(path: Path, site: Site | None, period: Period) -> Recording:
    log = HealthLog(period)
    passes, watches = read_recording(path, lambda record: log.take(_health(record)))
    recording = Recording(site, passes, watches, period=period, health=log.records())
    spans = [(one.enter, one.exit) for one in passes] + [(one.start, one.end) for one in watches]
    spans += [(record["t"], record["t"]) for record in recording.health]
    if times := [t for span in spans if period.overlaps(*span) for t in span]:
        recording.span = max(min(times), period.since), min(max(times), period.until)
    return recording


def _health(saved: Record) -> list[Record]:
    """The file may have been edited. What is not of its field's kind counts as unknown."""
    if saved.get("type") == "status":  # The reader has vouched for its node and time.
        faults = saved.get("faults")
        listed = cast(list[object], faults) if isinstance(faults, list) else []
        record: Record = {"type": "status", "node": int(saved["node"])}
        record |= {name: _number(saved.get(name)) for name in _STATUS_NUMBERS}
        record |= {name: saved.get(name) is True for name in _STATUS_FLAGS}
        record |= {name: _text(saved.get(name)) for name in _STATUS_TEXTS}
        return [record | {"faults": [text for one in listed if (text := _text(one))]}]
    t, name = _number(saved.get("t")), _text(saved.get("fault"))
    # Which nodes are unlisted depends on the site that is given now.
    if saved.get("type") != "fault" or t is None or name in (None, "unlisted"):
        return []
    node = _number(saved.get("node"))
    return [fault_record(int(node) if node else None, t, name, _text(saved.get("detail")) or "")]


def _number(value: Any) -> float | None:
    return value if type(value) in (int, float) and abs(value) <= MOST_COUNTS else None


def _text(value: object) -> str | None:
    # JSON can hold half of a surrogate pair, which no file can.
    return value.encode(errors="replace").decode() if isinstance(value, str) else None
