"""The statuses and faults that the listener printed, for a report, from its stored events."""

import math
from collections.abc import Container, Mapping

from radhost.events.interpreter import NodeEvent
from radhost.events.reporter import Reporter
from radhost.results.listener_runs import Run
from radhost.results.recording import HealthLog
from radhost.store.database import Store


class StoredHealth:
    """It drives a `Reporter` as the listener's loop did, but by the frames' times."""

    def __init__(
        self, store: Store, runs: Mapping[int, Run], listed: Container[int] | None, log: HealthLog
    ) -> None:
        self._store = store
        self._runs = runs
        self._listed = listed
        self._log = log
        self._run, self._reporter = 0, Reporter(store, listed)

    def take(self, event: NodeEvent) -> None:
        if event.frame.run != self._run:
            self.finish()
            # Each run of the listener began by knowing no node.
            self._run, self._reporter = event.frame.run, Reporter(self._store, self._listed)
        arrival = event.frame.arrival
        self._log.take(self._reporter.health_records(arrival.arrived))
        self._find_silences(arrival.arrived, arrival.utc_offset)
        self._log.take(self._reporter.take(event))
        self._log.take(self._reporter.health_records(arrival.arrived))

    def finish(self) -> None:
        self._log.take(self._reporter.health_records(math.inf))
        if run := self._runs.get(self._run):
            self._find_silences(run.until, run.utc_offset)

    def _find_silences(self, now: float, utc_offset: float) -> None:
        while (due := self._reporter.next_check) < now:
            self._log.take(self._reporter.silences(due, utc_offset))
