"""A period of a listener's database, read from no more frames than it needs."""

from bisect import bisect_right
from contextlib import closing
from pathlib import Path

from radhost import progress
from radhost.errors import UserError
from radhost.events.interpreter import NodeEvent
from radhost.events.observations import Observations
from radhost.model.count_table import counts_from
from radhost.model.site import Site
from radhost.results.frame_index import FrameIndex
from radhost.results.listener_runs import ListenerRuns
from radhost.results.period import Period
from radhost.results.recording import HealthLog, Recording
from radhost.results.stored_alarms import AlarmsAgain, raised_alarms
from radhost.results.stored_counts import StoredCounts
from radhost.results.stored_health import StoredHealth
from radhost.store.database import Store
from radhost.store.site_json import site_from_json, site_to_json
from radhost.words import listed, plural

_BLOCK_FRAMES = 20_000  # While one is read, a running listener cannot empty its write-ahead log.


def read_database(
    path: Path,
    site: Site | None,
    period: Period,
    false_per_month: float | None,
    only_for_tracks: bool,
) -> Recording:
    """Its alarms are those that were raised, unless a rate of false ones or a new site is given."""
    with closing(Store(path, writable=False)) as store:
        index = FrameIndex(store)
        inside = index.during(period)
        notes: list[str] = []
        learned = store.findings.learned()
        were_raised = learned is not None and (not inside or inside[-1] > learned.first_frame)
        if site is not None:
            were_raised &= site_to_json(site) in store.sites().values()
        else:
            site, notes = _remembered_site(store, inside, path)
        if site is None and only_for_tracks:
            raise UserError(f"{path}: it remembers no site, so tracks need --site")
        frames = index.needed_for(period, site.nodes if site else ())
        if false_per_month is None and not were_raised:
            false_per_month = 1.0
        recording = _read(path, store, frames, site, period, false_per_month, not only_for_tracks)
        recording.notes += notes
        return recording


def site_in_database(path: Path, period: Period) -> Site | None:
    with closing(Store(path, writable=False)) as store:
        return _remembered_site(store, FrameIndex(store).during(period), path)[0]


def _read(
    path: Path,
    store: Store,
    frames: range,
    site: Site | None,
    period: Period,
    false_per_month: float | None,
    with_health: bool,
) -> Recording:
    log, listener = HealthLog(period), ListenerRuns(store)
    health = StoredHealth(store, listener.runs, site and site.nodes, log)
    again = None if false_per_month is None else AlarmsAgain(store, site, false_per_month)

    def take(event: NodeEvent) -> None:
        counts.take(event)
        if with_health:
            health.take(event)
        if again is not None:
            again.take(event)

    observations = Observations(store, take)
    counts = StoredCounts(path, observations.runs.shift)
    with progress.bar("Reading the database", len(frames)) as advance:
        for at in range(0, len(frames), _BLOCK_FRAMES):
            block = frames[at : at + _BLOCK_FRAMES]
            for frame in store.frames(block[0] - 1, block[-1]):
                observations.take(frame)
            advance(len(block))
    health.finish()
    if span := listener.span(period):
        log.find_lapsed(span[1])
    passes, utc_offset = observations.passes(), observations.runs.utc_offset
    recording = Recording(
        site, passes, observations.watches, utc_offset, period, log.records(), span
    )
    if counts:
        recording.counts = counts_from(counts.histories)
        recording.from_utc = observations.runs.from_utc
    found = raised_alarms(store, site) if again is None else again.finish()
    recording.keep_findings(found)
    if with_health:
        recording.notes += listener.notes(period) + (_absences(recording) if span else [])
    return recording


def _absences(recording: Recording) -> list[str]:
    heard = {one["node"] for one in recording.health if one["type"] == "status"}
    heard |= {one.node for one in recording.passes_in_period()}
    faults = [one for one in recording.health if one["type"] == "fault"]
    silent = {one["node"] for one in faults if one["fault"] == "silent" and one["node"]}
    missing = set(recording.site.nodes if recording.site else ()) - heard - silent
    return [
        f"{plural(len(nodes), 'node', 'nodes')} {what} in this time: {listed(sorted(nodes))}."
        for nodes, what in ((silent, "fell silent"), (missing, "went unheard"))
        if nodes
    ]


def _remembered_site(store: Store, frames: range, path: Path) -> tuple[Site | None, list[str]]:
    """The one in force at the last of these frames, or else the first that was ever given."""
    saved = store.sites()
    runs = list(saved)
    if not runs:
        return None, []
    ends = [store.stamp(frames[at])[0] if frames else runs[-1] for at in (0, -1)]
    first, last = (max(bisect_right(runs, run) - 1, 0) for run in ends)
    try:
        *earlier, site = (site_from_json(saved[run]) for run in runs[first : last + 1])
    except ValueError as error:
        raise UserError(f"{path}: the site that it remembers {error}; give --site") from None
    if any(_has_moved(other, site) for other in earlier):
        advice = "For earlier tracks, give --until or --site."
        return site, [f"Nodes were moved or removed meanwhile. The latest site is used. {advice}"]
    return site, []


def _has_moved(old: Site, new: Site) -> bool:
    def places(site: Site) -> set[tuple[float, ...]]:
        """A site in degrees gets a new origin whenever a node is added."""
        found = site.positions
        if site.projection is not None:
            found = {n: site.projection.to_degrees(*place) for n, place in found.items()}
        return {(n, round(a, 7), round(b, 7)) for n, (a, b) in found.items()}

    return not places(old) <= places(new)
