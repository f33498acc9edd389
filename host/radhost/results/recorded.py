"""The results of whatever `track` takes: a database, a passes file, or saved --json output."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from radhost.errors import UserError
from radhost.model import records
from radhost.model.records import Record
from radhost.model.site import Site
from radhost.model.tracks import Method, Model
from radhost.results.fitting import fit
from radhost.results.from_database import read_database, site_in_database
from radhost.results.from_file import read_file
from radhost.results.period import Period
from radhost.results.recording import Recording
from radhost.store.database import is_database

NO_SITE = "Tracks need --site, to say where the nodes stand."
_KINDS = "pass", "track", "no_track", "fault", "status"


@dataclass(frozen=True)
class Results:
    site: Site | None  # As given, or as the database remembers it.
    records: list[Record]  # Passes, tracks, no_tracks, faults and last statuses, by `time_of`.
    span: tuple[float, float] | None  # The first and last time covered. None if nothing is.
    notes: list[str] = field(default_factory=list[str])  # Sentences that a reader should see.
    watches: list[Record] = field(default_factory=list[Record])  # A replay's, which has no status.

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
    return results_of(recording, fit(recording, method, model).records)


def site_of(source: Path, period: Period) -> Site | None:
    """The one that it remembers. This is quick."""
    source.stat()  # If it is not there, that is the thing to say.
    return site_in_database(source, period) if is_database(source) else None


def read_source(
    source: Path, site: Site | None, period: Period, only_for_tracks: bool = False
) -> Recording:
    """If it is only for tracks, it needs a site, and the nodes' health may be left out."""
    if is_database(source):
        return read_database(source, site, period, only_for_tracks)
    if only_for_tracks and site is None and source.exists():
        raise UserError(f"{source}: tracks need --site, to say where the nodes stand")
    return read_file(source, site, period)


def results_of(recording: Recording, fitted: list[Record]) -> Results:
    passes = recording.passes_in_period()
    found = [records.pass_record(one, recording.utc_offset(one.exit)) for one in passes]
    told = {one["node"] for one in recording.health if one.get("fault") == "unlisted"}
    found += [one for one in fitted if one.get("node") not in told] + recording.health
    results = gathered(recording.site, found, recording.span or (), recording.notes)
    if results.of("status") or not isinstance(recording.watches, list):
        return results
    watches = [one for one in recording.watches if recording.is_in_period(one.start, one.end)]
    return replace(results, watches=[records.watch_record(one) for one in watches])


def gathered(
    site: Site | None, found: list[Record], covered: Iterable[float] = (), notes: Iterable[str] = ()
) -> Results:
    """Records of other kinds only add to the span, as do the times in `covered`."""
    times = [*covered, *(one[key] for one in found for key in _times(one))]
    kept = sorted((one for one in found if one["type"] in _KINDS), key=time_of)
    span = (min(times), max(times)) if times else None
    return Results(site, kept, span, [*notes, *[NO_SITE] * (site is None)])


def time_of(record: Record) -> float:
    """When it was over, which is the order in which `listen` prints."""
    return record[_times(record)[-1]]


def _times(record: Record) -> list[str]:
    return [key for key in ("t", "enter", "exit", "until", "start", "end") if key in record]
