"""The MightyOhm kit, which prints a line each second and takes no commands."""

import math
import re
from collections import deque

from radhost.counters.counts import MOST_CPS, Counts
from radhost.counters.dialect import Dialect, LineSplitter

_LINE = re.compile(rb"CPS, *(\d+), *CPM, *(\d+), *uSv/hr, *\d+\.\d+, *(?:SLOW|FAST|INST)$")
_CPM_SPAN_S = 60


class MightyOhm(Dialect):
    baud = 9600
    advice = "no line of a MightyOhm's has come; check its power, and its TX and ground wires"

    def __init__(self) -> None:
        self._lines = LineSplitter()
        self._recent = deque[int](maxlen=_CPM_SPAN_S)
        self._last_cpm: int | None = None

    def take(self, data: bytes, now: float) -> Counts | None:
        seconds: list[int] = []
        for found in filter(None, map(_LINE.search, self._lines.feed(data))):
            cps, cpm = int(found[1]), int(found[2])
            if self._is_borne_out(cps, cpm):
                seconds.append(cps)
                self._recent.append(cps)
            self._last_cpm = cpm
        return Counts(now, tuple(seconds)) if seconds else None

    def _is_borne_out(self, cps: int, cpm: int) -> bool:
        """A line has no checksum, but a second that is really high raises the CPM as well."""
        if cps > min(cpm, MOST_CPS):
            return False
        if self._last_cpm is None:
            return True
        # The CPM gains this second and loses an old one, which was no higher than this.
        mean = self._last_cpm / _CPM_SPAN_S
        highest_old = max([mean + 4 * math.sqrt(mean) + 2, *self._recent])
        return cps <= highest_old + max(cpm - self._last_cpm, 0)
