"""When a database's listener ran, so that a time with nobody watching is not taken for quiet."""

import time
from dataclasses import dataclass

from radhost.model.records import OutageRecord, outage_record
from radhost.results.downtime import uncovered
from radhost.results.period import ALWAYS, Period, as_utc
from radhost.store.database import Store

_SHORTEST_GAP_S = 15.0  # A listener that hears nothing shows only every 10 s that it runs.


@dataclass(frozen=True)
class Run:
    started: float  # Monotonic time, which is UTC at the start.
    until: float
    utc_offset: float  # As it stood at the end of the run.


class ListenerRuns:
    def __init__(self, store: Store) -> None:
        ends = {run: store.stamp(ids[-1])[1:] for run, ids in store.run_frames().items()}
        for run, heartbeat in store.heartbeats().items():
            ends[run] = max(heartbeat, ends.get(run, heartbeat))
        starts = store.run_starts()
        self.runs = {run: Run(starts.get(run, end[0]), *end) for run, end in ends.items()}

    def span(self, period: Period) -> tuple[float, float] | None:
        """The first and last time of the period at which it ran."""
        spans = self._spans(period)
        return (spans[0][0], max(end for _, end in spans)) if spans else None

    def gaps(self, period: Period) -> list[OutageRecord]:
        """When it was off. If the period has no bounds, that is only between its runs."""
        span = self.span(period)
        if span is None:
            return []
        start = period.since if as_utc(period.since) else span[0]
        end = span[1] if period == ALWAYS or not as_utc(span[1]) else min(period.until, time.time())
        return [
            outage_record("listener", first, last, "it was not running")
            for first, last in uncovered(self._spans(period), (start, end))
            if last - first > _SHORTEST_GAP_S
        ]

    def _spans(self, period: Period) -> list[tuple[float, float]]:
        """In UTC as it stood at each one's end, since a clock is mostly stepped to be right."""
        spans = ((r.started + r.utc_offset, r.until + r.utc_offset) for r in self.runs.values())
        return sorted(
            (max(first, period.since), min(last, period.until))
            for first, last in spans
            if period.overlaps(first, last)
        )
