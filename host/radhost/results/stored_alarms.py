"""A database's alarms: those that its listener raised, or those that its frames give now."""

import math
from bisect import bisect_right
from operator import itemgetter

from radhost.detection.detector import Detector
from radhost.events.interpreter import FOLDED_LATE_S, NodeEvent
from radhost.model.records import FindingRecord, moved_finding, time_of
from radhost.model.site import Site
from radhost.model.track_records import on_site, track_on_site
from radhost.results.recording import Recording
from radhost.store.database import Store
from radhost.store.runs import Runs
from radhost.tracking.feed import DetectorFeed

_LOOK_S = 60.0
_STEP_S = 0.01  # The wall clock is followed when it has moved by this much.


def raised_alarms(store: Store, site: Site | None) -> list[FindingRecord]:
    """An incident that is still going on is given as it stands, and not as final."""
    return [on_site(r, site) if r["type"] == "alarm" else r for r in store.findings.everything()]


def keep_stored_tracks(store: Store, recording: Recording) -> None:
    """An incident whose tracks from history are all final need not be fitted again."""
    alarms = {one["id"]: one for one in recording.findings if one["type"] == "alarm"}
    visits = store.visits(min(alarms, default=0))
    visits = {n: one for n, one in visits.items() if one.alarm in alarms}
    tracks = {one["id"]: one for one in store.final_tracks_among(visits)}
    unsettled = {one.alarm for n, one in visits.items() if not one.is_final or n not in tracks}
    unsettled |= {n for n, one in alarms.items() if not one["final"] or one.get("cut")}
    for number, visit in visits.items():
        track = number in tracks and track_on_site(tracks[number], recording.site)
        if track and visit.alarm not in unsettled:
            recording.settled.add(visit.alarm)
            recording.saved_tracks.append(track)


class AlarmsAgain:
    """It drives a detector as the listener did, but by the frames' times, and in longer strides."""

    def __init__(
        self, store: Store, site: Site | None, false_per_month: float, last_frame: int | None = None
    ) -> None:
        """After a `last_frame` the listener had a detector, whose alarms keep their ids."""
        self.last_frame = last_frame
        self._runs = Runs(store)
        self._raised = [] if last_frame is None else raised_alarms(store, site)
        last_id = 0 if last_frame is None else store.findings.last_alarm_id()
        self._detector = Detector(site, false_per_month, last_id)
        self._feed = DetectorFeed(self._detector, lambda run: self._shifts[run])
        self._found: list[FindingRecord] = []
        self._t = self._looked_at = self._run_began = -math.inf
        self._run, self._shifts, self._lead = 0, dict[int, float](), 0.0
        self._folded_s = 0.0  # How much later than it came the history may now stand.
        self._to_utc: list[tuple[float, float]] = []  # From each time on, what gives UTC.

    def take(self, event: NodeEvent) -> None:
        if self.last_frame is not None and event.frame.id > self.last_frame:
            return
        run, came = event.frame.run, event.frame.arrival.arrived
        if run != self._run:
            # The detector's clock must not go back, even if the computer's did.
            self._lead = max(self._lead, self._t - came - self._runs.shift(run))
            self._shifts[run] = self._runs.shift(run) + self._lead
            self._run, self._run_began = run, came + self._shifts[run]
        t = came + self._shifts[run]
        if self._t >= self._looked_at + _LOOK_S or t >= self._t + _LOOK_S:
            self._look()
        self._folded_s = max(self._folded_s, FOLDED_LATE_S * (event.frame.timing is not None))
        self._feed.take(event)
        self._feed.release(came, None)
        self._t, to_utc = max(t, self._t), event.frame.arrival.utc_offset - self._shifts[run]
        if not self._to_utc or abs(to_utc - self._to_utc[-1][1]) > _STEP_S:
            self._to_utc.append((self._t, to_utc))

    def finish(self) -> list[FindingRecord]:
        detector = self._detector
        self._feed.release(math.inf, None)
        detector.timeline.catch_up(self._t)
        self._found += detector.digest(None)
        detector.log.close(math.inf, [])
        self._found += detector.log.take_changes(None)
        steps = (bisect_right(self._to_utc, time_of(one), key=itemgetter(0)) for one in self._found)
        shifts = (self._to_utc[max(step - 1, 0)][1] for step in steps)
        return [*map(moved_finding, self._found, shifts), *self._raised]

    def _look(self) -> None:
        detector, self._looked_at = self._detector, self._t
        late_s = self._feed.late_s + self._folded_s
        detector.timeline.advance(self._t - late_s - _LOOK_S / 4, is_urgent=True)
        self._found += detector.digest(None)
        if self._t > self._run_began + _LOOK_S + late_s:  # What was missed has come.
            detector.close_incidents(self._t - late_s - _LOOK_S / 4)
        self._found += [one for one in detector.log.take_changes(None) if one["final"]]
