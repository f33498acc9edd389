"""Counters with the Rad Pro firmware, which are asked each second for their running total."""

import math
import re

from radhost.counters.counts import Counts, between_totals
from radhost.counters.dialect import Dialect, LineSplitter

_ASK_POWER, _ASK_TOTAL = b"GET devicePower\r\n", b"GET tubePulseCount\r\n"
_TOTAL = re.compile(rb"OK (\d{1,10})")
_OFF, _ON = b"OK 0", (b"OK 1", b"ERROR")  # Early releases do not know the question.
_READINGS = 3  # A reply has no checksum, but no one wrong digit can move the median of three.
_MOST_STRETCH = 0.1  # Of the time between two totals, from a whole number of seconds.
_LONGEST_SPAN_S = 5
_NO_ANSWER = "no Rad Pro answers; check that it is on, and that its firmware is Rad Pro"


class RadPro(Dialect):
    baud = 115200

    def __init__(self) -> None:
        self.advice = _NO_ANSWER
        self._lines = LineSplitter()
        self._due_at = -math.inf
        self._next_question = b""
        self._is_answered = False  # Whether any byte has come in this second's round.
        self._awaited = b""  # The question that is out.
        self._readings: list[tuple[float, int]] = []
        self._last: tuple[float, int] | None = None  # The total up to which counts were given.

    def take(self, data: bytes, now: float) -> Counts | None:
        self._is_answered |= bool(data)
        lines = self._lines.feed(data)
        if not lines:
            return None
        question, self._awaited, reply = self._awaited, b"", lines[-1]
        if question == _ASK_POWER and reply == _OFF:
            self._last, self.advice = None, "it is switched off"
        elif question == _ASK_POWER and reply in _ON:
            self._next_question, self.advice = _ASK_TOTAL, _NO_ANSWER
        elif question == _ASK_TOTAL and (total := _TOTAL.fullmatch(reply)):
            self._readings.append((now, int(total[1])))
            if len(self._readings) == _READINGS:
                times, totals = map(sorted, zip(*self._readings, strict=True))
                return self._take_total(times[_READINGS // 2], int(totals[_READINGS // 2]))
            self._next_question = _ASK_TOTAL
        return None

    def command(self, now: float) -> bytes:
        if now >= self._due_at:
            self._due_at = self._due_at + 1 if now < self._due_at + 0.5 else now + 1
            if not self._is_answered:
                self._last = None  # It may have restarted, and not have counted meanwhile.
            self._lines, self._readings, self._is_answered = LineSplitter(), [], False
            self._next_question = _ASK_POWER
        question, self._next_question = self._next_question, b""
        self._awaited = question or self._awaited
        return question

    def _take_total(self, at: float, total: int) -> Counts | None:
        last, self._last = self._last, (at, total)
        if last is None or (seconds := round(at - last[0])) > _LONGEST_SPAN_S:
            return None
        if not seconds or abs(at - last[0] - seconds) > _MOST_STRETCH * seconds:
            self._last = last  # A late reply would crowd more than a second's pulses into one.
            return None
        counts = between_totals(last[1], total, seconds)
        return None if counts is None else Counts(at, counts)
