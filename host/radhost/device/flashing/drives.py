"""Picos in boot mode, which show up as USB drives and have no serial port."""

import re
import string
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from radhost.errors import UserError

VENDOR = 0x2E8A
PRODUCTS = {"RP2040": 0x0003, "RP2350": 0x000F}
_CHIP_BY_BOARD_ID = {"RPI-RP2": "RP2040", "RP2350": "RP2350"}
# Where Linux lists its mounted drives and its USB devices.
MOUNTS = Path("/proc/self/mounts")
USB_DEVICES = Path("/sys/bus/usb/devices")


@dataclass(frozen=True)
class Drive:
    path: Path
    chip: str


def boot_drives() -> list[Drive]:
    return [drive for path in _mount_points() if (drive := _drive_at(path))]


def unmounted_chips(drives: list[Drive]) -> list[str]:
    """The chips in boot mode that have no drive mounted, as on a Linux with no desktop."""
    chips: list[str] = []
    for device in sorted(USB_DEVICES.glob("*")):
        with suppress(OSError, ValueError):
            ids = [int((device / name).read_text(), 16) for name in ("idVendor", "idProduct")]
            chips += [chip for chip, product in PRODUCTS.items() if ids == [VENDOR, product]]
    for drive in drives:
        if drive.chip in chips:
            chips.remove(drive.chip)
    return chips


def choose_drive(named: Path | None) -> Drive:
    if named:
        if drive := _drive_at(named):
            return drive
        raise UserError(f"{named}: this is not the drive of a Pico in boot mode")
    drives = boot_drives()
    if len(drives) > 1:
        paths = ", ".join(str(drive.path) for drive in drives)
        raise UserError(f"several Picos are in boot mode ({paths}); choose one with --drive")
    if drives:
        return drives[0]
    if unmounted_chips(drives):
        raise UserError("a Pico is in boot mode, but its drive is not mounted; mount it first")
    raise UserError(
        "no Pico is in boot mode; hold BOOTSEL while you plug it in, or name its drive with --drive"
    )


def _drive_at(path: Path) -> Drive | None:
    try:
        info = (path / "INFO_UF2.TXT").read_text(encoding="ascii", errors="replace")
    except OSError:
        return None
    match = re.search(r"^Board-ID: *(\S+)", info, re.MULTILINE)
    chip = _CHIP_BY_BOARD_ID.get(match[1]) if match else None
    return Drive(path, chip) if chip else None


def _mount_points() -> list[Path]:
    if sys.platform == "win32":
        return [Path(f"{letter}:\\") for letter in string.ascii_uppercase[2:]]
    if sys.platform == "darwin":
        return sorted(Path("/Volumes").glob("*"))
    try:
        rows = [line.split() for line in MOUNTS.read_text(errors="replace").splitlines()]
    except OSError:
        return []
    # Only FAT is looked at, since a network mount that is down would hang.
    return [
        Path(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), row[1]))
        for row in rows
        if row[2] in ("vfat", "msdos")
    ]
