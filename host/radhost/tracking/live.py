"""Live tracks from a database that is still growing. It only reads, so it can start afresh."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from radhost.events.interpreter import WARM_UP_S, HistoryEvent, NodeEvent
from radhost.events.observations import Observations
from radhost.fusion.history.live import Fitted, HistoryTracker, Report
from radhost.fusion.history.tracks import fit_visit, no_track
from radhost.fusion.history.visits import Heard, Visit
from radhost.fusion.live import LiveTracker
from radhost.model.passes import Pass, Watch
from radhost.model.records import AlarmRecord
from radhost.model.track_records import extent_of, passage_record
from radhost.model.tracks import NoTrack, Track
from radhost.store.database import Marks, Store
from radhost.tracking.estimator import Estimator
from radhost.tracking.fitter import FitRequest, FitResult
from radhost.tracking.recent_counts import RecentCounts

MEMORY_S = 1200.0  # Passes are held this long. For one that comes later, the frames are read again.
_LATEST_S = 86400.0  # A pass that comes later than this is not worth reading them again for.
_IN_FLIGHT_S = 1.0  # A frame may take this long from its arrival to the disk.
_HISTORY_TIMEOUT_S = 15.0  # By radio, history is awaited for a quarter of a node's own timeout.
_RECENT_ALARMS = 50


class Tracking:
    def __init__(
        self,
        store: Store,
        estimator: Estimator,
        limited: Callable[[], AbstractContextManager[None]] = nullcontext,
    ) -> None:
        """Each fit is made inside `limited`, which may stop it with an exception."""
        self._store = store
        self._site = estimator.site
        self._estimator = estimator
        self._limited = limited
        self._is_started = False
        self._reset()

    def answer(self, request: FitRequest) -> FitResult:
        now = request.now + self._observations.runs.shift(request.run)
        reports: list[Report] = []
        if not self._is_started:
            self._is_started = True
            self._take_up(request.seen, math.inf, now)
            if self._seen and now > self._observations.runs.time_of(self._seen) + MEMORY_S:
                # New history could push out what an unfinished track still needs.
                reports = self._history.update(now, 0.0, is_last=True)
        seen = self._seen
        earliest = self._read(now)
        if earliest < self._held_from:
            self._take_up(seen, earliest, now)
            self._read(now)

        tracker, timeout_s = self._tracker, self._observations.watches.radio_timeout_s
        self._follow_alarms()
        history_timeout_s = max(_HISTORY_TIMEOUT_S, timeout_s / 4)
        reports += self._history.update(now, history_timeout_s, request.is_last)
        update = tracker.finish(now) if request.is_last else tracker.update(now, timeout_s)
        entries, utc_offset = self._observations.log.entries, self._observations.runs.utc_offset
        options = self._estimator.options
        records = [
            passage_record(passage, track, self._site, final, utc_offset(passage.end), options)
            for track, final, passage in reports + update.passages
        ]
        marks = Marks(
            {n: [entries[key].event.frame.id for key in ks] for n, ks in update.unfinished.items()},
            {entries[key].event.frame.id: n for key, n in update.settled.items()},
            self._history.marks,
        )
        self._history.marks = {}
        self._forget(now)
        return FitResult(records, marks, self._seen)

    def _reset(self) -> None:
        self._observations = Observations(self._store, self._take_event)
        self._tracker = LiveTracker(
            self._find, self._observations.watches, self._store.last_track_id()
        )
        self._counts = RecentCounts(self._site.nodes)
        heard = Heard(self._counts.read, self._tracker.passes, self._observations.watches.during)
        self._history = HistoryTracker(self._estimator.visits, self._fit, heard, self._tracker)
        self._seen = 0
        self._held_from = self._forgets_at = -math.inf

    def _take_up(self, seen: int, since: float, now: float) -> None:
        """Rebuilds, from `since` on, the state that reading the frames up to `seen` had left."""
        self._reset()
        self._seen, self._forgets_at = seen, now + MEMORY_S
        if not seen:
            return
        observations, runs = self._observations, self._observations.runs
        unfinished = self._store.unfinished()
        until, alarms = runs.time_of(seen), self._alarms()
        since = min(since, until) - MEMORY_S
        visits = self._store.visits(alarms[0][0]["id"]) if alarms else {}
        starts = [one.start for one in visits.values() if not one.is_final or one.due > since]
        since = min(since, max(min(starts, default=since), until - self._counts.kept_s))
        # A track is taken up whole, however long ago it began.
        for frame_id in [*unfinished, *self._store.track_starts(runs.last_frame_before(since))]:
            since = min(since, runs.time_of(frame_id))
        first, start = runs.last_frame_before(since), runs.last_frame_before(since - WARM_UP_S)

        tracks: dict[int, int] = {}
        reported: set[int] = set()
        for frame in self._store.frames(start, seen):
            if (key := observations.take(frame)) is not None:
                if (track := unfinished.get(frame.id, frame.track)) is not None:
                    tracks[key] = track
                if frame.track is not None or frame.id <= first:
                    reported.add(frame.id)
        self._hand_over(now)
        settled = {
            key for key, one in observations.log.entries.items() if one.event.frame.id in reported
        }
        self._tracker.restore(tracks, unfinished.values(), settled)
        self._history.restore(visits, since - WARM_UP_S if start else -math.inf, until)
        self._follow_alarms()
        self._held_from = since if start else -math.inf

    def _alarms(self) -> list[tuple[AlarmRecord, bool]]:
        """The recent ones, each with whether its incident may still go on."""
        most = _RECENT_ALARMS if self._estimator.options.uses_history else 0
        return [(one.record, one.is_open) for one in self._store.findings.latest_alarms(most)]

    def _follow_alarms(self) -> None:
        from_utc = self._observations.runs.from_utc
        alarms = {r["id"]: (extent_of(r, from_utc), is_open) for r, is_open in self._alarms()}
        self._history.follow(alarms)

    def _take_event(self, event: NodeEvent) -> None:
        if isinstance(event, HistoryEvent) and self._estimator.options.uses_history:
            for history in event.timed(self._observations.runs.shift(event.frame.run)):
                if (first := self._counts.put(history)) is not None:
                    self._history.note_change(first, history.end)

    def _read(self, now: float) -> float:
        """Takes the new frames. Returns the earliest exit that they told of."""
        keys: set[int | None] = set()
        for frame in self._store.frames(self._seen):
            keys.add(self._observations.take(frame))
            self._seen = frame.id
        self._observations.log.fix(now - _IN_FLIGHT_S)
        passes = self._hand_over(now)
        exits = [one.exit for key, one in passes.items() if key in keys]
        return min((t for t in exits if t > now - _LATEST_S), default=math.inf)

    def _hand_over(self, now: float) -> dict[int, Pass]:
        """Gives the tracker the passes that have changed, and returns them by key."""
        log = self._observations.log
        passes: dict[int, Pass] = {}
        for key in sorted(log.changed):
            entry = log.entries[key]
            is_firm = entry.is_firm(now)
            if entry.event.node in self._site.nodes:
                passes[key] = entry.value()
                self._tracker.put(key, passes[key], is_firm, now)
            elif is_firm:
                log.forget([key])
            if is_firm:
                log.changed.discard(key)
        return passes

    def _forget(self, now: float) -> None:
        if now >= self._forgets_at:
            self._forgets_at, self._held_from = now + MEMORY_S / 20, now - MEMORY_S
            self._observations.log.forget(self._tracker.forget(now - MEMORY_S - WARM_UP_S))
            needed = min(self._tracker.earliest(), now - MEMORY_S) - WARM_UP_S
            self._observations.watches.forget(max(needed, now - _LATEST_S))
            self._observations.runs.forget(min(needed, now - self._counts.kept_s))
            self._history.forget(now - self._counts.kept_s)

    def _find(self, passes: list[Pass], watches: list[Watch]) -> list[Track | NoTrack]:
        passes = [one for one in passes if not self._history.holds(one)]
        try:
            with self._limited():
                return self._estimator.passages(passes, watches)
        except Exception as error:  # One group must not cost the tracks of all that follow.
            return [NoTrack(tuple(passes), f"the fit failed ({error!r})")]

    def _fit(self, visit: Visit, is_quick: bool) -> Fitted:
        try:
            with self._limited():
                return fit_visit(visit, self._estimator.options, is_quick)
        except Exception as error:
            return no_track(visit, f"the fit failed ({error!r})")
