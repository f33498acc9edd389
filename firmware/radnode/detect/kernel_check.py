"""Tries each routine of the kernel on known input, since compilers have got it wrong.

Machine code checks no bounds, so a wrong routine could write anywhere. Three things confine it.
A routine that only reads goes first, and the check ends at the first wrong answer. All that the
routines may write lies in one block. And that block has room to spare for an index that has been
scaled twice over, which is the fault that is known. The spare room must come back untouched.
"""

from array import array

from radnode.detect import kernel
from radnode.ticks import MASK

_WORDS = 160  # Past the last buffer's start, there is room for sixteen times the highest index.
_INPUT, _OUTPUT, _LAST = 8, 16, 24  # Where each buffer begins.
_TIMES = (100, 110, 130, 160, 200, 250, 310, 380)  # Since `_ORIGIN`, so the ticks wrap among them.
_ORIGIN = MASK - 149


class _State:
    """Stands in for a `Window` with a threshold of 3 in 90 µs, and for its `Tally`."""

    def __init__(self) -> None:
        self.threshold = 3
        self._window_us = 90
        self._hold_us = 50
        self._oldest = 0
        self._until = self._deadline = 120
        self._quarter_end = 300
        self.summed = (0, 0, 0)

    def add_summed(self, count: int, sum_low: int, sum_high: int) -> None:
        self.summed = count, sum_low, sum_high

    def slid_to(self) -> "tuple[int, int, int]":
        return self._oldest, self._until, self._deadline


def wrong_routine() -> "str | None":
    """The name of the first routine that gives a wrong answer, if any does."""
    block = array("i", range(_WORDS))
    ticks = [(time - 150) & MASK for time in _TIMES]
    for i, tick in enumerate(ticks):
        block[_INPUT + i] = tick - MASK - 1  # As a stamp, it has bits that a tick lacks.
    expected = array("i", block)
    view = memoryview(block)
    stamps, out, last = view[_INPUT:], view[_OUTPUT:], view[_LAST:]

    def wrote(at: int, *values: int) -> bool:
        """Whether these values are there, and nothing else in the block has changed."""
        for i, value in enumerate(values):
            expected[at + i] = value
        return block == expected

    if kernel.sum_run(stamps, 5, 7, 1) != 495 or not wrote(0):
        return "sum_run"
    state = _State()
    reached = kernel.add_run(1, stamps, 8, _ORIGIN, 1000, state)
    if (reached, state.summed) != (6, (5, 850, 0)) or not wrote(0):
        return "add_run"
    kernel.copy(stamps, out, 7, 1)
    if not wrote(_OUTPUT, *ticks[1:]):
        return "copy"
    block[_LAST] = ticks[0]
    kept = kernel.sift(stamps, out, 50, 6, 1, last)
    expected[_LAST] = ticks[6]
    if kept != 3 or not wrote(_OUTPUT, ticks[3], ticks[5], ticks[6]):
        return "sift"
    kernel.spread(out, 3, MASK - 30, 122)
    if not wrote(_OUTPUT, MASK - 10, 30, 71):
        return "spread"
    block[_OUTPUT] = 10
    kernel.shift(out, 3, -20)
    if not wrote(_OUTPUT, 0, 10, 51):
        return "shift"
    # Two pulses leave the window below its threshold, the next three at it, and then it dips.
    block[_OUTPUT + 2] = 10
    reached = kernel.slide_below(0, stamps, out, 8, _ORIGIN, 300, state)
    if (reached, state.slid_to()) != (2, (2, 120, 120)) or not wrote(_OUTPUT, 100, 110, 10):
        return "slide_below"
    reached = kernel.slide_above(2, stamps, out, 8, _ORIGIN, state)
    if (reached, state.slid_to()) != (5, (2, 220, 270)) or not wrote(_OUTPUT, 160, 200, 130):
        return "slide_above"
    return None
