"""The statuses, faults, outages and rates in saved --json output."""

import math
from collections.abc import Callable, Collection
from typing import cast, get_type_hints

from radhost.events.live_time import USUAL_INTERVAL_S, missed_statuses
from radhost.files.declared import checked
from radhost.files.saved_output import MOST_COUNTS, Unchecked
from radhost.model.records import (
    OutageRecord,
    StatusRecord,
    fault_record,
    outage_record,
    port_record,
)
from radhost.results.downtime import USUAL_TIMEOUT_S, SignsOfLife, key_of, merged
from radhost.results.period import Period
from radhost.results.rates import Rates
from radhost.results.recording import HealthLog, HealthRecord


class SavedHealth:
    def __init__(self, listed: Collection[int], period: Period, rates: Rates) -> None:
        self.log = HealthLog(period)
        self.has_statuses = False
        self._rates = rates
        self._signs = SignsOfLife(listed)
        self._written: dict[tuple[object, ...], OutageRecord] = {}
        self._gaps: list[OutageRecord] = []
        self._last = -math.inf

    def take(self, saved: Unchecked) -> None:
        """Raises ValueError."""
        if saved.get("type") == "outage":
            outage = cast(OutageRecord, checked(saved, OutageRecord, "an outage"))
            if outage["end"] is not None and outage["end"] < outage["start"]:
                raise ValueError("the outage's end is before its start")
            self._written[key_of(outage)] = outage
        elif saved.get("type") == "watch" and (counts := _number(saved.get("counts"))) is not None:
            node, start, end = (cast(float, saved[name]) for name in ("node", "start", "end"))
            self._rates.take_total(int(node), start, end, max(counts, 0))
        for record in _health(saved):
            self._follow_listener(record)
            self.log.take([record])
            self._signs.take([record])
            if record["type"] == "status":
                self._take_status(record)

    def outages(self) -> list[OutageRecord]:
        self._signs.end(self._last)
        written = [
            one for one in self._written.values() if one["end"] or one["cause"] != "listener"
        ]
        derived = self._signs.outages() if self.has_statuses else []
        return merged(written, [*derived, *self._gaps])

    def _take_status(self, status: StatusRecord) -> None:
        node, t, interval_s = status["node"], status["t"], status["interval"] or USUAL_INTERVAL_S
        self.has_statuses = True
        self._signs.hear(node, t, missed_statuses(status["radio"]) * interval_s)
        self._rates.take_status(node, status["boot"], t, status["rate"], interval_s)

    def _follow_listener(self, record: HealthRecord) -> None:
        """A listener begins by saying that it has opened its ports."""
        t, is_start = record["t"], record["type"] == "port" and record["detail"] == "listening"
        if self._last == -math.inf:
            self._signs.begin(t)
        elif is_start and t > self._last + USUAL_TIMEOUT_S:
            self._gaps.append(outage_record("listener", self._last, t, "it was not running"))
            self._signs.end(self._last)
            self._signs.begin(t)
        self._last = max(t, self._last)


def _health(saved: Unchecked) -> list[HealthRecord]:
    """The file may be old or edited, so a value that is missing or of the wrong type is None.

    That holds even for a status's fields that a listener always fills, such as `interval`.
    """
    node = int(_number(saved.get("node")) or 0) or None
    if saved.get("type") == "status":  # The reader has already checked its node and time.
        fields = {name: check(saved.get(name)) for name, check in _STATUS_CHECKS.items()}
        return [cast(StatusRecord, fields | {"node": node})]
    t, name = _number(saved.get("t")), _text(saved.get("fault"))
    detail, port = _text(saved.get("detail")) or "", _text(saved.get("port"))
    if saved.get("type") == "port" and t is not None and port:
        return [port_record(port, t, saved.get("connected") is True, detail)]
    # Which nodes are unlisted depends on the site that is given now.
    if saved.get("type") != "fault" or t is None or name is None or name == "unlisted":
        return []
    fault, since = fault_record(node, t, name, detail), _number(saved.get("since"))
    return [fault if since is None else {**fault, "since": since}]


def _number(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return value if abs(value) <= MOST_COUNTS else None


def _text(value: object) -> str | None:
    # JSON can hold half of a surrogate pair, which cannot be written to a file.
    return value.encode(errors="replace").decode() if isinstance(value, str) else None


def _texts(value: object) -> list[str]:
    items = cast(list[object], value) if isinstance(value, list) else []
    return [text for item in items if (text := _text(item))]


def _check_for(declared: object) -> Callable[[object], object]:
    if declared is bool:
        return lambda value: value is True
    if declared in (int, float, int | None, float | None):
        return _number
    return _texts if declared == list[str] else _text


_STATUS_CHECKS = {name: _check_for(kind) for name, kind in get_type_hints(StatusRecord).items()}
