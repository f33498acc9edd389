"""Installs MicroPython on a Pico in boot mode, which ignores a bad image without a word."""

import os
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from radhost.device.flashing.drives import Drive
from radhost.device.flashing.usb import usb_port_named, usb_ports
from radhost.errors import UserError

_BLOCK = struct.Struct("<8I476sI")
_MAGICS = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_HAS_FAMILY = 0x2000
_PAYLOAD = 256
_MOST_BYTES = 64 << 20  # Twice the largest flash.
# From pico-sdk's boot/uf2.h. An RP2350 image may begin with a block of yet another family.
_CHIPS = {0xE48BFF56: "RP2040", 0xE48BFF59: "RP2350", 0xE48BFF5A: "RP2350"}
_POLL_S = 0.1


@dataclass(frozen=True)
class Image:
    path: Path
    data: bytes
    chips: frozenset[str]


def read_image(path: Path) -> Image:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from error
    if not data.startswith(struct.pack("<2I", *_MAGICS[:2])):
        raise UserError(f"{path}: this is not a UF2 file")
    cut_short = UserError(f"{path}: the file is incomplete; download it again")
    if len(data) % _BLOCK.size:
        raise cut_short
    seen: dict[int, tuple[int, set[int]]] = {}
    payloads: list[bytes] = []
    for at, block in enumerate(_BLOCK.iter_unpack(data)):
        first, second, flags, _, size, number, count, family, payload, last = block
        is_for_pico = flags & _HAS_FAMILY and family in _CHIPS
        if (first, second, last) != _MAGICS or (
            is_for_pico and (size != _PAYLOAD or number >= count)
        ):
            raise UserError(f"{path}: block {at} is damaged; download the file again")
        if is_for_pico:
            seen.setdefault(family, (count, set()))[1].add(number)
            payloads.append(payload[:size])
    if not seen:
        raise UserError(f"{path}: this image is not for an RP2040 or an RP2350")
    if any(len(numbers) != count for count, numbers in seen.values()):
        raise cut_short
    if b"MicroPython" not in b"".join(payloads):
        raise UserError(f"{path}: this image is not MicroPython")
    return Image(path, data, frozenset(_CHIPS[family] for family in seen))


def install_image(
    image: Image, drive: Drive, port: str | None, timeout_s: float, say: Callable[[str], None]
) -> str:
    """Copies the image, and gives the board's port: the one named, or else the one that appears."""
    if drive.chip not in image.chips:
        raise UserError(
            f"{image.path}: this image is for an {min(image.chips)}, "
            f"but {drive.path} is an {drive.chip}"
        )
    if port and usb_port_named(port):
        raise UserError(
            f"{port} is another board, as a Pico in boot mode has no port; leave it out"
        )
    say(f"Copying {image.path.name} to {drive.path}.")
    before = set(usb_ports())
    _copy(image.data, drive.path / "firmware.uf2")
    deadline = time.monotonic() + timeout_s
    while not port:
        new = [one.device for one in usb_ports() if one not in before]
        if len(new) > 1:
            raise UserError(f"MicroPython is installed; flash one of {', '.join(new)} by name")
        if new:
            return new[0]
        if time.monotonic() > deadline:
            raise UserError("the image is copied, but no port appeared; see `radhost ports`")
        time.sleep(_POLL_S)
    return port


def _copy(data: bytes, path: Path) -> None:
    try:
        file = path.open("wb", buffering=0)
    except OSError as error:
        raise UserError(f"{path.parent}: {error.strerror}") from error
    # The Pico restarts at the last block, and its drive is gone before the system has tidied up.
    # So an error here proves nothing. The copy has worked if a port appears.
    with suppress(OSError), file:
        rest = memoryview(data)
        while rest:
            rest = rest[file.write(rest) :]
        os.fsync(file.fileno())
