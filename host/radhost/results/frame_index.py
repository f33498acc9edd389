"""Which of a database's frames a period needs."""

from bisect import bisect_left, bisect_right
from collections.abc import Container

from radhost.events.interpreter import Interpreter, PassEvent
from radhost.fusion.grouping import group_by_time
from radhost.model.passes import Pass
from radhost.model.tracks import Passage
from radhost.results.period import ALWAYS, Period
from radhost.store.database import Store

# This much is read on either side, to cover a pass's reach and to settle clocks and live time.
_MARGIN_S = 1800.0
_ROUGH_S = 60.0  # The most by which a time may be off that no clock's fit has corrected.


class FrameIndex:
    """It knows only the frames that were stored when it was made."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._runs = list(store.run_frames().values())

    def _utc(self, frame_id: int) -> float:
        _, arrived, utc_offset = self._store.stamp(frame_id)
        return arrived + utc_offset

    def during(self, period: Period) -> range:
        """The frames that came in it. Each run is searched, as the wall clock can be set back."""
        found: list[range] = []
        for ids in self._runs:
            first = bisect_left(ids, period.since, key=self._utc)
            found.append(ids[first : bisect_right(ids, period.until, key=self._utc)])
        return _covering(found)

    def needed_for(self, period: Period, listed: Container[int]) -> range:
        """Its frames, and those of each passage and incident that reaches into it."""
        if period == ALWAYS:
            return _covering(self._runs)
        arrivals, findings = self._outline(), self._store.findings
        groups = group_by_time(one for one in arrivals if one.node in listed)
        groups += [[one] for one in arrivals if one.node not in listed]
        times = [period.since, period.until]
        alarms = [(one.record["start"], one.record["end"]) for one in findings.latest_alarms()]
        times += [t for span in alarms if period.overlaps(*span) for t in span]
        for group in groups:
            passage = Passage(tuple(group))
            if period.overlaps(passage.start - _ROUGH_S, passage.end + _ROUGH_S):
                times += [passage.start, *(arrivals[one] for one in group)]
        return self.during(Period(min(times) - _MARGIN_S, max(times) + _MARGIN_S))

    def _outline(self) -> dict[Pass, float]:
        """Each event's pass so far, roughly timed, with when it came. Few frames are events."""
        interpreter, arrivals = Interpreter(), dict[Pass, float]()
        for frame in self._store.frames(0, _covering(self._runs).stop - 1, only_events=True):
            if isinstance(event := interpreter.read(frame), PassEvent):
                came = frame.arrival.arrived + frame.arrival.utc_offset
                arrivals[event.to_pass(event.utc_by_arrival)] = came
        return arrivals


def _covering(ranges: list[range]) -> range:
    ranges = [one for one in ranges if one] or [range(1, 1)]
    return range(min(one.start for one in ranges), max(one.stop for one in ranges))
