"""The boards on this computer, as records."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

from radhost.device.flashing import drives
from radhost.device.flashing.console import greet, hear_gateway, watch
from radhost.device.flashing.port import BoardPort
from radhost.device.flashing.usb import usb_ports
from radhost.errors import UserError
from radhost.links.keys import Keyring
from radhost.links.serial_port import PortOptions
from radhost.links.wire import firmware_version
from radhost.model.records import Record

_TIMEOUT_S = 3.0  # Opening a port resets some boards, and they take a while to start.


def find_boards(probe: bool, keys: Keyring | None = None) -> list[Record]:
    found = [
        _record(*known, port.vendor, port.product)
        | {"port": port.device, "serial_number": port.serial_number}
        for port in usb_ports()
        if (known := port.known_as())
    ]
    if probe and found:
        with ThreadPoolExecutor(len(found)) as pool:
            answers = pool.map(partial(_probe, keys=keys), [record["port"] for record in found])
            found = [record | answer for record, answer in zip(found, answers, strict=True)]
    mounted = drives.boot_drives()
    in_boot_mode: list[tuple[str, str | None]] = [(one.chip, str(one.path)) for one in mounted]
    in_boot_mode += [(chip, None) for chip in drives.unmounted_chips(mounted)]
    return found + [
        _record("boot", f"{chip} in boot mode", drives.VENDOR, drives.PRODUCTS[chip])
        | {"drive": path}
        for chip, path in in_boot_mode
    ]


def _record(kind: str, description: str, vendor: int, product: int) -> Record:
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


def _probe(name: str, keys: Keyring | None) -> Record:
    try:
        with closing(BoardPort(name, PortOptions(), _TIMEOUT_S)) as port:
            is_at_prompt = watch(port, _TIMEOUT_S / 10).is_at_prompt
            if not is_at_prompt and (status := hear_gateway(port, _TIMEOUT_S / 10)):
                return {"firmware": firmware_version(status.firmware), "problem": "it is a gateway"}
            greeting = None if is_at_prompt else greet(port, _TIMEOUT_S, keys)
    except UserError as error:
        return {"problem": str(error).removeprefix(f"{name}: ")}
    if not greeting:
        return {"problem": "no node answers"}
    return {"node": greeting.node, "firmware": firmware_version(greeting.status.firmware)}
