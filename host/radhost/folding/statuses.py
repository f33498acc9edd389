"""Thins one boot's statuses. Of a run that all say the same, the first and the last are kept."""

import math
from collections.abc import Iterator
from dataclasses import replace

from radhost.events.interpreter import STATUS_FIT_S, StatusEvent
from radhost.events.live_time import DEAD_COUNTS, RATE_S, SAME_BACKGROUND, StatusReport
from radhost.model.packets import Timing
from radhost.store.database import StoredFrame
from radproto.messages import Status

_CHANGING = "background_mcps", "rate_mcps", "rejected", "queued", "unsent"
_SETTLED = [name for name, _ in Status.FIELDS + Status.APPENDED if name not in _CHANGING]
_HIGH_SIGMAS = 5.0


class StatusFolder:
    def __init__(self) -> None:
        self._first: tuple[StoredFrame, StatusReport, object] | None = None
        self._last: tuple[StoredFrame, StatusReport] | None = None
        self._missed_counts = 0.0

    def take(self, event: StatusEvent, is_needed: bool) -> Iterator[StoredFrame]:
        sent = event.clock.roughly(event.sent, STATUS_FIT_S)
        frame = replace(event.frame, timing=Timing(sent.time, 0.0, sent.error))
        report = event.to_report(frame.arrival.arrived)
        gist = [getattr(event.status, name) for name in _SETTLED], self._rate_gist(report)
        if is_needed or not self._carries_on(report, gist):
            yield from self.finish()
            self._first = frame, report, gist
        self._last = frame, report

    def finish(self) -> Iterator[StoredFrame]:
        if self._first is None or self._last is None:
            return
        first, last = self._first[0], self._last[0]
        assert first.timing is not None
        lasts = last.arrival.arrived - first.arrival.arrived
        yield replace(first, timing=replace(first.timing, lasts=lasts))
        if last is not first:
            yield last

    def _carries_on(self, new: StatusReport, gist: object) -> bool:
        if self._first is None or self._last is None:
            return False
        (_, first, first_gist), last = self._first, self._last[1]
        is_on_time = 0 <= new.uptime - last.uptime < last.timeout_s > new.t - last.t
        old, now = first.background or 0.0, new.background or 0.0
        return gist == first_gist and is_on_time and abs(now - old) <= SAME_BACKGROUND * old

    def _rate_gist(self, report: StatusReport) -> object:
        """A rate is news only where it shows a dying tube, or a source to an old node."""
        if report.rate is None:
            return None
        expected = (report.background or 0.0) * RATE_S
        self._missed_counts = 0.0 if report.rate else self._missed_counts + expected
        if self._missed_counts >= DEAD_COUNTS / 2 or not (report.rate or expected):
            return "empty", min(self._missed_counts, 2 * DEAD_COUNTS)
        is_high = report.rate * RATE_S > expected + _HIGH_SIGMAS * math.sqrt(expected + 1)
        return round(math.log2(report.rate)) if is_high else "usual"
