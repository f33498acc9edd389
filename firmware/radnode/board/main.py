"""Starts a node or a gateway, and starts it again after new settings or a crash."""

import gc
import os
import sys
import time

import machine
import micropython

from radnode.board import hardware, resets, storage
from radnode.board.node_loop import NodeLoop
from radnode.settings import Settings, SettingsError
from radproto import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.board.gateway_loop import GatewayLoop

_PAUSE_AFTER_CRASH_MS = const(2000)


def run_forever() -> None:
    """Returns to the prompt only if no settings can be used, or on Ctrl-C."""
    reset = resets.last_reset()
    try:
        try:
            while loop := _start():
                loop.run(reset)
                reset = "settings"
                # Only a reset frees a link's pins. It would drop a USB port, so the others go on.
                if not loop.is_on_console:
                    _reset(reset)
                del loop
        finally:
            micropython.kbd_intr(3)
    except Exception as error:
        sys.print_exception(error)
        time.sleep_ms(_PAUSE_AFTER_CRASH_MS)  # Time for a Ctrl-C, so that it can be mended.
        _reset("crash")


def _reset(reason: str) -> None:
    storage.leave_stop_reason(reason)
    machine.reset()


def _start() -> "NodeLoop | GatewayLoop | None":
    """With the settings file, or else with the last settings that worked."""
    for path in (storage.SETTINGS_FILE, storage.GOOD_SETTINGS_FILE):
        is_fallback = path == storage.GOOD_SETTINGS_FILE
        gc.collect()
        try:
            settings = storage.load_settings(path)
            loop = _make_loop(settings, is_fallback)
        except Exception as error:  # Drivers refuse a setting in ways of their own.
            if not is_fallback:
                why = str(error) if isinstance(error, SettingsError) else repr(error)
                print(f"radnode: {path}: {why}")
        else:
            if not is_fallback:
                storage.keep_as_good(settings)
            return loop
    return None


def _make_loop(settings: Settings, is_fallback: bool) -> "NodeLoop | GatewayLoop":
    hardware.require(os, "urandom")
    if settings.watchdog == "on":
        hardware.require(machine, "WDT")
    if settings.role == "node":
        return NodeLoop(settings, is_fallback)
    from radnode.board.gateway_loop import GatewayLoop

    return GatewayLoop(settings)
