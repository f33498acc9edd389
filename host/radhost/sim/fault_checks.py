"""Runs the firmware's monitor for noise and saturation over a recording.

A board checks ten times a second. That would make a long replay slow, so it is done only around
the times at which there are enough edges for a check to find anything.
"""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from radhost.model.pulses import slices
from radnode import ticks
from radnode.detect.detector import Detector
from radnode.detect.monitor import Monitor
from radnode.settings import Settings
from radproto.messages import NOISE, SATURATED

if TYPE_CHECKING:
    from radnode.interfaces import Capture

_SLICE_US = 100_000
_FEWEST_EDGES = 20  # In a slice. No rule takes fewer.
_SLICES_AFTER = 30  # A sudden silence is judged within this many, and noise is forgotten.
_NAMES = {NOISE: "noise", SATURATED: "saturated"}


class FaultChecks:
    def __init__(self, edges_us: NDArray[np.int64], settings: Settings) -> None:
        self._slices = Counter[str]()  # In how many each fault has held.
        self._settings = settings
        self._times = _check_times(_busy_slices(edges_us))
        self.due_us = next(self._times, None)
        self._monitor: Monitor | None = None
        self._last_us = 0

    @property
    def seconds(self) -> dict[str, float]:
        """For how long each fault has held."""
        return {name: count * _SLICE_US / 1e6 for name, count in self._slices.items()}

    def check(self, capture: "Capture", detector: Detector) -> None:
        """Call it when the detector has been given every pulse up to `due_us`."""
        assert self.due_us is not None
        now = self.due_us & ticks.MASK
        detector.advance(now)
        if self._monitor is None or self.due_us != self._last_us + _SLICE_US:
            self._monitor = Monitor(capture, detector, (now - _SLICE_US) & ticks.MASK)
            self._monitor.check(now, self._settings, False)  # It only takes the totals so far.
        else:
            self._monitor.check(now, self._settings, True)
            self._slices.update(name for bit, name in _NAMES.items() if self._monitor.faults & bit)
        self._last_us, self.due_us = self.due_us, next(self._times, None)

    def skip_to(self, time_us: float) -> None:
        """There is no data until then, which must not be taken for a silent tube."""
        while self.due_us is not None and self.due_us < time_us:
            self.due_us = next(self._times, None)


def _busy_slices(edges_us: NDArray[np.int64]) -> list[int]:
    found: list[int] = []
    for piece in slices(len(edges_us) - _FEWEST_EDGES):
        numbers = edges_us[piece] // _SLICE_US
        is_busy = edges_us[_FEWEST_EDGES:][piece] - edges_us[piece] <= _SLICE_US
        found += np.unique(numbers[is_busy]).tolist()
    return found


def _check_times(busy: list[int]) -> Iterator[int]:
    done = 0
    for number in busy:
        slots = range(max(number, done), number + _SLICES_AFTER)
        yield from (slot * _SLICE_US for slot in slots)
        done = slots.stop
