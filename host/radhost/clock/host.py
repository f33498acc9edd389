"""The host's two clocks: a monotonic one to fit against, and UTC to report in."""

import sys
import time


def _monotonic() -> float:
    # Nodes keep running while a laptop sleeps, so this clock has to count that time too.
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.perf_counter()


class HostClock:
    """Monotonic time equals UTC at the start, and ignores every later step of the wall clock."""

    def __init__(self) -> None:
        self._shift = 0.0
        self._shift = self.utc_offset()

    def monotonic(self) -> float:
        return _monotonic() + self._shift

    def utc_offset(self) -> float:
        """What to add to a monotonic time to get UTC as it stands now."""
        # The quickest of a few readings is one that the scheduler did not interrupt.
        readings = [(self.monotonic(), time.time(), self.monotonic()) for _ in range(3)]
        before, utc, after = min(readings, key=lambda reading: reading[2] - reading[0])
        return utc - (before + after) / 2
