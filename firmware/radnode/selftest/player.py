"""Plays a pulse train on a pin of the RP2040 or RP2350, to the microsecond."""

from array import array

import uctypes

from radnode.capture import programs
from radnode.capture.engine import Engine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import Pin

_READ_ADDRESS_TRIGGER = 15  # The register of a DMA channel that sets its source and starts it.


class Player:
    def __init__(self, pin: "Pin", rising: bool, length: int) -> None:
        self._pin = pin
        self._words = array("I", range(length))
        self._sources = array("L")
        self._engine = Engine(
            programs.player(int(rising)), 1, freq=programs.PLAYER_HZ, sideset_base=self._pin
        )

    def set_gap(self, i: int, gap_us: int) -> None:
        self._words[i] = gap_us - programs.PLAYER_OVERHEAD_US

    def prepare(self, repeats: int) -> None:
        engine = self._engine
        feeder, rewinder = engine.channels
        # Each time the feeder runs out, it is given the next of these. The zero stops it.
        self._sources = array("L", [uctypes.addressof(self._words)] * repeats + [0])
        # On an RP2350 before MicroPython 1.26, the default chain lands in the ring's bits. So every
        # channel names both. A chain to itself is none.
        feed = feeder.pack_ctrl(
            inc_write=False, ring_size=0, treq_sel=engine.tx_request, chain_to=rewinder.channel
        )
        feeder.config(write=engine.tx_fifo, count=len(self._words), ctrl=feed)
        rewind = rewinder.pack_ctrl(inc_write=False, ring_size=0, chain_to=rewinder.channel)
        rewinder.config(
            read=self._sources,
            write=feeder.registers[_READ_ADDRESS_TRIGGER:],
            count=1,
            ctrl=rewind,
            trigger=True,
        )

    def start(self) -> None:
        self._engine.machine.active(True)

    def close(self) -> None:
        self._engine.close()
        self._pin.init(self._pin.IN)
