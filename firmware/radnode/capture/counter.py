"""Pulse capture by a hardware counter, such as the ESP32's. It misses none, but stamps none.

The pulses between two readings are spread evenly over that time.
"""

from array import array

from machine import Counter, Pin

from radnode.detect.kernel import spread
from radnode.ticks import after, since
from radproto import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from radnode.detect.detector import Detector
    from radnode.interfaces import Clock

_CHUNK = const(256)
_LONGEST_TRUSTED_US = const(100_000)


class CounterCapture:
    KIND: int = 2

    def __init__(self, pin: Pin, pull: "Any", rising: bool, clock: "Clock") -> None:
        self.lost = self.rejected = self.lockout_us = 0
        self._clock = clock
        self._ticks = array("i", range(_CHUNK))
        self._pin = pin
        self._pull = pull
        self._edge = Counter.RISING if rising else Counter.FALLING
        self._counter: Counter | None = None
        self._read_at = 0

    def open(self) -> None:
        self._counter = Counter(0, self._pin, edge=self._edge)
        self._pin.init(pull=self._pull)  # The ESP32's driver has just switched its pull-up on.
        self._read_at = self._clock()

    def close(self) -> None:
        if self._counter is not None:
            self._counter.deinit()
            self._counter = None

    def drain(self, detector: "Detector") -> None:
        if self._counter is None:
            return
        count = self._counter.value(0)
        start, self._read_at = self._read_at, self._clock()
        span_us = since(self._read_at, start)
        if count > span_us + _CHUNK:  # Over one a microsecond, the loop would never catch up.
            self.lost += count
            detector.skip(self._read_at)
            detector.taint()
            return
        is_coarse = span_us > _LONGEST_TRUSTED_US and count > 0
        while count:
            size = min(count, _CHUNK)
            part_us = span_us * size // count
            spread(self._ticks, size, start, part_us)
            detector.pulses(self._ticks, 0, size)
            start = after(start, part_us)
            span_us -= part_us
            if is_coarse:
                detector.taint()
            count -= size
