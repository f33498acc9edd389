"""Counts of something that may go wrong very often, told once in a while."""

import math
from collections import Counter

from radhost.model.records import Record, fault_record

_REPORT_S = 60.0


class Tally:
    def __init__(self, fault: str, what: str, advice: str) -> None:
        self._fault = fault
        self._what = what
        self._advice = advice
        self._counts = Counter[str]()
        self._is_told = True
        self._told_at = -math.inf

    def add(self, reason: str) -> None:
        """There must be few reasons."""
        self._counts[reason] += 1
        self._is_told = False

    def records(self, now: float, utc: float, is_last: bool = False) -> list[Record]:
        if self._is_told or not (is_last or now >= self._told_at + _REPORT_S):
            return []
        self._is_told, self._told_at = True, now
        counts = ", ".join(f"{reason}: {count:,}" for reason, count in self._counts.items())
        return [fault_record(None, utc, self._fault, f"{self._what} ({counts}); {self._advice}")]
