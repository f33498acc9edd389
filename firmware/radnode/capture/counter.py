"""Pulse capture by a hardware counter, such as the ESP32's. It misses none, but stamps none.

The pulses between two readings are spread evenly over that time.
"""

from array import array

from radnode.kernel import spread
from radnode.ticks import after, since

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from machine import Pin

    from radnode.detector import Detector
    from radnode.interfaces import Clock

_CHUNK = 256
_LONGEST_TRUSTED_US = 100_000


class CounterCapture:
    KIND = 2

    def __init__(self, counter_type: "Any", pin: "Pin", rising: bool, clock: "Clock") -> None:
        self.lost = self.rejected = self.lockout_us = 0
        self._clock = clock
        self._ticks = array("i", range(_CHUNK))
        self._counter = counter_type(
            0, pin, edge=counter_type.RISING if rising else counter_type.FALLING
        )
        self._read_at = 0

    def open(self) -> None:
        self._counter.value(0)
        self._read_at = self._clock()

    def close(self) -> None:
        self._counter.deinit()

    def drain(self, detector: "Detector") -> None:
        count: int = self._counter.value(0)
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
