"""A database's statuses, faults and outages, for a report.

A listener writes its faults and outages down. For the runs of an earlier release they are worked
out, by driving a `Reporter` as its loop did, but by the frames' times.
"""

import math
from collections.abc import Collection

from radhost.events.interpreter import NodeEvent, StatusEvent
from radhost.events.live_time import USUAL_INTERVAL_S, missed_statuses
from radhost.events.reporter import Reporter
from radhost.model.records import OutageRecord, Record
from radhost.results.downtime import SignsOfLife, merged
from radhost.results.listener_runs import ListenerRuns
from radhost.results.period import Period
from radhost.results.recording import HealthLog
from radhost.store.database import Store
from radproto.messages import ON_RADIO


class StoredHealth:
    def __init__(
        self, store: Store, listener: ListenerRuns, listed: Collection[int] | None, period: Period
    ) -> None:
        self.log = HealthLog(period)
        self._store, self._listener, self._listed, self._period = store, listener, listed, period
        self._logged = store.logbook.runs()
        self._signs = SignsOfLife(listed or ())
        self._last_statuses: dict[int, StatusEvent] = {}  # Of the runs that kept a logbook.
        self._run, self._reporter = 0, Reporter(store, listed)

    def take(self, event: NodeEvent) -> None:
        run, arrival = event.frame.run, event.frame.arrival
        utc = arrival.arrived + arrival.utc_offset
        if run != self._run:
            self._end_run()
            # Each run of the listener began by knowing no node.
            self._run, self._reporter = run, Reporter(self._store, self._listed)
            if run not in self._logged:
                self._signs.begin(utc)
        timeout_s, lasts = _pace(event)
        if run in self._logged:
            if timeout_s and self._period.overlaps(utc, utc + lasts + timeout_s):
                assert isinstance(event, StatusEvent)
                self._last_statuses[event.node] = event
            return
        self._signs.hear(event.node, utc, timeout_s, lasts)
        self._note(self._reporter.health_records(arrival.arrived))
        self._find_silences(arrival.arrived, arrival.utc_offset)
        self._note(self._reporter.take(event))
        self._note(self._reporter.health_records(arrival.arrived), lasts)

    def finish(self) -> list[OutageRecord]:
        """Completes the log, and gives the period's outages."""
        self._end_run()
        store, period, span = self._store, self._period, self._listener.span(self._period)
        if span and self._run not in self._logged:
            self.log.find_lapsed(span[1])
        # The detector's faults come with its alarms, and who is unlisted depends on today's site.
        notices = [one for one, _ in store.findings.latest_notices() if one["type"] == "fault"]
        entries = store.logbook.entries(period.since, period.until)
        self.log.take(
            one for one in entries if one not in notices and one.get("fault") != "unlisted"
        )
        for event in self._last_statuses.values():
            reporter = Reporter(store, self._listed)
            self.log.take(reporter.take(event))
            self.log.take(reporter.health_records(math.inf)[:1], event.lasts)
        # What the last run left open is told by its gaps.
        written = store.logbook.outages(period.since, period.until)
        written = [one for one in written if one["end"] or one["cause"] != "listener"]
        kept_from = store.upkeep()[1] or -math.inf
        derived = [one for one in self._signs.outages() if one["start"] >= kept_from]
        return merged(written, [*derived, *self._listener.gaps(period)])

    def _note(self, records: Collection[Record], lasts: float = 0.0) -> None:
        if records:
            self.log.take(records, lasts)
            self._signs.take(records)

    def _end_run(self) -> None:
        self._note(self._reporter.health_records(math.inf))
        if (run := self._listener.runs.get(self._run)) and self._run not in self._logged:
            until = min(run.until, self._period.until - run.utc_offset)
            self._find_silences(until, run.utc_offset)
            self._signs.end(until + run.utc_offset)

    def _find_silences(self, now: float, utc_offset: float) -> None:
        while (due := self._reporter.next_check) < now:
            self._note(self._reporter.silences(due, utc_offset))


def _pace(event: NodeEvent) -> tuple[float | None, float]:
    """For a status: how long its node may then be unheard, and for how long it stands."""
    if not isinstance(event, StatusEvent):
        return None, 0.0
    missed = missed_statuses(bool(event.status.state & ON_RADIO))
    return missed * (event.status.interval_s or USUAL_INTERVAL_S), event.lasts
