"""A hardware UART as a stream that never blocks."""

from radproto import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import UART

_MOST_PER_READ = const(64)


class UartStream:
    def __init__(self, uart: "UART") -> None:
        self._uart = uart

    def read(self) -> "bytes | None":
        # Asked for more than has arrived, the driver waits for as long as bytes keep coming.
        waiting = self._uart.any()
        return self._uart.read(min(waiting, _MOST_PER_READ)) if waiting else None

    def write(self, data: bytes) -> "int | None":
        # One frame at a time always fits the driver's buffer, where a write would block.
        return self._uart.write(data) if self._uart.txdone() else 0
