"""A period of a listener's database, read from no more frames than it needs."""

import math
from bisect import bisect_left, bisect_right
from contextlib import closing, suppress
from pathlib import Path

from radhost import progress
from radhost.clock.boots import TICK_S, unwrap
from radhost.errors import UserError
from radhost.history import History
from radhost.results.period import ALWAYS, Period
from radhost.results.recording import HealthLog, Recording
from radhost.results.stored_health import StoredHealth
from radhost.site import Site
from radhost.site_json import site_from_json
from radhost.store import Store
from radhost.wire import uplink
from radproto.fields import ProtocolError
from radproto.messages import Event

# A passage is taken to be whole if this much was read on either side of it. That covers the reach
# of its passes, and then the frames that settle the clocks and watches.
_MARGIN_S = 1800.0
_BLOCK_FRAMES = 20_000  # While one is read, a running listener cannot empty its write-ahead log.


def read_database(
    path: Path, site: Site | None, period: Period, only_for_tracks: bool
) -> Recording:
    with closing(Store(path, writable=False)) as store:
        index = _Index(store)
        inside = index.frames_during(period)
        notes: list[str] = []
        if site is None:
            site, notes = _remembered_site(store, inside, path)
        if site is None and only_for_tracks:
            raise UserError(f"{path}: it remembers no site, so tracks need --site")
        frames, slack_s = index.frames_around(period.since, period.until, 2 * _MARGIN_S), _MARGIN_S
        while True:
            recording = _read(store, frames, site, period, with_health=not only_for_tracks)
            groups = [] if period == ALWAYS else recording.groups()
            times = [t + recording.utc_offset(t) for one in groups for t in (one.start, one.end)]
            first, last = min([period.since, *times]), max([period.until, *times])
            needed = index.frames_around(first, last, _MARGIN_S)
            if not needed or (frames.start <= needed.start and needed.stop <= frames.stop):
                break
            slack_s *= 4  # So that a passage of days takes few rounds.
            wider = index.frames_around(first, last, slack_s)
            frames = _covering([frames, needed, wider])
        if inside:
            ends = index.utc(inside[0]), index.utc(inside[-1])
            recording.span = min(ends), max(ends)
        recording.notes += notes
        return recording


def site_in_database(path: Path, period: Period) -> Site | None:
    with closing(Store(path, writable=False)) as store:
        return _remembered_site(store, _Index(store).frames_during(period), path)[0]


def _read(
    store: Store, frames: range, site: Site | None, period: Period, with_health: bool
) -> Recording:
    log = HealthLog(period)
    health = StoredHealth(store, site and site.nodes, log)
    history = History(store, health.hear if with_health else None)
    with progress.bar("Reading the database", len(frames)) as advance:
        for at in range(0, len(frames), _BLOCK_FRAMES):
            block = frames[at : at + _BLOCK_FRAMES]
            for frame in store.frames(block[0] - 1, block[-1]):
                history.take(frame)
            advance(len(block))
    health.finish()
    passes, utc_offset = history.passes(), history.runs.utc_offset
    return Recording(site, passes, history.watches, utc_offset, period, log.records())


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


class _Index:
    """Finds frames by time. It knows those that were stored when it was made."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._runs = list(store.run_frames().values())

    def utc(self, frame_id: int) -> float:
        _, arrived, utc_offset = self._store.stamp(frame_id)
        return arrived + utc_offset

    def frames_during(self, period: Period) -> range:
        """Run by run, since the wall clock may have been set back between two."""
        found: list[range] = []
        for ids in self._runs:
            first = bisect_left(ids, period.since, key=self.utc)
            found.append(ids[first : bisect_right(ids, period.until, key=self.utc)])
        return _covering(found)

    def frames_around(self, first: float, last: float, margin_s: float) -> range:
        """With those that told of this time later, as after an outage or a long pass."""
        frames = self.frames_during(Period(first - margin_s, last + margin_s))
        if (late := self._last_news(first - margin_s, last + _MARGIN_S, frames)) is None:
            return frames
        return _covering([frames, self.frames_during(Period(late - margin_s, late + margin_s))])

    def _last_news(self, first: float, last: float, known: range) -> float | None:
        """When the last event came, after these frames, of a pass that was open in this time."""
        latest, newest = None, _covering(self._runs).stop - 1
        for frame in self._store.frames(known.stop - 1, newest, only_events=True):
            arrival = frame.arrival
            with suppress(ProtocolError):
                if (heard := uplink(arrival.packet)) and isinstance(heard.message, Event):
                    ticks = heard.packet.sent
                    sent = (arrival.sent_at or arrival.arrived) + arrival.utc_offset
                    age_s = (ticks - unwrap(heard.message.enter, ticks)) * TICK_S
                    if sent - age_s <= last and sent >= first:
                        latest = max(latest or -math.inf, arrival.arrived + arrival.utc_offset)
        return latest


def _covering(ranges: list[range]) -> range:
    ranges = [one for one in ranges if one] or [range(1, 1)]
    return range(min(one.start for one in ranges), max(one.stop for one in ranges))
