"""ESPGeiger's `tele/status` messages, each with a running total and an uptime."""

import json
from typing import Any, NamedTuple

from radhost.counters.counts import Counts, between_totals

_USUAL_INTERVAL_S = 60
_LONGEST_SPAN_S = 330  # A node's statuses may be five minutes apart at most.
_MOST_DELAY_S = 30.0  # A message that seems later than this is from after a restart.
_MOST_DRIFT = 200e-6


class _Total(NamedTuple):
    pulses: int
    uptime: int
    at: float  # When it was sent, on the host's clock.


class EspGeiger:
    def __init__(self) -> None:
        self.problem: str | None = None  # Why its last status gave no counts, if that will last.
        self._last: _Total | None = None
        self._every_s = _USUAL_INTERVAL_S

    def take_online(self, now: float) -> Counts | None:
        """Its first counts take two statuses, and meanwhile it must not seem silent."""
        return None if self._last else Counts(now, (), self._every_s)

    def take_offline(self) -> None:
        self._last = None

    def take_status(self, payload: bytes, now: float) -> Counts | None:
        status = _fields(payload)
        pulses, uptime = _whole(status.get("c_total")), _whole(status.get("ut"))
        if pulses is None or uptime is None:
            return None
        if status.get("ser_ok") == 0:
            self._last, self.problem = None, "the counter on its serial port does not answer"
            return None
        if self._last and uptime == self._last.uptime and pulses == self._last.pulses:
            return None  # A broker may deliver a message twice.
        last, self._last = self._last, _Total(pulses, uptime, now)
        span = uptime - last.uptime if last else 0
        if span > _LONGEST_SPAN_S:
            self.problem = "its statuses are over 5 minutes apart; shorten its MQTT interval"
            return None
        self.problem = None
        if last and span > 0 and now - last.at - span < _MOST_DELAY_S:
            # Its own clock says when it counted, however long the network held the message.
            at = min(now, last.at + span * (1 + _MOST_DRIFT))
            if (seconds := between_totals(last.pulses, pulses, span)) is not None:
                self._last, self._every_s = _Total(pulses, uptime, at), span
                return Counts(at, seconds, span)
        return Counts(now, (), self._every_s)


def _fields(payload: bytes) -> dict[str, Any]:
    try:
        return {**json.loads(payload)}
    except (ValueError, TypeError, RecursionError):
        return {}


def _whole(value: object) -> int | None:
    return value if type(value) is int and 0 <= value < 1 << 32 else None
