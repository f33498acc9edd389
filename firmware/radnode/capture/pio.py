"""Pulse capture on the RP2040 and RP2350, in which the CPU takes no part.

A state machine counts edges. For each, one DMA channel stores the count, and starts a second that
copies the microsecond timer into a ring and starts the first again. So the stamps are on the
node's own clock at any CPU frequency, the pair never runs out, and the count tells exactly how
many stamps an overrun cost.
"""

import gc
from array import array

import uctypes

from radnode.capture import programs
from radnode.capture.engine import Engine
from radnode.capture.registers import MICROSECONDS
from radnode.detect.kernel import copy, sift
from radproto import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import Pin

    from radnode.detect.detector import Detector

_RING_BITS = const(15)  # In bytes, and the most that the DMA can wrap.
RING_SIZE = 1 << _RING_BITS - 2
_CHUNK = const(1024)
_COUNT_MASK = (1 << programs.COUNT_BITS) - 1


def _aligned(size: int) -> memoryview:
    """A block aligned to its size. Cutting it from one twice as large slows every collection."""
    gc.collect()
    # The fillers take up to one and a half times the block's size, until the next collection.
    block = _after_filler(size) if gc.mem_free() > size * 5 // 2 else None
    if block is None:
        gc.collect()
        block = bytearray(2 * size)
    start = -uctypes.addressof(block) % size
    return memoryview(block)[start : start + size]


def _after_filler(size: int) -> "bytearray | None":
    """Large blocks are handed out end to end, so a filler can bring the next to a boundary."""
    large = size // 4  # A smaller filler might drop into a hole further back.
    try:
        fillers = [bytearray(large)]
        end = uctypes.addressof(fillers[0]) + 2 * large
        fillers.append(bytearray(large + -end % size))
        block = bytearray(size)
    except MemoryError:
        return None
    return None if uctypes.addressof(block) % size else block


_ring = _aligned(1 << _RING_BITS)  # Made once: a used heap has no such space left.
_ticks = array("i", range(_CHUNK))


class PioCapture:
    """All share one ring, so only one may be open at a time."""

    KIND: int = 3

    def __init__(self, pin: "Pin", rising: bool, lockout_us: int) -> None:
        self.lost = self.rejected = 0
        self.lockout_us = lockout_us
        self._engine: Engine | None = None
        self._pin = pin
        self._active = int(rising)
        self._pushed = array("i", [0])
        self._last_kept = array("i", [0])
        self._taken = 0

    def open(self) -> None:
        self._pushed[0] = self._taken = 0
        self._engine = engine = Engine(programs.watcher(self._active), 0, in_base=self._pin)
        counter, stamper = engine.channels
        stamp = stamper.pack_ctrl(
            inc_read=False,
            ring_sel=True,
            ring_size=_RING_BITS,
            chain_to=counter.channel,
            high_pri=True,
        )
        count = counter.pack_ctrl(
            inc_read=False,
            inc_write=False,
            ring_size=0,
            treq_sel=engine.rx_request,
            chain_to=stamper.channel,
            high_pri=True,
        )
        stamper.config(read=MICROSECONDS, write=_ring, count=1, ctrl=stamp)
        counter.config(read=engine.rx_fifo, write=self._pushed, count=1, ctrl=count, trigger=True)
        engine.machine.active(True)

    def close(self) -> None:
        if self._engine is not None:
            self._engine.close()
            self._engine = None

    def drain(self, detector: "Detector") -> None:
        # More pulses come while a backlog is taken, but the main loop must not wait for ever.
        for _ in range(3):
            backlog = self._waiting()
            self._take(backlog, detector)
            if backlog < _CHUNK:
                return

    def _take(self, backlog: int, detector: "Detector") -> None:
        while backlog > 0:
            start = self._taken % RING_SIZE
            size = min(backlog, _CHUNK, RING_SIZE - start)
            if self.lockout_us:
                kept = sift(_ring, _ticks, self.lockout_us, size, start, self._last_kept)
            else:
                copy(_ring, _ticks, size, start)
                kept = size
            # Only after the copy can it be known that the DMA had not come round again.
            waiting = self._waiting()
            if waiting > RING_SIZE:
                size = waiting - RING_SIZE // 2
                self._drop(size, detector)
            else:
                self._taken = (self._taken + size) & _COUNT_MASK
                if kept < size:
                    self.rejected += size - kept
                detector.pulses(_ticks, 0, kept)
            backlog -= size

    def _waiting(self) -> int:
        return (-self._pushed[0] - self._taken) & _COUNT_MASK

    def _drop(self, count: int, detector: "Detector") -> None:
        self._taken = (self._taken + count) & _COUNT_MASK
        copy(_ring, _ticks, 1, self._taken % RING_SIZE)
        self._last_kept[0] = _ticks[0] ^ 1 << 29  # Long ago, so that this stamp is kept.
        self.lost += count
        detector.skip(_ticks[0])
        detector.taint()
