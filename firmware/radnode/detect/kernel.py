"""The loops that touch every pulse, compiled to machine code. The hardware captures need them.

They decide nothing. Each takes a run of pulses that cannot start, end or interrupt a pass, and
leaves any other pulse to `Window` and `Tally`, whose results they must match exactly.

Viper keeps a function's first three names in registers, which sets the order of the arguments.
None of the three may be an index by itself, hence `ticks[i + 0]`. For Thumb and RISC-V, MicroPython
1.26 and 1.27 scale such an index in its own register, so `ticks[i]` would multiply `i` by four.
`kernel_check` tries each routine before a node uses it, in case a compiler has other faults.
"""
# In viper, `ptr32` is a cast as well as a type.
# pyright: reportCallIssue=false

import micropython
from micropython import const

from radnode.detect.window import Window

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    ptr32 = object = Any  # Viper allows only its own few names as annotations.

_MASK = const(0x3FFFFFFF)
_LONGEST_RUN_US = const((1 << 18) - 1)  # For up to 2048 pulses, sums then fit 31 bits.


class FastWindow(Window):
    """A `Window` that hands runs of pulses to the routines below."""

    def pulses(self, ticks: "ptr32", start: int, stop: int, origin: int) -> None:
        while start < stop:
            reached = self._take_run(ticks, start, stop, origin)
            if reached == start:
                self.pulse((ticks[start] - origin) & _MASK)
                reached += 1
            start = reached

    def _take_run(self, ticks: "ptr32", start: int, stop: int, origin: int) -> int:
        if not self.inside:
            return slide_below(start, ticks, self._ring, stop, origin, _MASK, self)
        half_us = self._half_us
        # So far ahead of the exit, a pulse is only summed, and just the last few need keeping.
        reached = start
        if not self._dipping:
            reached = add_run(start, ticks, stop, origin, self._until - half_us, self._tally)
        if reached > start:
            start = max(start, reached - self.threshold)
            slide_above(start, ticks, self._ring, reached, origin, self)
            return reached

        # The ring must not overwrite a pulse that is still to be tallied.
        stop = min(stop, start + self.threshold - self._untallied)
        if self._dipping:
            reached = slide_below(start, ticks, self._ring, stop, origin, self._deadline, self)
            horizon = self._ring[self._oldest - 1] - half_us
        else:
            reached = slide_above(start, ticks, self._ring, stop, origin, self)
            horizon = self._until - half_us
        if reached > start:
            self._untallied += reached - start
            self._tally_up_to(horizon)
        return reached

    def _tally_up_to(self, horizon: int) -> None:
        ring, size = self._ring, self.threshold
        while self._untallied:
            start = (self._oldest - self._untallied) % size
            if ring[start] > horizon:
                return
            stop = min(start + self._untallied, size)
            reached = add_run(start, ring, stop, 0, horizon, self._tally)
            if reached == start:
                self._tally.add(ring[start])
                reached += 1
            self._untallied -= reached - start

    def _shift_ring(self, by_us: int) -> None:
        shift(self._ring, self.threshold, by_us)


@micropython.viper
def add_run(i: int, ticks: ptr32, stop: int, origin: int, last: int, tally: object) -> int:
    """`Tally.add` for a run of pulses up to time `last`, none of which begins a new quarter."""
    start = i
    first = (ticks[start] - origin) & _MASK
    quarter_end = int(tally._quarter_end)
    if last > quarter_end:
        last = quarter_end
    if last > first + _LONGEST_RUN_US:
        last = first + _LONGEST_RUN_US
    while i < stop:
        middle = (i + stop) >> 1
        if (ticks[middle] - origin) & _MASK <= last:
            i = middle + 1
        else:
            stop = middle
    count = i - start
    if count:
        # The sum overflows, but its excess over the first pulse is small and survives that.
        excess = (int(sum_run(ticks, 0, count, start)) - count * ticks[start]) & _MASK
        upper = count * (first >> 15)
        low = excess + count * (first & 0x7FFF) + ((upper & 0x3FFF) << 15)
        tally.add_summed(count, low & 0x1FFFFFFF, (upper >> 14) + (low >> 29))
    return i


