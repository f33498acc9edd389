"""Gathers the results of a database, a passes file or saved --json output."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, overload

from radhost.errors import UserError
from radhost.model import records
from radhost.model.count_table import ReadCounts
from radhost.model.records import (
    AlarmRecord,
    FaultRecord,
    FindingRecord,
    OutageRecord,
    PassageRecord,
    PassRecord,
    Record,
    RemarkRecord,
    StatusRecord,
    TrackRecord,
    WatchRecord,
    WeatherRecord,
    time_of,
)
from radhost.model.site import Site
from radhost.model.tracks import USUAL_FIT, FitOptions
from radhost.results.caveats import caveats_of
from radhost.results.fitting import fit
from radhost.results.from_database import read_database, site_in_database
from radhost.results.from_file import read_file
from radhost.results.period import ALWAYS, Period
from radhost.results.rates import Rates
from radhost.results.recording import HealthRecord, Recording
from radhost.results.traces import Trace, trace_of
from radhost.store.database import is_database

NO_SITE = "Tracks need --site, to say where the nodes stand."

ResultRecord = (
    PassRecord | PassageRecord | HealthRecord | FindingRecord | OutageRecord | RemarkRecord
)


@dataclass(frozen=True)
class Results:
    """What `report`, `export` and --plot show."""

    site: Site | None  # As given, or as the database remembers it.
    records: list[ResultRecord]  # In order of `time_of`, with only each node's last status.
    span: tuple[float, float] | None  # The first and last time covered, if any is.
    notes: list[str]  # Sentences that a reader should see.
    watches: Sequence[WatchRecord] = ()  # They stand in for statuses, which a replay lacks.
    rates: Rates = field(default_factory=Rates)
    period: Period = ALWAYS
    trace: Callable[[AlarmRecord], Trace] | None = None  # None if there is no history.
    counts: ReadCounts | None = None  # That history.
    from_utc: Callable[[float], float] = lambda t: t  # A record's time, as `counts` has it.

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
    @overload
    def of(self, kind: Literal["outage"]) -> list[OutageRecord]: ...
    @overload
    def of(self, kind: Literal["remark"]) -> list[RemarkRecord]: ...
    def of(self, kind: str) -> Sequence[ResultRecord]:
        return [record for record in self.records if record["type"] == kind]

    def whole_span(self) -> tuple[float, float] | None:
        """The span, with the times at either end of the period at which the listener was off."""
        if self.span is None:
            return None
        gaps = (one for one in self.of("outage") if one["cause"] == "listener")
        times = [*self.span, *(t for one in gaps for t in (one["start"], time_of(one)))]
        return max(min(times), self.period.since), min(max(times), self.period.until)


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
    step_s: float | None = None,
) -> Recording:
    """With no `false_per_month`, the alarms are those that were raised, if the source has them.

    With `only_for_tracks`, a site is required and the nodes' health may be left out.
    `step_s` is for the rates.
    """
    if is_database(source):
        return read_database(source, site, period, false_per_month, only_for_tracks, step_s)
    if only_for_tracks and site is None and source.exists():
        raise UserError(f"{source}: tracks need --site, to say where the nodes stand")
    recording = read_file(source, site, period, false_per_month, step_s)
    recording.notes += [] if only_for_tracks else caveats_of(recording)
    return recording


def results_of(recording: Recording, fitted: Iterable[FindingRecord | PassageRecord]) -> Results:
    passes = recording.passes_in_period()
    found = [records.pass_record(one, recording.utc_offset(one.exit)) for one in passes]
    # The listener may already have said that a node is unlisted.
    told = {one.get("node") for one in recording.health if one.get("fault") == "unlisted"}
    news = [one for one in fitted if one.get("fault") != "unlisted" or one.get("node") not in told]
    everything = [*found, *news, *recording.health, *recording.outages, *recording.remarks]
    results = gathered(recording.site, everything, recording.span or (), recording.notes)
    period, span, counts = recording.period, results.span, recording.counts

    def trace(alarm: AlarmRecord) -> Trace:
        assert counts is not None
        return trace_of(alarm, counts, recording.from_utc(alarm["start"]) - alarm["start"])

    span = span and (max(span[0], period.since), min(span[1], period.until))
    results = replace(results, span=span, rates=recording.rates, period=period)
    results = replace(results, trace=counts and trace, counts=counts, from_utc=recording.from_utc)
    if results.of("status") or not isinstance(recording.watches, list):
        return results
    return replace(results, watches=[*map(records.watch_record, recording.watches_in_period())])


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
        if one["type"] == "outage" or one["type"] == "remark":
            kept.append(one)  # These may reach far beyond the time that was watched.
            continue
        times += _start_of(one), time_of(one)
        match one["type"]:
            case "pass" | "track" | "no_track" | "fault" | "port" | "status" | "alarm" | "weather":
                kept.append(one)
            case _:
                continue
    span = (min(times), max(times)) if times else None
    return Results(site, sorted(kept, key=time_of), span, [*notes, *[NO_SITE] * (site is None)])


def _start_of(record: Record) -> float:
    if record["type"] == "pass" or record["type"] == "progress":
        return record["enter"]
    return record["start"] if "start" in record else record["t"]
