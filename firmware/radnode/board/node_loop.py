"""A node on a board: its capture, link, LED and watchdog, and the loop that steps them."""

import gc
import os
import time

import micropython

from radnode.board import hardware, resets, storage
from radnode.board.captures import make_capture
from radnode.detect.monitor import Monitor
from radnode.settings import Settings, SettingsError
from radproto import const, messages, requests

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.detect.window import Window
    from radnode.interfaces import Capture, Radio
    from radnode.node.control import Control
    from radnode.node.wired import Node
    from radnode.radio.node import RadioNode

_WORKING_BYTES = const(6000)  # For the garbage of one step.
_BYTES_PER_EVENT = const(128)
_RADIO_START_MS = const(3000)


class NodeLoop:
    def __init__(self, settings: Settings, is_fallback: bool) -> None:
        """`is_fallback` says that these are the last good settings, not the file's."""
        capture, window_type = make_capture(settings)
        self._led = hardware.open_led(settings)
        self._control: Control | None = None
        self.is_on_console = settings.uart is None and not (settings.lora() or settings.wifi)
        gc.threshold(2048)  # The link's code is loaded now, and must not leave the heap in crumbs.
        try:
            self.node = node = _make_node(settings, capture, window_type)
            # The outbox fills only when the host is away, which is the worst time to find out.
            gc.collect()
            if gc.mem_free() <= _WORKING_BYTES + settings.outbox * _BYTES_PER_EVENT:
                raise MemoryError
        except MemoryError:
            raise SettingsError("this board has too little memory for that outbox and threshold")
        finally:
            gc.threshold(-1)
        self._collector = None
        # A radio makes few messages, and leaves little heap for more code.
        if messages.CAPTURES[capture.KIND] == "pio" and not settings.lora():
            from radnode.board.collector import Collector

            self._collector = Collector(node)
        node.monitor = Monitor(capture, node.detector, hardware.ticks())
        node.answer = self._answer
        node.standing_faults = messages.OLD_SETTINGS if is_fallback else 0
        node.history.skip(hardware.ticks())  # Nothing was counted while it started.
        try:
            capture.open()
        except Exception:
            capture.close()
            raise

    def run(self, reset: str) -> None:
        """Returns when new settings need a restart."""
        node, led, collector, watchdog = self.node, self._led, self._collector, None
        try:
            node.reset = messages.RESETS.index(reset)
            micropython.kbd_intr(-1 if self.is_on_console else 3)
            if not self.is_on_console:
                print(f"radnode: node {node.settings.node} is running on {_link_name(node)}")
            watchdog = resets.start_watchdog(node.settings.watchdog)
            while True:
                node.step()
                if collector:
                    collector.step()
                now, control = hardware.ticks(), self._control
                if watchdog:
                    watchdog.feed()
                if led:
                    led.show(now, node.detector.window.inside, node.has_fault())
                if control:
                    control.step(now)
                    if control.may_restart(now):
                        return
                if not node.is_testing:
                    time.sleep_ms(1)
        finally:
            node.close()
            if self._control:
                self._control.close()
            if watchdog:
                resets.stop_watchdog()
            if led:
                led.set(0)

    def _answer(self, request: messages.Request, now: int) -> messages.Response:
        """Most nodes never get a request, so the code that answers is loaded by the first."""
        if self._control is None:
            try:
                from radnode.board import services
                from radnode.node.control import Control
            except MemoryError:
                refusal = messages.Response(token=request.token, code=requests.REFUSED)
                refusal.data = b"this board has too little memory to take requests"
                return refusal
            self._control = Control(self.node, services)
        return self._control.answer(request, now)


def _make_node(
    settings: Settings, capture: "Capture", window_type: "type[Window]"
) -> "Node | RadioNode":
    boot, clock = storage.next_boot_number(), hardware.ticks
    secret = storage.load_key(settings.node) if settings.is_keyed() else None
    if settings.lora():
        from radnode.board.radio import open_radio
        from radnode.radio.node import RadioNode

        radio = open_radio(settings)
        return RadioNode(settings, boot, clock, capture, radio, secret, _random_byte, window_type)
    from radnode.node.wired import Node

    if settings.wifi:
        from radnode.board import wifi

        link = wifi.connect(settings)
    else:
        from radnode.links.framed import FramedLink

        link = FramedLink(hardware.open_stream(settings, lambda: node.drain()))
    if secret:
        from radnode.node.keyed import KeyedNode

        node = KeyedNode(settings, boot, clock, capture, link, secret, window_type)
    else:
        node = Node(settings, boot, clock, capture, link, window_type)
    return node


def _link_name(node: "Node | RadioNode") -> str:
    """For the start line. It steps a node while its radio starts."""
    if node.settings.wifi:
        from radnode.board import wifi

        return wifi.join(node)
    radio: Radio | None = getattr(node, "radio", None)
    if radio is None:
        return f"UART {node.settings.uart}"
    for _ in range(_RADIO_START_MS):
        if radio.is_up:
            return "LoRa"
        node.step()
        time.sleep_ms(1)
    return "LoRa, but its radio does not answer"


def _random_byte() -> int:
    return os.urandom(1)[0]
