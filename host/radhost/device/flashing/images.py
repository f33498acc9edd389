"""Which MicroPython a board needs, and the commands that put it there."""

import re
from typing import Literal, get_args

Chip = Literal["RP2040", "RP2350", "ESP32", "ESP32-S2", "ESP32-S3", "ESP32-C3", "ESP32-C6"]

# rp2.DMA came with this release. It loads mpy-cross's bytecode, but its machine code is .mpy 6.2
# where later releases have 6.3, so it is given the kernel as source.
OLDEST = (1, 22)

_DOWNLOAD = (
    f"get MicroPython {OLDEST[0]}.{OLDEST[1]} or later from https://micropython.org/download"
)
_ON_A_PICO = "hold BOOTSEL while you plug it in, and run `radhost flash --uf2 FILE`"
_ON_AN_ESP32 = (
    "`pip install esptool`, `esptool --port {port} erase_flash` and "
    "`esptool --port {port} write_flash {offset} FILE`, then flash again"
)


def chip_of(machine: str) -> Chip | None:
    """From a board's description of itself, such as "Generic ESP32S3 module with ESP32S3"."""
    named = re.sub(r"\W", "", machine.rpartition(" with ")[2]).upper()
    return next((chip for chip in get_args(Chip) if chip.replace("-", "") == named), None)


def how_to_install(port: str, chip: Chip | None, machine: str = "") -> str:
    if chip is None:
        esp32 = _ON_AN_ESP32.format(port=port, offset="OFFSET")
        return (
            f"{_DOWNLOAD}; for a Pico, {_ON_A_PICO}; for an ESP32, run {esp32} "
            "(OFFSET is 0x1000, but 0 on an S3, C3 or C6)"
        )
    if chip.startswith("RP"):
        image = "RPI_PICO" + "2" * (chip == "RP2350") + "_W" * (" W " in machine)
        return f"{_DOWNLOAD}/{image}, {_ON_A_PICO}"
    image = chip.replace("ESP32", "ESP32_GENERIC").replace("-", "_")
    offset = "0x1000" if chip in ("ESP32", "ESP32-S2") else "0"
    return f"{_DOWNLOAD}/{image}, run {_ON_AN_ESP32.format(port=port, offset=offset)}"
