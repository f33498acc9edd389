"""When a database's listener ran, so that a time with nobody watching is not taken for quiet."""

import time
from dataclasses import dataclass

from radhost.results.period import ALWAYS, Period, as_utc, in_words
from radhost.store.database import Store

_WORTH_SAYING_S = 60.0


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

    def notes(self, period: Period) -> list[str]:
        span = self.span(period)
        if span is None:
            return ["The listener did not run in this time, so nothing was watched."]
        start = period.since if as_utc(period.since) else span[0]
        end = span[1] if period == ALWAYS else min(period.until, time.time())
        gaps: list[tuple[float, float]] = []
        for first, last in [*self._spans(period), (end, end)]:
            if first - start > _WORTH_SAYING_S:
                gaps.append((start, first))
            start = max(start, last)
        if not gaps:
            return []
        when = "from {} to {}".format(*map(in_words, max(gaps, key=lambda gap: gap[1] - gap[0])))
        if len(gaps) > 1:
            hours = sum(last - first for first, last in gaps) / 3600
            when = f"{len(gaps)} times, for {hours:,.2f} h in all, and longest {when}"
        return [f"The listener was off {when}."]

    def _spans(self, period: Period) -> list[tuple[float, float]]:
        """In UTC as it stood at each one's end, since a clock is mostly stepped to be right."""
        spans = ((r.started + r.utc_offset, r.until + r.utc_offset) for r in self.runs.values())
        return sorted(
            (max(first, period.since), min(last, period.until))
            for first, last in spans
            if period.overlaps(first, last)
        )
