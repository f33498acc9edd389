"""The watchdog, and why the board last started."""

import machine

from radnode.board.hardware import PORT
from radnode.board.storage import take_stop_reason
from radproto import const

_TIMEOUT_MS = const(8000)
_A_DAY_MS = const(86_400_000)

# On the RP2 chips, from the watchdog's base.
_CLEAR_CONTROL_BITS = const(0x3000)
_ENABLE = 1 << 30
_SCRATCH4 = const(0x1C)
_ARMED = 0x6AB73121  # What pico-sdk leaves in that register when it starts the watchdog.


def start_watchdog(setting: str) -> "machine.WDT | None":
    """By default, only on chips where it can be stopped again, or it would reset the prompt."""
    if setting == "on" or (setting == "auto" and PORT in ("rp2", "esp32")):
        return machine.WDT(timeout=_TIMEOUT_MS)
    return None


def stop_watchdog() -> None:
    if PORT == "rp2":
        from radnode.capture.registers import WATCHDOG

        machine.mem32[WATCHDOG + _CLEAR_CONTROL_BITS] = _ENABLE
        machine.mem32[WATCHDOG + _SCRATCH4] = 0
    elif PORT == "esp32":
        machine.WDT(timeout=_A_DAY_MS)


def last_reset() -> str:
    """One of `radproto.messages.RESETS`."""
    if reason := take_stop_reason():
        return reason
    if not hasattr(machine, "reset_cause"):
        return "unknown"
    cause = machine.reset_cause()
    if cause == getattr(machine, "PWRON_RESET", None):
        return "power"
    if cause != getattr(machine, "WDT_RESET", None):
        return "requested"
    if PORT == "rp2":  # There, `machine.reset` uses the watchdog too.
        from radnode.capture.registers import WATCHDOG

        if machine.mem32[WATCHDOG + _SCRATCH4] != _ARMED:
            return "requested"
    return "watchdog"
