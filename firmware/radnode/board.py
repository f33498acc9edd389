"""Runs a node on a board, and starts it again after new settings or a crash."""

import gc
import sys
import time

import machine
import micropython

from radnode import hardware, resets, storage
from radnode.links.framed import FramedLink
from radnode.monitor import Monitor
from radnode.node import Node
from radnode.settings import Settings, SettingsError
from radproto import messages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.control import Control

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
                # Only a reset frees a UART's pins. It would drop a USB port, so the others go on.
                if board.node.settings.uart is not None:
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


def _start() -> "_Board | None":
    for path in (storage.SETTINGS_FILE, storage.GOOD_SETTINGS_FILE):
        gc.collect()
        try:
            board = _Board(storage.load_settings(path))
        except Exception as error:  # Drivers refuse a setting in ways of their own.
            if path == storage.SETTINGS_FILE:
                why = str(error) if isinstance(error, SettingsError) else repr(error)
                print(f"radnode: {path}: {why}")
        else:
            if path == storage.SETTINGS_FILE:
                storage.keep_as_good(board.node.settings)
            else:
                board.node.standing_faults = messages.OLD_SETTINGS
            return board
    return None


class _Board:
    def __init__(self, settings: Settings) -> None:
        capture, window_type = hardware.make_capture(settings)
        self._led = hardware.open_led(settings)
        self._control: Control | None = None
        link = FramedLink(hardware.open_stream(settings))
        boot = storage.next_boot_number()
        try:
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
            if node.settings.uart is None:
                micropython.kbd_intr(-1)
            else:
                micropython.kbd_intr(3)
                print(f"radnode: node {node.settings.node} is running on UART {node.settings.uart}")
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
                    if control.wants_restart and control.has_answered(now):
                        return
                if not node.is_testing:
                    time.sleep_ms(1)
        finally:
            node.capture.close()
            if self._control and self._control.trial:
                self._control.trial.close()
            if watchdog:
                resets.stop_watchdog()
            if led:
                led.set(0)

    def _answer(self, request: messages.Request, now: int) -> messages.Response:
        if self._control is None:
            try:
                from radnode.control import Control
            except MemoryError:
                refusal = messages.Response(token=request.token, code=_REFUSED)
                refusal.data = b"this board has too little memory to take requests"
                return refusal
            self._control = Control(self.node, hardware)
        return self._control.answer(request, now)
