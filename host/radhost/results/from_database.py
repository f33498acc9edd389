"""A period of a listener's database, read from no more frames than it needs."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

from radhost import progress
from radhost.errors import UserError
from radhost.events.interpreter import NodeEvent
from radhost.events.observations import Observations
from radhost.model.count_table import counts_from
from radhost.model.site import Site
from radhost.results.caveats import caveats_of
from radhost.results.downtime import span_of
from radhost.results.frame_index import needed_for
from radhost.results.listener_runs import ListenerRuns
from radhost.results.period import Period, in_words
from radhost.results.rates import Rates, step_for
from radhost.results.recording import Recording
from radhost.results.stored_alarms import AlarmsAgain, keep_stored_tracks, raised_alarms
from radhost.results.stored_counts import StoredCounts
from radhost.results.stored_health import StoredHealth
from radhost.store.database import Store, StoredFrame
from radhost.store.runs import FrameTimes
from radhost.store.site_json import site_from_json, site_to_json

_BLOCK_FRAMES = 20_000  # While one is read, a listener cannot empty its write-ahead log.


def read_database(
    path: Path,
    site: Site | None,
    period: Period,
    false_per_month: float | None,
    only_for_tracks: bool,
    step_s: float | None = None,
) -> Recording:
    """Its alarms are those that were raised, unless a rate of false ones or a new site is given."""
    with closing(Store(path, writable=False)) as store:
        times = FrameTimes(store)
        inside = times.during(period.since, period.until)
        notes: list[str] = []
        learned = store.findings.learned()
        were_raised = learned is not None and (not inside or inside[-1] > learned.first_frame)
        if site is not None:
            were_raised &= site_to_json(site) in store.sites().values()
        else:
            site, notes = _remembered_site(store, inside, path)
        if site is None and only_for_tracks:
            raise UserError(f"{path}: it remembers no site, so tracks need --site")
        frames = needed_for(store, times, period, site.nodes if site else ())
        if false_per_month is None and not were_raised:
            false_per_month = 1.0
        again = None
        if false_per_month is not None:
            again = AlarmsAgain(store, site, false_per_month)
        elif learned and inside and inside[0] <= learned.first_frame:
            again = AlarmsAgain(store, site, 1.0, last_frame=learned.first_frame)
        if only_for_tracks:
            recording = _read(store, frames, site, period, again, [])
        else:
            recording = _read_whole(store, frames, site, period, again, step_s)
        if (pruned_before := store.upkeep()[1]) is not None and period.since < pruned_before:
            notes.append(f"Before {in_words(pruned_before)}, only incidents and outages are kept.")
        recording.notes += notes
        return recording


def site_in_database(path: Path, period: Period) -> Site | None:
    with closing(Store(path, writable=False)) as store:
        frames = FrameTimes(store).during(period.since, period.until)
        return _remembered_site(store, frames, path)[0]


def _read_whole(
    store: Store,
    frames: range,
    site: Site | None,
    period: Period,
    again: AlarmsAgain | None,
    step_s: float | None,
) -> Recording:
    """With the nodes' health and rates, and what the listener and the operator made of it."""
    listener = ListenerRuns(store)
    span = listener.span(period)
    health = StoredHealth(store, listener, site and site.nodes, period)
    rates = Rates(period, step_s or step_for(span[1] - span[0] if span else 0))
    recording = _read(store, frames, site, period, again, [health.take, rates.take])
    recording.keep_outages(health.finish())
    recording.health, recording.span, recording.rates = health.log.records(), span, rates
    for outage in recording.outages:
        if outage["node"] is not None:
            rates.discount(outage["node"], *span_of(outage))
    if again is None or again.last_frame is not None:
        alarms = {one["id"] for one in recording.findings if one["type"] == "alarm"}
        recording.remarks = [one for one in store.logbook.remarks() if one["alarm"] in alarms]
        keep_stored_tracks(store, recording)
    nothing = "The listener did not run in this time, so nothing was watched."
    recording.notes += caveats_of(recording) if span else [nothing]
    return recording


def _read(
    store: Store,
    frames: range,
    site: Site | None,
    period: Period,
    again: AlarmsAgain | None,
    readers: list[Callable[[NodeEvent], None]],
) -> Recording:
    def take(event: NodeEvent) -> None:
        for reader in readers:
            reader(event)

    assert store.path is not None
    observations = Observations(store, take)
    counts = StoredCounts(store.path, observations.runs.shift)
    readers = [counts.take, *readers, *([again.take] if again else [])]
    for frame in _frames(store, frames):
        observations.take(frame)
    passes, utc_offset = observations.passes(), observations.runs.utc_offset
    recording = Recording(site, passes, observations.watches, utc_offset, period)
    if counts:
        recording.counts = counts_from(counts.histories)
    recording.from_utc = observations.runs.from_utc
    recording.keep_findings(raised_alarms(store, site) if again is None else again.finish())
    return recording


def _frames(store: Store, ids: range) -> Iterator[StoredFrame]:
    """A listener may fold meanwhile, so all that is not yet folded is taken in one reading."""
    after, last = ids.start - 1, ids.stop - 1
    with progress.bar("Reading the database", len(ids)) as advance:
        while after < last:
            until = min(store.upkeep()[0], last)
            if after < until:
                block = list(store.frames(after, until, most=_BLOCK_FRAMES))
                until = block[-1].id if len(block) == _BLOCK_FRAMES else until
                yield from block
                advance(until - after)
                after = until
                continue
            for frame in store.frames(after, last):
                yield frame
                if frame.id >= after + _BLOCK_FRAMES:
                    advance(frame.id - after)
                    after = frame.id
            advance(last - after)
            return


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
