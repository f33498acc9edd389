"""Reads a period of a passes file, or of saved --json output."""

from pathlib import Path

from radhost.files.passes import read_recording
from radhost.files.saved_findings import SavedFindings
from radhost.files.saved_output import Unchecked
from radhost.files.saved_tracks import SavedTracks
from radhost.model.site import Site
from radhost.model.track_records import on_site
from radhost.results.downtime import gaps_in
from radhost.results.period import Period
from radhost.results.rates import Rates, step_for
from radhost.results.recording import Recording
from radhost.results.saved_health import SavedHealth


def read_file(
    path: Path,
    site: Site | None,
    period: Period,
    false_per_month: float | None,
    step_s: float | None = None,
) -> Recording:
    """A file has no history. Its alarms are those that it lists, or else those of its passes."""
    nodes, rates = site.nodes if site else (), Rates(period, step_s or step_for(0))
    health, listed, saved = SavedHealth(nodes, period, rates), SavedFindings(), SavedTracks()

    def take(record: Unchecked) -> None:
        health.take(record)
        listed.take(record)
        saved.take(record)

    passes, watches = read_recording(path, take)
    recording = Recording(site, passes, watches, period=period, health=health.log.records())
    recording.saved_tracks, recording.remarks, recording.rates = (
        saved.tracks,
        listed.remarks(),
        rates,
    )
    recording.keep_outages(health.outages() if health.has_statuses else gaps_in(watches, nodes))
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
