"""Pulse capture by pin interrupt, which works on any board."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.detector import Detector
    from radnode.interfaces import Clock

_RING_SIZE = 512
_COUNTER_MASK = 0x0FFFFFFF


class InterruptCapture:
    """A ring with one writer for each index, so neither side needs a lock."""

    def __init__(self, clock: "Clock") -> None:
        self.lost = 0
        self._clock = clock
        self._ring = array("i", range(_RING_SIZE))
        self._head = self._missed = 0  # Written by the handler.
        self._tail = self._missed_seen = 0  # Written by `drain`.

    def on_edge(self, _pin: object) -> None:
        """The interrupt handler. It must not allocate."""
        tick = self._clock()
        head = (self._head + 1) % _RING_SIZE
        # Once full, stay closed until `drain` has seen it, so that the loss is a single gap.
        if head == self._tail or self._missed != self._missed_seen:
            self._missed = (self._missed + 1) & _COUNTER_MASK
        else:
            self._ring[self._head] = tick
            self._head = head

    def drain(self, detector: "Detector") -> None:
        overrun = self._missed != self._missed_seen  # Read first: if so, the head is at rest.
        head, tail = self._head, self._tail
        if head < tail:
            detector.pulses(self._ring, tail, _RING_SIZE)
            tail = 0
        detector.pulses(self._ring, tail, head)
        self._tail = head
        if overrun:
            detector.suspect = True
            detector.skip(self._clock())
            missed = self._missed
            self.lost += (missed - self._missed_seen) & _COUNTER_MASK
            self._missed_seen = missed
