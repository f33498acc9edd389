"""Runs a node on a board, and starts it again after new settings or a crash."""

import gc
import sys
import time

import machine
import micropython

from radnode.board import hardware, resets, storage
from radnode.detect.monitor import Monitor
from radnode.links.framed import FramedLink
from radnode.node.wired import Node
from radnode.settings import Settings, SettingsError
from radproto import messages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.board.gateway import GatewayBoard
    from radnode.node.control import Control

_WORKING_BYTES = 6000
_BYTES_PER_EVENT = 128
_PAUSE_AFTER_CRASH_MS = 2000
_REFUSED = 1  # As in `radproto.requests`, for which there may be no room.


def run() -> None:
    reset = resets.last_reset()
    try:
        try:
            while board := _start():
                board.run(reset)
                reset = "settings"
                # Only a reset frees a link's pins. It would drop a USB port, so the others go on.
                if not board.is_on_console:
                    _reset(reset)
                del board
        finally:
            micropython.kbd_intr(3)
    except Exception as error:
        sys.print_exception(error)
        time.sleep_ms(_PAUSE_AFTER_CRASH_MS)  # Time for a Ctrl-C, so that it can be mended.
        _reset("crash")


def _reset(reason: str) -> None:
    storage.leave_stop_reason(reason)
    machine.reset()


def _start() -> "_Board | GatewayBoard | None":
    for path in (storage.SETTINGS_FILE, storage.GOOD_SETTINGS_FILE):
        gc.collect()
        try:
            settings = storage.load_settings(path)
            if settings.role == "gateway":
                from radnode.board import gateway

                board = gateway.GatewayBoard(settings)
            else:
                board = _Board(settings)
        except Exception as error:  # Drivers refuse a setting in ways of their own.
            if path == storage.SETTINGS_FILE:
                why = str(error) if isinstance(error, SettingsError) else repr(error)
                print(f"radnode: {path}: {why}")
        else:
            if path == storage.SETTINGS_FILE:
                storage.keep_as_good(settings)
            elif isinstance(board, _Board):
                board.node.standing_faults = messages.OLD_SETTINGS
            return board
    return None


class _Board:
    def __init__(self, settings: Settings) -> None:
        capture, window_type = hardware.make_capture(settings)
        self._led = hardware.open_led(settings)
        self._control: Control | None = None
        self.is_on_console = settings.uart is None and settings.lora() is None
        try:
            boot = storage.next_boot_number()
            if settings.lora() or settings.is_keyed():
                from radnode.board import keyed

                self.node = keyed.make_node(settings, boot, capture, window_type)
            else:
                link = FramedLink(hardware.open_stream(settings))
                self.node = Node(settings, boot, hardware.ticks, capture, link, window_type)
            # The outbox fills only when the host is away, which is the worst time to find out.
            gc.collect()
            fits = gc.mem_free() > _WORKING_BYTES + settings.outbox * _BYTES_PER_EVENT
        except MemoryError:
            fits = False
        if not fits:
            raise SettingsError("this board has too little memory for that outbox and threshold")
        self.node.monitor = Monitor(capture, self.node.detector, hardware.ticks())
        self.node.answer = self._answer
        try:
            capture.open()
        except Exception:
            capture.close()
            raise

    def run(self, reset: str) -> None:
        """Returns when new settings need a restart."""
        node, led, watchdog = self.node, self._led, None
        try:
            node.reset = messages.RESETS.index(reset)
            micropython.kbd_intr(-1 if self.is_on_console else 3)
            if not self.is_on_console:
                link = f"UART {node.settings.uart}"
                if not isinstance(node, Node):
                    from radnode.board import keyed

                    link = keyed.await_radio(node)
                print(f"radnode: node {node.settings.node} is running on {link}")
            watchdog = resets.start_watchdog(node.settings.watchdog)
            while True:
                node.step()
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
            if self._control and self._control.trials:
                self._control.trials.close()
            if watchdog:
                resets.stop_watchdog()
            if led:
                led.set(0)

    def _answer(self, request: messages.Request, now: int) -> messages.Response:
        if self._control is None:
            try:
                from radnode.node.control import Control
            except MemoryError:
                refusal = messages.Response(token=request.token, code=_REFUSED)
                refusal.data = b"this board has too little memory to take requests"
                return refusal
            self._control = Control(self.node, hardware)
        return self._control.answer(request, now)
