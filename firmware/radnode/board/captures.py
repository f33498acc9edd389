"""Chooses the best capture that a board can run, and the window that keeps up with it.

The hardware captures need the kernel, which is used only once it has passed its check. The pin
interrupt needs nothing, so it is the fallback.
"""

import gc
import sys
import time

from machine import Pin

from radnode import detect
from radnode.board.hardware import PORT, open_pin, require, ticks
from radnode.detect.window import Window
from radnode.settings import Settings, SettingsError
from radproto import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from radnode.interfaces import Capture

_ROOMY_BYTES = const(50_000)
_TOO_SMALL = "needs a newer MicroPython, or more memory"
_KERNEL_CHECK = "radnode.detect.kernel_check"

_kernel_fault: "str | None" = None  # None until the check has run, and empty if it has passed.


def capture_kind(settings: Settings) -> str:
    """Raises SettingsError, with the reason, if the settings name one that cannot run."""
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
        obstacle = _load_kernel() or _load("radnode.capture." + best)
        if not obstacle:
            return best
        if wanted == best:
            raise SettingsError(f"the {best} capture {obstacle}")
    return "interrupt"


def make_capture(settings: Settings) -> "tuple[Capture, type[Window]]":
    """A capture that is not yet open, and its window."""
    kind, rising = capture_kind(settings), settings.edge == "rising"
    pull = None if settings.pull == "none" else require(Pin, "PULL_" + settings.pull.upper())
    pin = open_pin(settings.pin, Pin.IN, pull)
    window_type = Window
    if not _load_kernel():
        from radnode.detect.kernel import FastWindow

        window_type = FastWindow
    if kind == "pio":
        from radnode.capture.pio import PioCapture

        return PioCapture(pin, rising, settings.lockout_us), window_type
    if kind == "counter":
        from radnode.capture.counter import CounterCapture

        return CounterCapture(pin, pull, rising, ticks), window_type
    from radnode.capture.interrupt import InterruptCapture

    require(pin, "irq")
    clock: Any = time.ticks_us
    return InterruptCapture(pin, rising, settings.lockout_us, clock), window_type


def _load_kernel() -> str:
    """As `_load`, but the kernel must also give the right answers."""
    global _kernel_fault
    if _kernel_fault is None:
        if obstacle := _load(_KERNEL_CHECK):
            return obstacle
        # The check runs once, so its heap is given back.
        check: Any = sys.modules.pop(_KERNEL_CHECK)
        delattr(detect, "kernel_check")
        try:
            routine = check.wrong_routine()
        except Exception:  # Wrong code may raise anything.
            routine = "code"
        if routine:
            why = f"its {routine} is miscompiled; run `radhost flash PORT`, or update MicroPython"
            print("radnode: the kernel is not used, as " + why)
            _kernel_fault = "needs the kernel, but " + why
        else:
            _kernel_fault = ""
    return _kernel_fault


def _load(module: str) -> str:
    """Imports a module that not every board can run. Gives the obstacle, or an empty string."""
    if module in sys.modules:
        return ""
    gc.collect()
    if gc.mem_free() <= _ROOMY_BYTES:  # It is not even tried, as what it had loaded would stay.
        return _TOO_SMALL
    try:
        __import__(module)
    # On an ESP32 with MicroPython 1.26 to 1.28, a name that `machine` lacks gives the second.
    except (ImportError, AttributeError) as error:
        return f"needs what this board lacks: {error}"
    except Exception:  # Machine code that it cannot build or load gives several kinds.
        return _TOO_SMALL
    return ""
