"""What a database or a file holds for a period, before anything is fitted."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from radhost.events.live_time import USUAL_INTERVAL_S, missed_statuses
from radhost.events.live_time_log import LiveTimeLog
from radhost.fusion.grouping import group_by_time
from radhost.model.count_table import ReadCounts
from radhost.model.passes import Pass, Watch
from radhost.model.records import (
    AlarmRecord,
    FaultRecord,
    FindingRecord,
    Record,
    StatusRecord,
    TrackRecord,
    fault_record,
    time_of,
)
from radhost.model.site import Site
from radhost.model.track_records import extent_of
from radhost.model.tracks import Extent, Passage
from radhost.results.period import ALWAYS, Period

HealthRecord = StatusRecord | FaultRecord


class HealthLog:
    """The faults of a period, and each node's last status that was in force during it."""

    def __init__(self, period: Period) -> None:
        self._period = period
        self._faults: list[FaultRecord] = []
        self._statuses: dict[int, StatusRecord] = {}

    def take(self, records: Iterable[Record]) -> None:
        for record in records:
            if record["type"] == "status":
                if self._period.overlaps(record["t"], _lapses_at(record)):
                    self._statuses[record["node"]] = record
            elif record["type"] == "fault" and record["t"] in self._period:
                self._faults.append(record)

    def find_lapsed(self, end: float) -> None:
        """Adds the silences that went unreported, because a new listener never heard the node."""
        silent_at = {one["node"]: one["t"] for one in self._faults if one["fault"] == "silent"}
        for node, status in self._statuses.items():
            if _lapses_at(status) < end and silent_at.get(node, -math.inf) < status["t"]:
                self._faults.append(fault_record(node, end, "silent", "its statuses have stopped"))

    def records(self) -> list[HealthRecord]:
        return [*self._statuses.values(), *self._faults]


def _lapses_at(status: StatusRecord) -> float:
    """When the node counts as silent, if no later status comes. Old files give no interval."""
    missed = missed_statuses(status["radio"])
    return status["t"] + missed * (status["interval"] or USUAL_INTERVAL_S)


@dataclass
class Recording:
    """Passes and live time may reach beyond the period, so that a passage can be fitted whole."""

    site: Site | None
    passes: list[Pass]
    watches: list[Watch] | LiveTimeLog
    utc_offset: Callable[[float], float] = lambda _: 0.0  # Add it to a time, for a record.
    period: Period = ALWAYS
    health: list[HealthRecord] = field(default_factory=list[HealthRecord])
    span: tuple[float, float] | None = None
    notes: list[str] = field(default_factory=list[str])
    # The period's alarms and rain, and the backgrounds that changed. Their times are final.
    findings: list[FindingRecord] = field(default_factory=list[FindingRecord])
    counts: ReadCounts | None = None  # The nodes' history, if there is any.
    saved_tracks: list[TrackRecord] = field(default_factory=list[TrackRecord])  # From history.
    other_alarms: list[AlarmRecord] = field(default_factory=list[AlarmRecord])  # Outside it.
    from_utc: Callable[[float], float] = lambda t: t  # It takes a record's time back.

    def is_in_period(self, start: float, end: float) -> bool:
        shift = self.utc_offset(end)
        return self.period.overlaps(start + shift, end + shift)

    def keep_findings(self, found: Iterable[FindingRecord]) -> None:
        """Keeps those that reach into the period."""
        for one in sorted(found, key=time_of):
            if self.period.overlaps(one.get("start", time_of(one)), time_of(one)):
                self.findings.append(one)
            elif one["type"] == "alarm":
                self.other_alarms.append(one)

    def incidents(self) -> tuple[list[Extent], list[Extent]]:
        """Those of the period, and the others, on the passes' time line."""
        own = [one for one in self.findings if one["type"] == "alarm"]
        inside, outside = (
            [extent_of(one, self.from_utc) for one in some] for some in (own, self.other_alarms)
        )
        return inside, outside

    def passes_in_period(self) -> list[Pass]:
        return [one for one in self.passes if self.is_in_period(one.enter, one.exit)]

    def groups(self) -> list[Passage]:
        """The groups of the site's passes that reach into the period."""
        nodes = {} if self.site is None else self.site.nodes
        listed = {one for one in self.passes if one.node in nodes}
        groups = [Passage(tuple(group)) for group in group_by_time(listed)]
        return [group for group in groups if self.is_in_period(group.start, group.end)]
