"""Counts the frames that the key policy has refused on one port, and reports them now and then."""

import logging
import math

from radhost.links.key_policy import Reason
from radhost.model.records import Record, RefusalCounts, fault_record, seconds

log = logging.getLogger(__name__)

_REPORT_S = 10.0
_UNPROVEN_IN_A_ROW = 8  # One or two are usual after a start.


class Rejects:
    def __init__(self, port: str) -> None:
        self.counts = RefusalCounts(
            forged=0, untagged=0, replayed=0, unproven=0, no_key=0, revoked=0
        )
        self._port = port
        self._claimed = 0
        self._is_told = True
        self._told_at = -math.inf
        self._unproven: dict[int, int] = {}  # In a row, by node. A stranger cannot grow this.
        self._deaf: list[int] = []

    def add(self, reason: Reason, node: int) -> None:
        log.debug("%s: refused a frame from node %d: %s", self._port, node, reason)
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
        out: list[Record] = [fault_record(node, utc, "unproven", detail) for node in self._deaf]
        self._deaf.clear()
        if not self._is_told and (is_last or now >= self._told_at + _REPORT_S):
            self._is_told, self._told_at = True, now
            port, t, counts = self._port, seconds(utc), self.counts
            out.append(
                {"type": "rejects", "port": port, "t": t, **counts, "claimed": self._claimed}
            )
        return out
