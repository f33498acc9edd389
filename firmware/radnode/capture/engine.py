"""A PIO state machine with two DMA channels, claimed and given back together."""

from rp2 import DMA, PIO, StateMachine  # A MicroPython with no DMA must fail here, at the import.

from radnode.capture.registers import PIO0
from radnode.settings import SettingsError
from radproto import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_MOST_MACHINES = const(12)


class Engine:
    def __init__(self, program: "Any", first: int, **options: "Any") -> None:
        """Takes the first free state machine from `first` on, but does not start it."""
        self._program = program
        self.channels: list[Any] = []  # The stubs leave out most of what a DMA has.
        # MicroPython refuses the state machine that a Pico W's radio uses, but would hand out one
        # of ours twice. So the capture tries the even numbers, and the player the odd.
        for self.number in range(first, _MOST_MACHINES, 2):
            try:
                self.machine = StateMachine(self.number, program, **options)
                break
            except (ValueError, OSError):
                pass
        else:
            raise SettingsError("no PIO state machine is free for that pin")
        try:
            for _ in range(2):
                self.channels.append(DMA())
        except OSError:
            self.close()
            raise SettingsError("no DMA channel is free")
        self.tx_request = (self.number >> 2) * 8 + (self.number & 3)
        self.rx_request = self.tx_request + 4
        # Before MicroPython 1.23, a DMA cannot be given the state machine itself.
        self.tx_fifo = PIO0 + (self.number >> 2 << 20) + 0x10 + 4 * (self.number & 3)
        self.rx_fifo = self.tx_fifo + 0x10

    def close(self) -> None:
        self.machine.active(False)
        # Older releases close a channel without stopping it, and each of these restarts the other.
        for channel in self.channels:
            channel.ctrl = channel.pack_ctrl(enable=False, ring_size=0, chain_to=channel.channel)
        for channel in self.channels:
            channel.active(False)
            channel.close()
        PIO(self.number >> 2).remove_program(self._program)
