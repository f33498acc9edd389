"""Puts a node together from a board's pin, clock and port, and runs it."""

import time

import micropython
from machine import UART, Pin

from radnode.capture.interrupt import InterruptCapture
from radnode.links.console import Console
from radnode.links.framed import FramedLink
from radnode.links.uart import UartStream
from radnode.node import Node
from radnode.settings import Settings, SettingsError
from radnode.storage import SETTINGS_FILE, load_settings, next_boot_number
from radnode.ticks import MASK


def run() -> None:
    try:
        settings = load_settings()
        pin = _open_pin(settings)
        stream = Console(_ticks) if settings.uart is None else _open_uart(settings.uart, settings)
    except SettingsError as error:
        print(f"radnode: {SETTINGS_FILE}: {error}")
        return
    capture = InterruptCapture(_ticks)
    node = Node(settings, next_boot_number(), _ticks, capture, FramedLink(stream))
    trigger = Pin.IRQ_FALLING if settings.edge == "falling" else Pin.IRQ_RISING
    try:
        pin.irq(capture.on_edge, trigger, hard=True)
    except TypeError:  # The ESP32 port has no hard interrupts.
        pin.irq(capture.on_edge, trigger)
    if settings.uart is None:
        micropython.kbd_intr(-1)
    try:
        while True:
            node.step()
            time.sleep_ms(1)
    finally:
        micropython.kbd_intr(3)
        pin.irq(None)


def _ticks() -> int:
    return time.ticks_us() & MASK


def _open_pin(settings: Settings) -> Pin:
    pull = {"up": Pin.PULL_UP, "down": Pin.PULL_DOWN}.get(settings.pull)
    try:
        return Pin(settings.pin, Pin.IN, pull)
    except ValueError:
        raise SettingsError(f"this board has no input pin {settings.pin}")


def _open_uart(number: int, settings: Settings) -> UartStream:
    named = (("tx", settings.tx_pin), ("rx", settings.rx_pin))
    try:
        pins = {role: Pin(pin) for role, pin in named if pin is not None}
        return UartStream(UART(number, settings.baud, **pins))
    except ValueError as error:
        raise SettingsError(f"uart {number}: {error}")