@micropython.viper
def sum_run(ticks: ptr32, total: int, count: int, start: int) -> int:
    """`total` plus `count` ticks from `start` on, wrapped as ticks are."""
    ticks = ptr32(int(ticks) + 4 * start)
    while count > 3:
        total += ticks[0] + ticks[1] + ticks[2] + ticks[3]
        ticks = ptr32(int(ticks) + 16)
        count -= 4
    while count:
        total += ticks[count - 1]
        count -= 1
    return total & _MASK


@micropython.viper
def slide_above(i: int, ticks: ptr32, ring: ptr32, stop: int, origin: int, window: object) -> int:
    """Keep pulses for as long as each comes in time and leaves the window at its threshold."""
    size = int(window.threshold)
    oldest = int(window._oldest)
    window_us = int(window._window_us)
    hold_us = int(window._hold_us)
    until = int(window._until)
    mask = _MASK  # Loading a large constant is slow.
    while i < stop:
        t = (ticks[i + 0] - origin) & mask
        following = oldest + 1
        if following == size:
            following = 0
        ends = (ring[following] if size > 1 else t) + window_us
        if ends <= t or t > until + hold_us:
            break
        ring[oldest] = t
        oldest = following
        until = ends
        i += 1
    window._oldest = oldest
    window._until = until
    window._deadline = until + hold_us
    return i


@micropython.viper
def slide_below(
    i: int, ticks: ptr32, ring: ptr32, stop: int, origin: int, last: int, window: object
) -> int:
    """Keep pulses up to time `last`, for as long as each leaves the window below its threshold."""
    size = int(window.threshold)
    oldest = int(window._oldest)
    window_us = int(window._window_us)
    mask = _MASK
    if size == 1:  # Any pulse reaches that threshold.
        return i
    while i < stop:
        t = (ticks[i + 0] - origin) & mask
        following = oldest + 1
        if following == size:
            following = 0
        if ring[following] + window_us > t or t > last:
            break
        ring[oldest] = t
        oldest = following
        i += 1
    window._oldest = oldest
    return i


@micropython.viper
def shift(ring: ptr32, size: int, by_us: int) -> object:
    """Add `by_us` to each time in the ring. None goes below zero."""
    for i in range(size):
        t = ring[i] + by_us
        ring[i] = t if t > 0 else 0


@micropython.viper
def copy(stamps: ptr32, ticks: ptr32, count: int, start: int) -> object:
    """Copy as ticks `count` stamps from `start` on."""
    stamps = ptr32(int(stamps) + 4 * start)
    end = int(stamps) + 4 * count
    mask = _MASK
    while int(stamps) != end:
        ticks[0] = stamps[0] & mask
        stamps = ptr32(int(stamps) + 4)
        ticks = ptr32(int(ticks) + 4)


@micropython.viper
def sift(stamps: ptr32, kept: ptr32, lockout_us: int, count: int, start: int, last: ptr32) -> int:
    """As `copy`, but only the stamps that are a lockout after the last kept. Gives how many."""
    stamps = ptr32(int(stamps) + 4 * start)
    end = int(stamps) + 4 * count
    mask = _MASK
    previous = last[0]
    count = 0
    while int(stamps) != end:
        tick = stamps[0] & mask
        if (tick - previous) & mask >= lockout_us:
            kept[count] = previous = tick
            count += 1
        stamps = ptr32(int(stamps) + 4)
    last[0] = previous
    return count


@micropython.viper
def spread(ticks: ptr32, count: int, after: int, span_us: int) -> object:
    """Ticks at the middles of `count` equal parts of the span that follows `after`."""
    step = span_us // count
    remainder = span_us - step * count
    tick = after - (step >> 1)
    error = 0
    for i in range(count):
        tick += step
        error += remainder
        if error >= count:
            error -= count
            tick += 1
        ticks[i] = tick & _MASK
