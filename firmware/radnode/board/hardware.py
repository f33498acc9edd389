"""A board's clock, pins and ports, opened as the settings say.

Each part is imported only when it is wanted, so that the others take up no heap.
"""

import gc
import sys
import time

from machine import Pin

from radnode.detect.window import Window
from radnode.settings import Settings, SettingsError
from radnode.ticks import MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from radnode.board.led import Led
    from radnode.interfaces import Capture, Stream, TrialHardware

PORT: str = sys.platform
_BOARD: str = sys.implementation._machine
_ROOMY_BYTES = 50_000


def ticks() -> int:
    return time.ticks_us() & MASK  # pyright: ignore[reportOperatorIssue]


def check(settings: Settings) -> None:
    """Refuse what this board cannot do, without disturbing a running node."""
    uses = _pin_uses(settings)
    for at, (use, pin) in enumerate(uses):
        for earlier, other in uses[:at]:
            if pin == other:
                raise SettingsError(f"that would give one pin two uses: {earlier} and {use}")
    if settings.role == "node":
        capture_kind(settings)
    if lora := settings.lora():
        from radnode.board.radio import check as check_radio

        check_radio(settings, lora)


def capture_kind(settings: Settings) -> str:
    best = {"rp2": "pio", "esp32": "counter"}.get(PORT)
    wanted = settings.capture
    if wanted not in ("auto", "interrupt", best):
        raise SettingsError(f"this board has no {wanted} capture")
    # A tube's own lockout gives way to the counter. One that the user asked for does not.
    if best == "counter" and settings.given().get("lockout_us"):
        if wanted == "counter":
            raise SettingsError("the counter cannot apply lockout_us")
        return "interrupt"
    if best and wanted != "interrupt":
        if _loads("radnode.capture." + best):
            return best
        if wanted == best:
            raise SettingsError(f"the {best} capture needs a newer MicroPython, or more memory")
    return "interrupt"


def make_capture(settings: Settings) -> "tuple[Capture, type[Window]]":
    """A capture that is not yet open, and the window that can keep up with it."""
    kind, rising = capture_kind(settings), settings.edge == "rising"
    pull = None if settings.pull == "none" else getattr(Pin, "PULL_" + settings.pull.upper())
    pin = open_pin(settings.pin, Pin.IN, pull)
    if kind == "interrupt":
        from radnode.capture.interrupt import InterruptCapture

        clock: Any = time.ticks_us
        return InterruptCapture(pin, rising, settings.lockout_us, clock), _best_window()
    from radnode.detect.kernel import FastWindow

    if kind == "pio":
        from radnode.capture.pio import PioCapture

        return PioCapture(pin, rising, settings.lockout_us), FastWindow
    from radnode.capture.counter import CounterCapture

    return CounterCapture(pin, pull, rising, ticks), FastWindow


def open_stream(settings: Settings) -> "Stream":
    """The wire to the host. Where a modem has the UART, that is the console."""
    lora = settings.lora()
    if settings.uart is None or (lora and not lora.pins()):
        from radnode.links.console import Console

        return Console(ticks)
    from radnode.links.uart import open_uart

    return open_uart(settings)


def open_led(settings: Settings) -> "Led | None":
    if (name := led_name(settings)) is None:
        return None
    from radnode.board.led import Led

    return Led(open_pin(name, Pin.OUT))


def for_trials() -> "TrialHardware":
    from radnode.selftest import hardware

    return hardware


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


def _best_window() -> "type[Window]":
    if not _loads("radnode.detect.kernel"):
        return Window
    from radnode.detect.kernel import FastWindow

    return FastWindow


def _loads(module: str) -> bool:
    """On a small heap it is not even tried, since what it had loaded by then would stay."""
    try:
        gc.collect()
        if gc.mem_free() > _ROOMY_BYTES:
            __import__(module)
    # The last two are from machine code that this board cannot build or load.
    except (ImportError, MemoryError, SyntaxError, ValueError):
        return False
    return module in sys.modules


def _pin_uses(settings: Settings) -> "list[tuple[str, Pin]]":
    tx, rx = settings.tx_pin, settings.rx_pin
    if PORT == "rp2" and settings.uart in (0, 1) and tx is None:
        tx, rx = (4, 5) if settings.uart else (0, 1)  # A Pico's defaults.
    pulses = settings.pin if settings.role == "node" else None
    uses = [("pin", pulses), ("led_pin", settings.led_pin), ("tx_pin", tx), ("rx_pin", rx)]
    if lora := settings.lora():
        uses += lora.pins().items()
    return [(use, open_pin(name)) for use, name in uses if name is not None]


def pins_named(settings: Settings) -> "list[Pin]":
    return [pin for _, pin in _pin_uses(settings)]


def led_name(settings: Settings) -> "int | str | None":
    if settings.led == "off":
        return None
    if settings.led_pin is not None:
        return settings.led_pin
    try:
        return None if Pin("LED") in pins_named(settings) else "LED"
    except (ValueError, TypeError):
        return None  # The board names none.
