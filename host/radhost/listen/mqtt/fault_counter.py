"""Counts a fault that may happen very often, and reports the totals at most once a minute."""

import logging
import math
from collections import Counter

from radhost.model.records import Record, fault_record

log = logging.getLogger(__name__)

_REPORT_S = 60.0


class FaultCounter:
    def __init__(self, fault: str, what: str, advice: str) -> None:
        self._fault = fault
        self._what = what
        self._advice = advice
        self._counts = Counter[str]()
        self._is_reported = True
        self._reported_at = -math.inf

    def add(self, reason: str) -> None:
        """Each reason is kept for good, so it must be one of a few fixed texts."""
        level = logging.DEBUG if reason in self._counts else logging.INFO
        log.log(level, "%s: %s", self._what, reason)
        self._counts[reason] += 1
        self._is_reported = False

    def records(self, now: float, utc: float, is_last: bool = False) -> list[Record]:
        if self._is_reported or not (is_last or now >= self._reported_at + _REPORT_S):
            return []
        self._is_reported, self._reported_at = True, now
        counts = ", ".join(f"{reason}: {count:,}" for reason, count in self._counts.items())
        return [fault_record(None, utc, self._fault, f"{self._what} ({counts}); {self._advice}")]
