"""Outages where no listener wrote them down, and what they add up to.

A log tells only when it has data, and an earlier release only when it heard a node.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import chain

from radhost.events.live_time import DEAD_COUNTS, MISSED_STATUSES, USUAL_INTERVAL_S
from radhost.events.outages import OutageLog
from radhost.model.passes import Watch
from radhost.model.records import OutageRecord, Record, outage_record

Span = tuple[float, float]

USUAL_TIMEOUT_S = MISSED_STATUSES * USUAL_INTERVAL_S
_NO_DATA = "its log has no data, or no pulses"


class SignsOfLife:
    """Works outages out from when each node was heard, while a listener ran."""

    def __init__(self, listed: Collection[int]) -> None:
        self._log = OutageLog()
        self._told: dict[tuple[object, ...], OutageRecord] = {}
        self._heard = dict.fromkeys(listed, -math.inf)
        self._timeouts: dict[int, float] = {}
        self._longest_s = USUAL_TIMEOUT_S
        self._began: float | None = None
        self._ended = -math.inf

    def begin(self, t: float) -> None:
        self._began = t

    def hear(self, node: int, t: float, timeout_s: float | None = None, lasts: float = 0.0) -> None:
        """A status gives the node's `timeout_s`, and may stand for those of `lasts` after it."""
        if timeout_s is not None:
            self._timeouts[node], self._longest_s = timeout_s, max(timeout_s, self._longest_s)
        self._note_silence(node, t)
        self._heard[node] = max(t + lasts, self._heard.get(node, t))

    def take(self, records: Iterable[Record]) -> None:
        """For the outages of tubes and ports."""
        for record in records:
            if record.get("fault") != "silent":
                self._told |= {key_of(one): one for one in self._log.take(record)}

    def end(self, t: float) -> None:
        for node in self._heard:
            self._note_silence(node, t)
        self._began, self._ended = None, t

    def outages(self) -> list[OutageRecord]:
        """A silence that lasts to the last `end` is not known to be over."""
        end = round(self._ended, 6)
        return [{**one, "end": None} if one["end"] == end else one for one in self._told.values()]

    def _note_silence(self, node: int, t: float) -> None:
        if self._began is None or node not in self._heard:
            return
        since = max(self._heard[node], self._began)
        if t - since > self._timeouts.get(node, self._longest_s):
            outage = outage_record("silent", since, t, "it was not heard", node)
            self._told[key_of(outage)] = outage


def key_of(outage: OutageRecord) -> tuple[object, ...]:
    return outage["cause"], outage["node"], outage["port"], outage["start"]


def gaps_in(watches: Sequence[Watch], listed: Collection[int]) -> list[OutageRecord]:
    """The outages of a replay. A log of pulses seems to end at its last, so that is allowed for."""
    if not watches:
        return []
    first, last = min(one.start for one in watches), max(one.end for one in watches)
    by_node = defaultdict[int, list[Watch]](list, {node: [] for node in listed})
    for watch in sorted(watches, key=lambda one: one.start):
        by_node[watch.node].append(watch)
    found: list[OutageRecord] = []
    for node, own in by_node.items():
        background = own[0].background if own else None
        least_s = max(USUAL_TIMEOUT_S, DEAD_COUNTS / background if background else 0) * bool(own)
        for start, end in uncovered([(one.start, one.end) for one in own], (first, last)):
            if end - start > least_s:
                found.append(
                    outage_record("silent", start, None if end == last else end, _NO_DATA, node)
                )
    return found


def merged(written: Sequence[OutageRecord], derived: Iterable[OutageRecord]) -> list[OutageRecord]:
    """Those that a listener wrote down, and what is left of the others once those are taken out."""

    def unexplained(one: OutageRecord) -> list[OutageRecord]:
        whole = span_of(one)
        off = [span_of(o) for o in written if o["cause"] == "listener"]
        same = [
            span_of(o) for o in written if (o["cause"], o["node"]) == (one["cause"], one["node"])
        ]
        # A listener that comes back finds for itself what is still wrong.
        ends = [first for first, last in off if last > whole[0] and whole[1] == math.inf]
        parts = uncovered(off + same, (whole[0], min([whole[1], *ends])))
        return [
            {**one, "start": start, "end": None if end == math.inf else end}
            for start, end in parts
            if (start, end) == whole or end - start > USUAL_TIMEOUT_S
        ]

    return sorted([*written, *chain(*map(unexplained, derived))], key=lambda one: one["start"])


def span_of(outage: OutageRecord) -> Span:
    return outage["start"], math.inf if outage["end"] is None else outage["end"]


def uncovered(spans: Iterable[Span], within: Span) -> list[Span]:
    """The parts of that time that none of these covers."""
    gaps, (start, end) = list[Span](), within
    for first, last in [*sorted(spans), (end, end)]:
        if min(first, end) > start:
            gaps.append((start, min(first, end)))
        start = max(start, last)
    return gaps


def uptime(outages: Iterable[OutageRecord], within: Span) -> float | None:
    """The share of that time that is in none of these. None if it has no length."""
    length = within[1] - within[0]
    up_s = sum(end - start for start, end in uncovered(map(span_of, outages), within))
    return up_s / length if length > 0 else None
