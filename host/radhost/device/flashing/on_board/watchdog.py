"""Keeps a watchdog from resetting the board during a flash. The final reset undoes this."""
# pyright: basic, reportMissingImports=false, reportMissingModuleSource=false

import sys

watchdog = None
try:
    import machine

    if sys.platform == "rp2":
        # Clear the enable bit, through the control register's atomic alias.
        is_rp2350 = "RP2350" in sys.implementation._machine
        machine.mem32[0x400DB000 if is_rp2350 else 0x4005B000] = 1 << 30
    else:
        watchdog = machine.WDT(timeout=86_400_000 if sys.platform == "esp32" else 8000)
except Exception:
    pass  # It has none, or it is not MicroPython, which is found out next.


def feed() -> None:
    if watchdog:
        watchdog.feed()
