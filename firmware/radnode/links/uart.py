"""A hardware UART as a stream that never blocks."""

from machine import UART

from radnode.board.hardware import open_pin
from radnode.settings import Settings, SettingsError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_MOST_PER_READ = 64


class UartStream:
    def __init__(self, uart: UART) -> None:
        self._uart = uart

    def read(self) -> "bytes | None":
        # Asked for more than has arrived, the driver waits for as long as bytes keep coming.
        waiting = self._uart.any()
        return self._uart.read(min(waiting, _MOST_PER_READ)) if waiting else None

    def write(self, data: bytes) -> "int | None":
        # One frame at a time always fits the driver's buffer, where a write would block.
        return self._uart.write(data) if self._uart.txdone() else 0


def open_uart(settings: Settings, buffer_bytes: int = 0) -> UartStream:
    number = settings.uart or 0
    options: dict[str, Any] = {"rxbuf": buffer_bytes} if buffer_bytes else {}
    if settings.tx_pin is not None and settings.rx_pin is not None:
        options["tx"], options["rx"] = open_pin(settings.tx_pin), open_pin(settings.rx_pin)
    try:
        return UartStream(UART(number, settings.baud, **options))
    except (ValueError, TypeError, OSError) as error:
        raise SettingsError(f"uart {number}: {error}")
