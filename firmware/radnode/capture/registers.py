"""Registers of the RP2040 and RP2350 that MicroPython does not offer. From pico-sdk's headers."""

import sys

_IS_RP2350 = "RP2350" in sys.implementation._machine

MICROSECONDS = 0x400B0028 if _IS_RP2350 else 0x40054028  # TIMERAWL, which `ticks_us` reads.
PIO0 = 0x50200000
WATCHDOG = 0x400D8000 if _IS_RP2350 else 0x40058000
