"""Reads a period of a passes file, or of saved --json output."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import cast, get_type_hints

from radhost.files.passes import read_recording
from radhost.files.saved_findings import SavedFindings
from radhost.files.saved_output import MOST_COUNTS, Unchecked
from radhost.files.saved_tracks import SavedTracks
from radhost.model.records import StatusRecord, fault_record
from radhost.model.site import Site
from radhost.model.track_records import on_site
from radhost.results.period import Period
from radhost.results.recording import HealthLog, HealthRecord, Recording


def read_file(
    path: Path, site: Site | None, period: Period, false_per_month: float | None
) -> Recording:
    """A file has no history. Its alarms are those that it lists, or else those of its passes."""
    log, listed, saved = HealthLog(period), SavedFindings(), SavedTracks()

    def take(record: Unchecked) -> None:
        log.take(_health(record))
        listed.take(record)
        saved.take(record)

    passes, watches = read_recording(path, take)
    recording = Recording(site, passes, watches, period=period, health=log.records())
    recording.saved_tracks = saved.tracks
    found = [on_site(r, site) if r["type"] == "alarm" else r for r in listed.records()]
    if found and false_per_month is not None:
        recording.notes.append("This file holds no counts to test again, so its own alarms stand.")
    if passes and not found:
        from radhost.detection.offline import find_alarms  # Slow to import.

        found = find_alarms((), passes, watches, site, false_per_month or 1.0)
    recording.keep_findings(found)
    spans = [(one.enter, one.exit) for one in passes] + [(one.start, one.end) for one in watches]
    spans += [(record["t"], record["t"]) for record in recording.health]
    spans += [(r["start"], r["end"]) for r in recording.findings if r["type"] == "alarm"]
    if times := [t for span in spans if period.overlaps(*span) for t in span]:
        recording.span = max(min(times), period.since), min(max(times), period.until)
    return recording


def _health(saved: Mapping[str, object]) -> list[HealthRecord]:
    """The file may be old or edited, so a value that is missing or of the wrong type is None.

    That holds even for a status's fields that a listener always fills, such as `interval`.
    """
    node = int(_number(saved.get("node")) or 0) or None
    if saved.get("type") == "status":  # The reader has already checked its node and time.
        fields = {name: check(saved.get(name)) for name, check in _STATUS_CHECKS.items()}
        return [cast(StatusRecord, fields | {"node": node})]
    t, name = _number(saved.get("t")), _text(saved.get("fault"))
    # Which nodes are unlisted depends on the site that is given now.
    if saved.get("type") != "fault" or t is None or name is None or name == "unlisted":
        return []
    return [fault_record(node, t, name, _text(saved.get("detail")) or "")]


def _number(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return value if abs(value) <= MOST_COUNTS else None


def _text(value: object) -> str | None:
    # JSON can hold half of a surrogate pair, which cannot be written to a file.
    return value.encode(errors="replace").decode() if isinstance(value, str) else None


def _texts(value: object) -> list[str]:
    items = cast(list[object], value) if isinstance(value, list) else []
    return [text for item in items if (text := _text(item))]


def _check_for(declared: object) -> Callable[[object], object]:
    if declared is bool:
        return lambda value: value is True
    if declared in (int, float, int | None, float | None):
        return _number
    return _texts if declared == list[str] else _text


_STATUS_CHECKS = {name: _check_for(kind) for name, kind in get_type_hints(StatusRecord).items()}
