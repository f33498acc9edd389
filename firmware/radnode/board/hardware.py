"""A board's clock, pins, LED and wire, opened as the settings say."""

import sys
import time

import machine
from machine import Pin

from radnode.board.led import Led
from radnode.settings import Settings, SettingsError, clashes
from radnode.ticks import MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from radnode.interfaces import Stream

PORT: str = sys.platform
_BOARD: str = sys.implementation._machine


def ticks() -> int:
    return time.ticks_us() & MASK  # pyright: ignore[reportOperatorIssue]


def require(owner: object, name: str) -> "Any":
    """A class, function or constant that some ports of MicroPython lack."""
    if not hasattr(owner, name):
        raise SettingsError(f"this board's MicroPython has no {name}")
    return getattr(owner, name)


def open_pin(name: "int | str", *mode: "Any") -> Pin:
    # MicroPython offers these, but they are wired to the flash or the radio.
    is_flash = _BOARD.endswith("with ESP32") and name in (6, 7, 8, 11)
    is_radio = "Pico" in _BOARD and " W " in _BOARD and name in (23, 24, 25, 29)
    try:
        if not (is_flash or is_radio):
            return Pin(name, *mode)
    except (ValueError, TypeError):
        pass
    raise SettingsError(f"this board has no usable pin {name}")


def check_pins(settings: Settings) -> None:
    """Only the board can tell that a pin's name and its number are the same pin."""
    for one, other in clashes([(use, open_pin(name)) for use, name in settings.pins(PORT)]):
        raise SettingsError(f"that would give one pin two uses: {one} and {other}")


def pins_in_use(settings: Settings) -> "list[Pin]":
    return [open_pin(name) for _, name in settings.pins(PORT)]


def led_name(settings: Settings) -> "int | str | None":
    """By default the board's own LED, unless its pin has another use."""
    if settings.led == "off":
        return None
    if settings.led_pin is not None:
        return settings.led_pin
    try:
        return None if Pin("LED") in pins_in_use(settings) else "LED"
    except (ValueError, TypeError):
        return None  # The board names none.


def open_led(settings: Settings) -> "Led | None":
    name = led_name(settings)
    return None if name is None else Led(open_pin(name, Pin.OUT))


def open_stream(settings: Settings, drain: "Callable[[], object] | None" = None) -> "Stream":
    """The wire to the host. Where a modem has the UART, that is the console."""
    lora = settings.lora()
    if settings.uart is None or (lora and not lora.pins()):
        from radnode.links.console import Console

        return Console(ticks, drain)
    return open_uart(settings)


def open_uart(settings: Settings, buffer_bytes: int = 0) -> "Stream":
    from radnode.links.uart import UartStream

    uart_type, number = require(machine, "UART"), settings.uart or 0
    options: dict[str, object] = {"rxbuf": buffer_bytes} if buffer_bytes else {}
    if settings.tx_pin is not None and settings.rx_pin is not None:
        options["tx"], options["rx"] = open_pin(settings.tx_pin), open_pin(settings.rx_pin)
    try:
        uart = uart_type(number, settings.baud, **options)
    except (ValueError, TypeError, OSError) as error:
        raise SettingsError(f"uart {number}: {error}")
    require(uart, "txdone")
    return UartStream(uart)
