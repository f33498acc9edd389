"""Which of a database's frames a period needs."""

from collections.abc import Container

from radhost.events.interpreter import Interpreter, PassEvent
from radhost.fusion.grouping import group_by_time
from radhost.model.passes import Pass
from radhost.model.tracks import Passage
from radhost.results.period import ALWAYS, Period
from radhost.store.database import Store
from radhost.store.runs import FrameTimes

# This much is read on either side, to cover a pass's reach and to settle clocks and live time.
_MARGIN_S = 3600.0
_ROUGH_S = 60.0  # The most by which a time may be off that no clock's fit has corrected.


def needed_for(store: Store, times: FrameTimes, period: Period, listed: Container[int]) -> range:
    """Its frames, and those of each passage and incident that reaches into it."""
    if period == ALWAYS:
        return times.during(period.since, period.until)
    arrivals = _outline(store, max((ids[-1] for ids in times.runs), default=0))
    groups = group_by_time(one for one in arrivals if one.node in listed)
    groups += [[one] for one in arrivals if one.node not in listed]
    ends = [period.since, period.until]
    alarms = [(one.record["start"], one.record["end"]) for one in store.findings.latest_alarms()]
    ends += [t for span in alarms if period.overlaps(*span) for t in span]
    for group in groups:
        passage = Passage(tuple(group))
        if period.overlaps(passage.start - _ROUGH_S, passage.end + _ROUGH_S):
            ends += [passage.start, *(arrivals[one] for one in group)]
    return times.during(min(ends) - _MARGIN_S, max(ends) + _MARGIN_S)


def _outline(store: Store, last_frame: int) -> dict[Pass, float]:
    """Each event's pass so far, roughly timed, with when it came. Few frames are events."""
    interpreter, arrivals = Interpreter(), dict[Pass, float]()
    for frame in store.frames(0, last_frame, only_events=True):
        if isinstance(event := interpreter.read(frame), PassEvent):
            came = frame.arrival.arrived + frame.arrival.utc_offset
            arrivals[event.to_pass(event.utc_by_arrival)] = came
    return arrivals
