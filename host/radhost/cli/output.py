"""Prints a site's records, as JSON lines or as lines for people."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime

import click

from radhost.cli.terminal import note, to_json
from radhost.model.records import AlarmRecord, GatewayRecord, Record, StatusRecord, time_of
from radhost.model.site import Site
from radhost.model.tracks import FitOptions
from radhost.results.fitting import Fitted, FittedPassages, fit
from radhost.results.period import as_utc
from radhost.results.recording import Recording
from radhost.wording.alarms import nearest_node
from radhost.wording.records import describe
from radhost.words import plural, printable

# People see a record that repeats only after so many seconds, or if one of these fields changes.
_REPEATS = {
    "status": (60, ("boot", "threshold", "testing", "faults", "lost_pulses", "lost_events")),
    "gateway": (600, ("frequency", "sf", "up", "resets")),
}
_COLOURS = {
    "alarm": "red",
    "fault": "yellow",
    "rejects": "yellow",
    "track": "green",
    "weather": "blue",
}
# An open alarm is shown again if its rate has grown by this factor, or if it is at another node.
# A weak source's place wavers, so a move is shown no more often than this.
_STRONGER, _MOVE_S = 2.0, 30.0

_LINES_PER_WRITE = 1000


class Printer:
    def __init__(self, as_json: bool, site: Site | None) -> None:
        self._as_json = as_json
        self._site = site
        self._open_alarms: dict[int, AlarmRecord] = {}  # Each as it was last shown.
        self._nodes = {} if site is None else site.nodes
        self._last_shown: dict[int | str, StatusRecord | GatewayRecord] = {}  # By node or port.

    def emit(self, record: Record) -> None:
        self.emit_all([record])

    def emit_all(self, records: Sequence[Record]) -> None:
        """Writes many lines at a time, since each write is flushed."""
        for at in range(0, len(records), _LINES_PER_WRITE):
            lines = map(self._line, records[at : at + _LINES_PER_WRITE])
            if text := "\n".join(filter(None, lines)):
                click.echo(text)

    def emit_fit(
        self,
        recording: Recording,
        options: FitOptions,
        graded: Callable[[list[Fitted]], list[Fitted]] = list,
    ) -> FittedPassages:
        """Fits the recording, and prints its alarms, its passages and a count."""
        passes = recording.passes_in_period()
        found = fit(recording, options)
        found = replace(found, records=graded(found.records))
        for text in recording.notes:
            note(text)
        has_history = recording.counts is not None or bool(recording.saved_tracks)
        if options.method == "history" and not has_history:
            note("This recording has no history, so only its passes are used.")
        if options.sources and not (has_history and options.uses_history):
            note("--sources applies to history, so it has no effect here.")
        if options.method == "counts" and passes and all(one.counts is None for one in passes):
            note("These passes have no counts, so only their times are used.")
        self.emit_all(found.records)
        alarms, tracks = (
            sum(r["type"] == kind for r in found.records) for kind in ("alarm", "track")
        )
        counts = f"{plural(alarms, 'alarm', 'alarms')}, {plural(len(passes), 'pass', 'passes')}"
        if recording.site is None:
            note(f"{counts}. Give --site for tracks.")
        else:
            note(f"{counts}, {plural(tracks, 'track', 'tracks')}.")
        return found

    def _line(self, record: Record) -> str | None:
        if self._as_json:
            return to_json(record)
        kind, text = record["type"], self._describe(record)
        label = click.style(f"{kind.replace('_', ' '):<8}", fg=_COLOURS.get(kind))
        return text and f"{_clock(time_of(record))}  {label}  {self._who(record)}{text}"

    def _who(self, record: Record) -> str:
        if "node" not in record or record["node"] is None:
            return ""
        listed = self._nodes.get(record["node"])
        name = printable(listed.name or "") if listed else ""
        return f"node {record['node']:<3}" + (f" ({name})  " if name else "  ")

    def _describe(self, record: Record) -> str | None:
        if record["type"] == "alarm" and not self._is_news(record):
            return None
        if record["type"] != "status" and record["type"] != "gateway":
            return describe(record, self._site)
        sender = record["node"] if record["type"] == "status" else record["port"]
        last = self._last_shown.get(sender)
        repeat_s, fields = _REPEATS[record["type"]]
        is_same = last and all(record.get(name) == last.get(name) for name in fields)
        if last and is_same and abs(record["t"] - last["t"]) < repeat_s:
            return None
        self._last_shown[sender] = record
        return describe(record, is_new_boot=last is None or last.get("boot") != record.get("boot"))

    def _is_news(self, alarm: AlarmRecord) -> bool:
        last, site = self._open_alarms.get(alarm["id"]), self._site
        if alarm["final"]:
            self._open_alarms.pop(alarm["id"], None)
            return True
        if last is not None:
            has_moved = nearest_node(alarm, site) != nearest_node(last, site)
            is_stronger = alarm["peak_rate"] > _STRONGER * last["peak_rate"]
            if not is_stronger and not (has_moved and alarm["end"] >= last["end"] + _MOVE_S):
                return False
        self._open_alarms[alarm["id"]] = alarm
        return True


def _clock(t: float) -> str:
    """A Unix time is shown as local time."""
    if as_utc(t):
        return datetime.fromtimestamp(t).isoformat(" ", "milliseconds")
    return f"{t:10.3f} s"
