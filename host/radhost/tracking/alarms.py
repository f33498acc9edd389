"""The listener's alarms: it runs the site's detector on the clock, and keeps what that finds.

An alarm is on disk before anyone is told of it. `memory` carries the detector over a restart.
"""

import math
from collections import OrderedDict
from collections.abc import Iterable

from radhost.detection.detector import Detector
from radhost.model.records import AlarmRecord, FindingRecord, Record, fault_record, moved_finding
from radhost.model.site import Site
from radhost.model.track_records import with_tracks
from radhost.store.database import Store
from radhost.tracking.feed import DetectorFeed
from radhost.tracking.memory import Memory

_WIRE_LATE_S = 3.5  # By then a wired node's history has come, so a step need be taken only once.
_QUICK_LOOK_S = 0.1  # The least time between two looks, however much comes.
_HURRY_S = 5.0  # For this long after an enter, all history is looked at as it comes.
_CATCH_UP_S = 60.0  # After a start, nodes may still be sending what the listener missed.
_RECENT = 200  # So many alarms and notices are read back, and so many tracks are remembered.


class SiteAlarms:
    """`now` is on the run's monotonic clock. The detector has a clock of its own."""

    def __init__(
        self, store: Store, site: Site | None, false_per_month: float, run: int, now: float
    ) -> None:
        self._store = store
        self._memory = Memory(store, run, now)
        self._shift = self._memory.shift(run)
        self._detector = Detector(site, false_per_month, store.findings.last_alarm_id())
        self.feed = DetectorFeed(self._detector, self._memory.shift)
        self._started = now
        self._looked_at = self._hurry_until = -math.inf
        self._told: dict[int, AlarmRecord] = {}  # The last record of each recent incident.
        self._tracks = OrderedDict[int, tuple[float, float]]()
        self._faults: list[FindingRecord] = []
        self._take_up(now)

    def records(self, now: float, utc_offset: float, is_review: bool) -> list[FindingRecord]:
        """What there is to tell. Call it when events have come, and with each review."""
        feed, detector, t = self.feed, self._detector, now + self._shift
        feed.release(now, t)
        if feed.is_urgent:
            self._hurry_until = now + _HURRY_S
        is_hurried, timeline = now < self._hurry_until, detector.timeline
        if is_review or (
            is_hurried and detector.has_news and now >= self._looked_at + _QUICK_LOOK_S
        ):
            timeline.advance(t - _WIRE_LATE_S, is_hurried or now < self._started + _CATCH_UP_S)
            if detector.has_news and (is_hurried or not timeline.is_behind):
                timeline.look_ahead(t)
            self._looked_at, detector.has_news = now, timeline.is_behind
        elif not feed.is_urgent:
            return []
        feed.is_urgent = False
        found = self._detector.digest(t, utc_offset - self._shift)
        if is_review and self._has_caught_up(now):
            complete_until = t - _WIRE_LATE_S - feed.late_s
            detector.close_incidents(complete_until)
            self._memory.keep(detector, t, complete_until)
        return self._tell(found, t, utc_offset)

    def wanted(self, is_review: bool) -> set[int]:
        """The nodes whose latest counts could settle whether there is a source."""
        unusual, self.feed.unusual = self.feed.unusual, set()
        if not self.feed.late_s or not (unusual or is_review):
            return set()
        return self._detector.witnesses(unusual)

    def note_tracks(self, records: Iterable[Record]) -> None:
        for record in records:
            if record["type"] == "track":
                self._tracks[record["id"] or 0] = record["start"], record["end"]
            elif record["type"] == "no_track":
                self._tracks.pop(record["id"] or 0, None)
        while len(self._tracks) > _RECENT:
            self._tracks.popitem(last=False)

    def finish(self, now: float, utc_offset: float) -> list[FindingRecord]:
        """Gives each open incident a final record. The next run may still carry it on."""
        detector, t = self._detector, now + self._shift
        self.feed.release(math.inf, t)
        detector.timeline.catch_up(t)
        records = self._tell(detector.digest(t, utc_offset - self._shift), None, utc_offset)
        going_on = [one for one in detector.log.incidents if not self._told[one.id]["final"]]
        last = (detector.log.record(one, utc_offset - self._shift) for one in going_on)
        cut = [with_tracks({**one, "final": True, "cut": True}, self._tracks) for one in last]
        self._store.findings.save(cut, self._shift - utc_offset)
        if self._has_caught_up(now) or not self._memory.has_state:
            self._memory.keep(detector, t, t - _WIRE_LATE_S - self.feed.late_s)
        return [one for one in records if one.get("final", True)] + cut

    def _has_caught_up(self, now: float) -> bool:
        return now > self._started + max(_CATCH_UP_S, self.feed.late_s)

    def _tell(
        self, notices: list[FindingRecord], t: float | None, utc_offset: float
    ) -> list[FindingRecord]:
        incidents = self._detector.log
        changes = incidents.take_changes(t, utc_offset - self._shift)
        alarms = [with_tracks(record, self._tracks) for record in changes]
        repeats = [one for one in alarms if _is_repeat(one, self._told.get(one["id"]))]
        alarms = [one for one in alarms if one not in repeats]
        self._store.findings.save([*alarms, *notices], self._shift - utc_offset)
        self._store.findings.end_incidents([one["id"] for one in repeats if one["final"]])
        self._told |= {one["id"]: one for one in alarms}
        self._told = {one.id: self._told[one.id] for one in incidents.incidents}
        faults, self._faults = self._faults, []
        return [*alarms, *notices, *faults]

    def _take_up(self, now: float) -> None:
        findings, t, state = self._store.findings, now + self._shift, None
        try:
            state, moved = self._memory.state(self._detector)
            self.feed.placed_at = dict.fromkeys(moved, t)
        except ValueError as error:
            detail = f"what the database has of them {error}, so they are learned again"
            self._faults.append(fault_record(None, now, "backgrounds", detail))
        alarms = findings.latest_alarms(_RECENT)
        self._detector.take_up(
            state,
            [(moved_finding(one.record, one.shift), one.is_open) for one in alarms],
            [moved_finding(one, shift) for one, shift in findings.latest_notices(_RECENT)],
        )
        self._told = {
            one.record["id"]: moved_finding(one.record, one.shift - self._shift) for one in alarms
        }
        self.note_tracks(self._store.final_tracks(_RECENT))
        self._memory.read_again(self.feed, t)


def _is_repeat(new: AlarmRecord, old: AlarmRecord | None) -> bool:
    """An incident that a stop cut short needs no second final record, unless it has gone on."""
    if old is None:
        return False
    if not old["final"]:
        return new.items() <= old.items()  # The stored one may also have its level.
    return new["end"] <= old["end"] + _WIRE_LATE_S
