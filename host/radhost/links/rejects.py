"""The count of what a port's guard has turned away, and the records that show it."""

import math
from typing import get_args

from radhost.links.key_policy import Reason
from radhost.model.records import Record, fault_record, seconds

_REPORT_S = 10.0
_UNPROVEN_IN_A_ROW = 8  # One or two are usual after a start.


class Rejects:
    def __init__(self, port: str) -> None:
        self.counts: dict[Reason, int] = dict.fromkeys(get_args(Reason), 0)
        self._port = port
        self._claimed = 0
        self._is_told = True
        self._told_at = -math.inf
        self._unproven: dict[int, int] = {}  # Only a node's own key can add to this.
        self._deaf: list[int] = []

    def add(self, reason: Reason, node: int) -> None:
        self.counts[reason] += 1
        self._claimed, self._is_told = node, False
        if reason == "unproven":
            self._unproven[node] = self._unproven.get(node, 0) + 1
            if self._unproven[node] == _UNPROVEN_IN_A_ROW:
                self._deaf.append(node)

    def clear(self, node: int) -> None:
        self._unproven.pop(node, None)

    def records(self, now: float, utc: float, is_last: bool = False) -> list[Record]:
        detail = "it answers no challenge: it cannot hear this host, or a recording is being played"
        out = [fault_record(node, utc, "unproven", detail) for node in self._deaf]
        self._deaf.clear()
        if not self._is_told and (is_last or now >= self._told_at + _REPORT_S):
            self._is_told, self._told_at = True, now
            where = {"type": "rejects", "port": self._port, "t": seconds(utc)}
            out.append({**where, **self.counts, "claimed": self._claimed})
        return out
