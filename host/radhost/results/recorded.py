"""Gathers the results of a database, a passes file or saved --json output."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, overload

from radhost.errors import UserError
from radhost.model import records
from radhost.model.records import (
    AlarmRecord,
    FaultRecord,
    FindingRecord,
    PassageRecord,
    PassRecord,
    Record,
    StatusRecord,
    TrackRecord,
    WatchRecord,
    WeatherRecord,
    time_of,
)
from radhost.model.site import Site
from radhost.model.tracks import USUAL_FIT, FitOptions
from radhost.results.fitting import fit
from radhost.results.from_database import read_database, site_in_database
from radhost.results.from_file import read_file
from radhost.results.period import Period
from radhost.results.recording import HealthRecord, Recording
from radhost.store.database import is_database

NO_SITE = "Tracks need --site, to say where the nodes stand."

ResultRecord = PassRecord | PassageRecord | HealthRecord | FindingRecord


@dataclass(frozen=True)
class Results:
    """What `report`, `export` and --plot show."""

    site: Site | None  # As given, or as the database remembers it.
    records: list[ResultRecord]  # In order of `time_of`, with only each node's last status.
    span: tuple[float, float] | None  # The first and last time covered, if any is.
    notes: list[str]  # Sentences that a reader should see.
    watches: Sequence[WatchRecord] = ()  # They stand in for statuses, which a replay lacks.

    @overload
    def of(self, kind: Literal["pass"]) -> list[PassRecord]: ...
    @overload
    def of(self, kind: Literal["track"]) -> list[TrackRecord]: ...
    @overload
    def of(self, kind: Literal["fault"]) -> list[FaultRecord]: ...
    @overload
    def of(self, kind: Literal["status"]) -> list[StatusRecord]: ...
    @overload
    def of(self, kind: Literal["alarm"]) -> list[AlarmRecord]: ...
    @overload
    def of(self, kind: Literal["weather"]) -> list[WeatherRecord]: ...
    def of(self, kind: str) -> Sequence[ResultRecord]:
        return [record for record in self.records if record["type"] == kind]


def read_results(
    source: Path,
    site: Site | None,
    options: FitOptions = USUAL_FIT,
    since: float | None = None,
    until: float | None = None,
    false_per_month: float | None = None,
) -> Results:
    """A pass, a track or an incident that reaches into the period is given whole."""
    recording = read_source(source, site, Period.of(since, until), false_per_month)
    return results_of(recording, fit(recording, options).records)


def site_of(source: Path, period: Period) -> Site | None:
    """The site that a database remembers, found without reading its frames."""
    source.stat()  # A missing file is reported before any other mistake.
    return site_in_database(source, period) if is_database(source) else None


def read_source(
    source: Path,
    site: Site | None,
    period: Period,
    false_per_month: float | None = None,
    only_for_tracks: bool = False,
) -> Recording:
    """With no `false_per_month`, the alarms are those that were raised, if the source has them.

    With `only_for_tracks`, a site is required and the nodes' health may be left out.
    """
    if is_database(source):
        return read_database(source, site, period, false_per_month, only_for_tracks)
    if only_for_tracks and site is None and source.exists():
        raise UserError(f"{source}: tracks need --site, to say where the nodes stand")
    return read_file(source, site, period, false_per_month)


def results_of(recording: Recording, fitted: Iterable[FindingRecord | PassageRecord]) -> Results:
    passes = recording.passes_in_period()
    found = [records.pass_record(one, recording.utc_offset(one.exit)) for one in passes]
    # The listener may already have said that a node is unlisted.
    told = {one["node"] for one in recording.health if one.get("fault") == "unlisted"}
    news = [one for one in fitted if one.get("fault") != "unlisted" or one.get("node") not in told]
    everything = [*found, *news, *recording.health]
    results = gathered(recording.site, everything, recording.span or (), recording.notes)
    if results.of("status") or not isinstance(recording.watches, list):
        return results
    watches = [one for one in recording.watches if recording.is_in_period(one.start, one.end)]
    return replace(results, watches=[records.watch_record(one) for one in watches])


def gathered(
    site: Site | None,
    found: Iterable[Record],
    covered: Iterable[float] = (),
    notes: Iterable[str] = (),
) -> Results:
    """Records that are not results only widen the span, as do the times in `covered`."""
    times = list(covered)
    kept: list[ResultRecord] = []
    for one in found:
        times += _start_of(one), time_of(one)
        match one["type"]:
            case "pass" | "track" | "no_track" | "fault" | "status" | "alarm" | "weather":
                kept.append(one)
            case _:
                continue
    span = (min(times), max(times)) if times else None
    return Results(site, sorted(kept, key=time_of), span, [*notes, *[NO_SITE] * (site is None)])


def _start_of(record: Record) -> float:
    if record["type"] == "pass" or record["type"] == "progress":
        return record["enter"]
    return record["start"] if "start" in record else record["t"]
