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
    OutageRecord,
    PortRecord,
    Record,
    RemarkRecord,
    StatusRecord,
    TrackRecord,
    fault_record,
    time_of,
)
from radhost.model.site import Site
from radhost.model.track_records import extent_of
from radhost.model.tracks import Extent, Passage
from radhost.results.downtime import span_of
from radhost.results.period import ALWAYS, Period
from radhost.results.rates import Rates

HealthRecord = StatusRecord | FaultRecord | PortRecord


class HealthLog:
    """The faults of a period, and each node's last status that was in force during it."""

    def __init__(self, period: Period) -> None:
        self._period = period
        self._entries: list[FaultRecord | PortRecord] = []
        self._statuses: dict[int, tuple[StatusRecord, float]] = {}  # Each with when it lapses.

    def take(self, records: Iterable[Record], lasts: float = 0.0) -> None:
        """A status stands for those of `lasts` after it."""
        for record in records:
            if record["type"] == "status":
                if self._period.overlaps(record["t"], lapse := _lapses_at(record) + lasts):
                    self._statuses[record["node"]] = record, lapse
            elif (record["type"] == "fault" or record["type"] == "port") and record[
                "t"
            ] in self._period:
                self._entries.append(record)

    def find_lapsed(self, end: float) -> None:
        """Adds the silences that went unreported, because a new listener never heard the node."""
        silent_at = {
            one.get("node"): one["t"] for one in self._entries if one.get("fault") == "silent"
        }
        for node, (status, lapse) in self._statuses.items():
            if lapse < end and silent_at.get(node, -math.inf) < status["t"]:
                self._entries.append(fault_record(node, end, "silent", "its statuses have stopped"))

    def records(self) -> list[HealthRecord]:
        return [*(status for status, _ in self._statuses.values()), *self._entries]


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
    settled: set[int] = field(default_factory=set[int])  # Alarms whose tracks are all saved ones.
    outages: list[OutageRecord] = field(default_factory=list[OutageRecord])
    remarks: list[RemarkRecord] = field(default_factory=list[RemarkRecord])
    rates: Rates = field(default_factory=Rates)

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

    def keep_outages(self, found: Iterable[OutageRecord]) -> None:
        self.outages += [one for one in found if self.period.overlaps(*span_of(one))]

    def incidents(self) -> tuple[list[Extent], list[Extent]]:
        """Those that are to be fitted, and the others, on the passes' time line."""
        own = [one for one in self.findings if one["type"] == "alarm"]
        others = self.other_alarms + [one for one in own if one["id"] in self.settled]
        own = [one for one in own if one["id"] not in self.settled]
        inside, outside = (
            [extent_of(one, self.from_utc) for one in some] for some in (own, others)
        )
        return inside, outside

    def watches_in_period(self) -> list[Watch]:
        watches = self.watches if isinstance(self.watches, list) else self.watches.everything()
        return [one for one in watches if self.is_in_period(one.start, one.end)]

    def passes_in_period(self) -> list[Pass]:
        return [one for one in self.passes if self.is_in_period(one.enter, one.exit)]

    def groups(self) -> list[Passage]:
        """The groups of the site's passes that reach into the period."""
        nodes = {} if self.site is None else self.site.nodes
        listed = {one for one in self.passes if one.node in nodes}
        groups = [Passage(tuple(group)) for group in group_by_time(listed)]
        return [group for group in groups if self.is_in_period(group.start, group.end)]
