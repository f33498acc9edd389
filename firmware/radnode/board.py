"""Puts a node together from a board's pin, clock and port, and runs it."""

import gc
import time

import micropython
from machine import Pin

from radnode.capture.interrupt import InterruptCapture
from radnode.links.framed import FramedLink
from radnode.node import Node
from radnode.settings import Settings, SettingsError
from radnode.storage import SETTINGS_FILE, load_settings, next_boot_number
from radnode.ticks import MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.interfaces import Stream

_WORKING_BYTES = 6000
_BYTES_PER_EVENT = 128


def run() -> None:
    capture = InterruptCapture(_ticks)
    try:
        settings = load_settings()
        pin = _open_pin(settings)
        node = _build_node(settings, capture)
    except SettingsError as error:
        print(f"radnode: {SETTINGS_FILE}: {error}")
        return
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
    return time.ticks_us() & MASK  # pyright: ignore[reportOperatorIssue]


def _build_node(settings: Settings, capture: InterruptCapture) -> Node:
    link = FramedLink(_open_stream(settings))
    try:
        node = Node(settings, next_boot_number(), _ticks, capture, link)
        # The outbox fills only when the host is away, which is the worst time to find out.
        gc.collect()
        if gc.mem_free() > _WORKING_BYTES + settings.outbox * _BYTES_PER_EVENT:
            return node
    except MemoryError:
        pass
    raise SettingsError("this board has too little memory for that outbox and threshold")


def _open_pin(settings: Settings) -> Pin:
    try:
        if settings.pull == "none":
            return Pin(settings.pin, Pin.IN)
        return Pin(settings.pin, Pin.IN, Pin.PULL_UP if settings.pull == "up" else Pin.PULL_DOWN)
    except ValueError:
        raise SettingsError(f"this board has no input pin {settings.pin}")


def _open_stream(settings: Settings) -> "Stream":
    # Imported here, so that only the one in use takes up heap.
    if settings.uart is None:
        from radnode.links.console import Console

        return Console(_ticks)
    from radnode.links.uart import open_uart

    return open_uart(settings.uart, settings.baud, settings.tx_pin, settings.rx_pin)
