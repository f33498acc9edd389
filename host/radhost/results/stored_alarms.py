"""A database's alarms: those that its listener raised, or those that its frames give now."""

import math
from collections.abc import Callable

from radhost.detection.detector import Detector
from radhost.events.interpreter import NodeEvent
from radhost.model.records import FindingRecord, moved_finding, time_of
from radhost.model.site import Site
from radhost.model.track_records import on_site
from radhost.store.database import Store
from radhost.store.runs import Runs
from radhost.tracking.feed import DetectorFeed

_LOOK_S = 60.0


def raised_alarms(store: Store, site: Site | None) -> list[FindingRecord]:
    """An incident that is still going on is given as it stands, and not as final."""
    alarms = [on_site(record, site) for record, _ in store.findings.latest_alarms()]
    return [*alarms, *store.findings.latest_notices()]


class AlarmsAgain:
    """It drives a detector as the listener did, but by the frames' times, and in longer strides."""

    def __init__(self, store: Store, site: Site | None, false_per_month: float) -> None:
        self._runs = Runs(store)
        self._detector = Detector(site, false_per_month)
        self._feed = DetectorFeed(self._detector, self._runs.shift)
        self._found: list[FindingRecord] = []
        self._t = self._looked_at = self._run_began = -math.inf
        self._run = 0

    def take(self, event: NodeEvent) -> None:
        came = event.frame.arrival.arrived
        t = came + self._runs.shift(event.frame.run)
        if event.frame.run != self._run:
            self._run, self._run_began = event.frame.run, t
        if self._t >= self._looked_at + _LOOK_S or t >= self._t + _LOOK_S:
            self._look()
        self._feed.take(event)
        self._feed.release(came, None)
        self._t = max(t, self._t)

    def finish(self, utc_offset: Callable[[float], float]) -> list[FindingRecord]:
        detector = self._detector
        self._feed.release(math.inf, None)
        detector.timeline.catch_up(self._t)
        self._found += detector.digest(None)
        detector.log.close(math.inf, [])
        self._found += detector.log.take_changes(None)
        return [moved_finding(one, utc_offset(time_of(one))) for one in self._found]

    def _look(self) -> None:
        detector, self._looked_at = self._detector, self._t
        detector.timeline.advance(self._t - self._feed.late_s - _LOOK_S / 4, is_urgent=True)
        self._found += detector.digest(None)
        if self._t > self._run_began + _LOOK_S + self._feed.late_s:  # What was missed has come.
            detector.close_incidents(self._t - self._feed.late_s - _LOOK_S / 4)
        self._found += [one for one in detector.log.take_changes(None) if one["final"]]
