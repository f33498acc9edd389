"""Lists the boards that are plugged into this computer, for `radhost ports`."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from typing import Literal, TypedDict

from radhost.device.flashing import drives
from radhost.device.flashing.console import greet, hear_gateway, watch
from radhost.device.flashing.port import BoardPort
from radhost.device.flashing.usb import usb_ports
from radhost.errors import UserError
from radhost.links.keys import Keyring
from radhost.links.serial_port import PortOptions
from radhost.links.wire import firmware_version

PROBE_TIMEOUT_S = 3.0  # Opening a port resets some boards, and they take a while to start.


class BoardRecord(TypedDict):
    """A board with a serial port, or a Pico in boot mode, which has a drive instead."""

    type: Literal["board"]
    port: str | None
    drive: str | None
    kind: str
    description: str
    usb: str
    serial_number: str | None
    node: int | None  # This and the next two are known only after a probe.
    firmware: str | None
    problem: str | None


def find_boards(probe: bool, keys: Keyring | None = None) -> list[BoardRecord]:
    """With `probe`, each port is opened to ask which node is there."""
    found: list[BoardRecord] = []
    for port in usb_ports():
        if known := port.known_as():
            record = _record(*known, port.vendor, port.product)
            record["port"], record["serial_number"] = port.device, port.serial_number
            found.append(record)
    if probe and found:
        with ThreadPoolExecutor(len(found)) as pool:
            found = list(pool.map(partial(_probed, keys=keys), found))
    mounted = drives.boot_drives()
    in_boot_mode: list[tuple[str, str | None]] = [(one.chip, str(one.path)) for one in mounted]
    in_boot_mode += [(chip, None) for chip in drives.unmounted_chips(mounted)]
    for chip, path in in_boot_mode:
        record = _record("boot", f"{chip} in boot mode", drives.VENDOR, drives.PRODUCTS[chip])
        found.append({**record, "drive": path})
    return found


def _record(kind: str, description: str, vendor: int, product: int) -> BoardRecord:
    return {
        "type": "board",
        "port": None,
        "drive": None,
        "kind": kind,
        "description": description,
        "usb": f"{vendor:04x}:{product:04x}",
        "serial_number": None,
        "node": None,
        "firmware": None,
        "problem": None,
    }


def _probed(record: BoardRecord, keys: Keyring | None) -> BoardRecord:
    name = str(record["port"])
    try:
        with closing(BoardPort(name, PortOptions(), PROBE_TIMEOUT_S)) as port:
            is_at_prompt = watch(port, PROBE_TIMEOUT_S / 10).is_at_prompt
            if not is_at_prompt and (status := hear_gateway(port, PROBE_TIMEOUT_S / 10)):
                firmware = firmware_version(status.firmware)
                return {**record, "firmware": firmware, "problem": "it is a gateway"}
            greeting = None if is_at_prompt else greet(port, PROBE_TIMEOUT_S, keys)
    except UserError as error:
        return {**record, "problem": str(error).removeprefix(f"{name}: ")}
    if not greeting:
        return {**record, "problem": "no node answers"}
    return {**record, "node": greeting.node, "firmware": firmware_version(greeting.status.firmware)}
