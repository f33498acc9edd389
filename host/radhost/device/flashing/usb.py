"""The serial ports whose USB ids suggest a board. None is opened."""

import os
from dataclasses import dataclass

from serial.tools import list_ports

# A product of None stands for all of that vendor's.
_KNOWN: dict[tuple[int, int | None], tuple[str, str]] = {
    (0x2E8A, 0x0005): ("micropython", "Pico with MicroPython"),
    (0x2E8A, None): ("rp2", "RP2040 or RP2350 board"),
    (0xF055, None): ("micropython", "MicroPython board"),
    (0x303A, None): ("esp32", "ESP32 with native USB"),
    (0x10C4, 0xEA60): ("bridge", "CP210x serial bridge"),
    (0x1A86, 0x7523): ("bridge", "CH340 serial bridge"),
    (0x1A86, 0x55D3): ("bridge", "CH343 serial bridge"),
    (0x1A86, 0x55D4): ("bridge", "CH9102 serial bridge"),
    (0x0403, None): ("bridge", "FTDI serial bridge"),
}


@dataclass(frozen=True)
class UsbPort:
    device: str
    vendor: int
    product: int
    serial_number: str | None
    location: str | None
    maker: str | None

    def known_as(self) -> tuple[str, str] | None:
        """Its kind, and a description."""
        known = _KNOWN.get((self.vendor, self.product))
        # Many makers give MicroPython their own ids, but leave its name.
        if not known and self.maker == "MicroPython":
            return _KNOWN[0xF055, None]
        return known or _KNOWN.get((self.vendor, None))


def usb_ports() -> list[UsbPort]:
    return [
        UsbPort(one.device, one.vid, one.pid, one.serial_number, one.location, one.manufacturer)
        for one in sorted(list_ports.comports())
        if one.vid is not None and one.pid is not None
    ]


def usb_port_named(name: str) -> UsbPort | None:
    names = (name.lower(), os.path.realpath(name).lower())
    return next((port for port in usb_ports() if port.device.lower() in names), None)


def find_again(known: UsbPort) -> UsbPort | None:
    """The same board after a reset, whatever its name is now."""
    same = [
        port
        for port in usb_ports()
        if (port.vendor, port.product, port.serial_number)
        == (known.vendor, known.product, known.serial_number)
    ]
    # Cheap bridges share a serial number, or have none. Only the socket tells them apart.
    return next((port for port in same if port.location == known.location), None)
