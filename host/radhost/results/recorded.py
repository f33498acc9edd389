"""The results of whatever `track` takes: a database, a passes file, or saved --json output."""

from dataclasses import dataclass, field
from pathlib import Path

from radhost import records
from radhost.errors import UserError
from radhost.fusion.model import Method, Model
from radhost.records import Record
from radhost.results.fitting import Fit, fit
from radhost.results.from_database import read_database
from radhost.results.from_file import read_file
from radhost.results.period import Period
from radhost.results.recording import Recording
from radhost.site import Site
from radhost.store import is_database

NO_SITE = "Tracks need --site, to say where the nodes stand."


@dataclass(frozen=True)
class Results:
    site: Site | None  # As given, or as the database remembers it.
    records: list[Record]  # Passes, tracks, no_tracks, faults and last statuses, by `time_of`.
    span: tuple[float, float] | None  # The first and last time covered. None if nothing is.
    notes: list[str] = field(default_factory=list[str])  # Sentences that a reader should see.

    def of(self, kind: str) -> list[Record]:
        return [record for record in self.records if record["type"] == kind]


def read_results(
    source: Path,
    site: Site | None,
    method: Method | None = None,
    model: Model = "auto",
    since: float | None = None,
    until: float | None = None,
) -> Results:
    """A pass or a track that reaches into the period is given whole."""
    recording = read_source(source, site, Period.of(since, until))
    return results_of(recording, fit(recording, method, model))


def read_source(
    source: Path, site: Site | None, period: Period, only_for_tracks: bool = False
) -> Recording:
    """If it is only for tracks, it needs a site, and the nodes' health may be left out."""
    if is_database(source):
        return read_database(source, site, period, only_for_tracks)
    if only_for_tracks and site is None and source.exists():
        raise UserError(f"{source}: tracks need --site, to say where the nodes stand")
    return read_file(source, site, period)


def results_of(recording: Recording, fitted: Fit) -> Results:
    passes = recording.passes_in_period()
    found = [records.pass_record(one, recording.utc_offset(one.exit)) for one in passes]
    told = {one["node"] for one in recording.health if one.get("fault") == "unlisted"}
    found += [one for one in fitted.records if one.get("node") not in told] + recording.health
    times = [*(recording.span or ()), *(one[key] for one in found for key in _times(one))]
    notes = recording.notes + ([NO_SITE] if recording.site is None else [])
    span = (min(times), max(times)) if times else None
    return Results(recording.site, sorted(found, key=time_of), span, notes)


def time_of(record: Record) -> float:
    """When it was over, which is the order in which `listen` prints."""
    return record[_times(record)[-1]]


def _times(record: Record) -> list[str]:
    return [key for key in ("t", "enter", "exit", "start", "end") if key in record]
