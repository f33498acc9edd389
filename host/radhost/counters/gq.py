"""GQ's GMC counters, by GQ-RFC1201 and GQ-RFC1801: a heartbeat of bare bytes each second."""

import math
import re
from typing import Literal

from radhost.counters.counts import MOST_CPS, Counts
from radhost.counters.dialect import Dialect
from radhost.counters.lone_highs import LoneHighFilter

_STOP, _ASK_MODEL, _START = b"<HEARTBEAT0>>", b"<GETVER>>", b"<HEARTBEAT1>>"
_MODEL = re.compile(rb"GMC-?(SE|\d{3})")
_FIRST_WIDE_MODEL = 500  # From this one on, a heartbeat has four bytes and not two.
_NARROW_MASK = 0x3FFF
_USUAL_BAUD, _OLD_BAUD = 115200, 57600
_QUIET_S = 0.15  # Nothing marks the end of a message but the silence after it.
_LONGEST_MESSAGE = 64

_Stage = Literal["new", "stopping", "asking", "named", "beating"]
_PATIENCE_S: dict[_Stage, float] = {"stopping": 0.3, "asking": 1.0, "beating": 3.5}


class Gq(Dialect):
    FAREWELL = _STOP
    advice = "no GQ GMC answers at 115200 or 57600 baud; check that it is on, and its baud rate"

    def __init__(self) -> None:
        self.baud = _USUAL_BAUD
        self._stage: _Stage = "new"
        self._since = self._heard_at = -math.inf
        self._message = b""
        self._width = 0
        self._filter = LoneHighFilter()

    def take(self, data: bytes, now: float) -> Counts | None:
        if data:
            self._message, self._heard_at = (self._message + data)[-_LONGEST_MESSAGE:], now
        if data or not self._message or now - self._heard_at < _QUIET_S:
            return None
        message, self._message = self._message, b""
        if self._stage == "asking" and (model := _MODEL.search(message)):
            is_wide = model[1].isdigit() and int(model[1]) >= _FIRST_WIDE_MODEL
            self._stage, self._width = "named", 4 if is_wide else 2
        elif self._stage == "beating" and len(message) == self._width:
            return self._take_beat(message)
        return None

    def command(self, now: float) -> bytes:
        if now - self._since < _PATIENCE_S.get(self._stage, 0):
            return b""
        self._since, self._message = now, b""
        if self._stage == "stopping":
            self._stage = "asking"
            return _ASK_MODEL
        if self._stage == "named":
            self._stage = "beating"
            return _START
        if self._stage == "asking":
            self.baud = _OLD_BAUD if self.baud == _USUAL_BAUD else _USUAL_BAUD
        # A restart ends the heartbeat, and one that still runs would spoil the model's name.
        self._stage = "stopping"
        return _STOP

    def _take_beat(self, message: bytes) -> Counts | None:
        count = int.from_bytes(message, "big")
        if self._width == 2:
            count &= _NARROW_MASK
        if count > MOST_CPS:
            return None
        self._since = self._heard_at
        seconds = self._filter.take(count, self._heard_at)
        return Counts(self._heard_at, seconds) if seconds else None
