"""Pulse capture by pin interrupt, which works on any board."""

from array import array

from radnode.ticks import MASK
from radproto import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import Pin

    from radnode.detect.detector import Detector
    from radnode.interfaces import Clock

_RING_SIZE = const(512)
_COUNTER_MASK = const(0x0FFFFFFF)
_MOST_EDGES_PER_DRAIN = const(8192)


class InterruptCapture:
    """A ring with one writer for each index, so neither side needs a lock."""

    KIND: int = 1

    def __init__(self, pin: "Pin", rising: bool, lockout_us: int, clock: "Clock") -> None:
        """The clock may wrap later than ticks do. A built-in one spares the handler a call."""
        self.lost = self.rejected = 0
        self.lockout_us = lockout_us
        self._pin = pin
        self._trigger = pin.IRQ_RISING if rising else pin.IRQ_FALLING
        self._clock = clock
        self._ring = array("i", range(_RING_SIZE))
        self._last_kept = (clock() & MASK) ^ 1 << 29
        self._edges = 0  # Since the last drain. An edge more or less does not matter.
        self._is_muted = False
        self._head = self._missed = self._ringing = 0  # Written by the handler.
        self._tail = self._missed_seen = self._ringing_seen = 0  # Written by `drain`.

    def open(self) -> None:
        self._is_muted = False
        try:
            self._pin.irq(self._on_edge, self._trigger, hard=True)
        except TypeError:  # The ESP32 port has no hard interrupts.
            self._pin.irq(self._on_edge, self._trigger)

    def close(self) -> None:
        self._pin.irq(None)
        self._is_muted = False

    def drain(self, detector: "Detector") -> None:
        is_muted, self._edges = self._is_muted, 0
        overrun = self._missed != self._missed_seen  # Read first: if so, the head is at rest.
        head, tail = self._head, self._tail
        if head < tail:
            detector.pulses(self._ring, tail, _RING_SIZE)
            tail = 0
        detector.pulses(self._ring, tail, head)
        self._tail = head
        ringing = self._ringing
        if ringing != self._ringing_seen:
            self.rejected += (ringing - self._ringing_seen) & _COUNTER_MASK
            self._ringing_seen = ringing
        if overrun or is_muted:
            detector.skip(self._clock() & MASK)
            detector.taint()
            missed = self._missed
            self.lost += (missed - self._missed_seen) & _COUNTER_MASK
            self._missed_seen = missed
        if is_muted:
            self.open()

    def _on_edge(self, _pin: object) -> None:
        """The interrupt handler. It must not allocate."""
        tick = self._clock() & MASK
        self._edges = edges = self._edges + 1
        if edges == _MOST_EDGES_PER_DRAIN:
            self._pin.irq(None)  # Or a storm would keep the main loop from ever running again.
            self._is_muted = True
        if self.lockout_us:
            if (tick - self._last_kept) & MASK < self.lockout_us:
                self._ringing = (self._ringing + 1) & _COUNTER_MASK
                return
            self._last_kept = tick
        head = (self._head + 1) % _RING_SIZE
        # Once full, stay closed until `drain` has seen it, so that the loss is a single gap.
        if head == self._tail or self._missed != self._missed_seen:
            self._missed = (self._missed + 1) & _COUNTER_MASK
        else:
            self._ring[self._head] = tick
            self._head = head
