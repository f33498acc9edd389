"""The watchdog, and why the board last started."""

import sys

import machine

from radnode.storage import take_stop_reason

TIMEOUT_MS = 8000
_A_DAY_MS = 86_400_000

# On the RP2 chips, from the watchdog's base.
_CLEAR_CONTROL_BITS = 0x3000
_ENABLE = 1 << 30
_SCRATCH4 = 0x1C
_ARMED = 0x6AB73121  # What pico-sdk leaves in that register when it starts the watchdog.


def start_watchdog(setting: str) -> "machine.WDT | None":
    """By default, only where `stop_watchdog` can spare a session at the prompt."""
    if setting == "on" or (setting == "auto" and sys.platform in ("rp2", "esp32")):
        return machine.WDT(timeout=TIMEOUT_MS)
    return None


def stop_watchdog() -> None:
    if sys.platform == "rp2":
        from radnode.chip import WATCHDOG

        machine.mem32[WATCHDOG + _CLEAR_CONTROL_BITS] = _ENABLE
        machine.mem32[WATCHDOG + _SCRATCH4] = 0
    elif sys.platform == "esp32":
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
    if sys.platform == "rp2":  # Where `machine.reset` uses the watchdog too.
        from radnode.chip import WATCHDOG

        if machine.mem32[WATCHDOG + _SCRATCH4] != _ARMED:
            return "requested"
    return "watchdog"
