"""Reads each `--counter NODE=KIND:PORT`. No error repeats a PORT that may hold a password."""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import serial

from radhost.counters.dialect import Dialect
from radhost.counters.gq import Gq
from radhost.counters.mightyohm import MightyOhm
from radhost.counters.radpro import RadPro
from radhost.errors import UserError
from radhost.listen.mqtt.address import Address, is_broker, parse_address
from radhost.model.site import Site
from radhost.sim.counted_node import CountedSettings

DIALECTS: dict[str, Callable[[], Dialect]] = {"mightyohm": MightyOhm, "gq": Gq, "radpro": RadPro}
_BY_BROKER = "espgeiger"
_FORM = re.compile(r"\s*([^=:@]*?)\s*=\s*(\w+):\s*(\S.*?)\s*")
_LAST_NODE = 65535


@dataclass(frozen=True)
class Counter:
    node: int
    kind: str
    port: str  # What is shown and stored. It holds no credentials.
    broker: Address | None
    settings: CountedSettings


def parse_counters(texts: Iterable[str], ports: Iterable[str], site: Site | None) -> list[Counter]:
    """`ports` are the listener's others."""
    counters: list[Counter] = []
    taken = set(map(_device, ports))
    for text in texts:
        counter = _parse(text, site)
        if any(counter.node == other.node for other in counters):
            raise UserError(f"--counter: node {counter.node} is given twice; each needs its own id")
        if _device(counter.port) in taken:
            raise UserError(f"--counter: {counter.port} is given twice; each needs its own port")
        counters.append(counter)
        taken.add(_device(counter.port))
    return counters


def _parse(text: str, site: Site | None) -> Counter:
    if not (found := _FORM.fullmatch(text)):
        raise UserError("--counter: write NODE=KIND:PORT, such as 1=mightyohm:/dev/ttyUSB0")
    number, kind, port = found[1], found[2].lower(), found[3]
    if not re.fullmatch(r"[0-9]{1,5}", number) or not 1 <= (node := int(number)) <= _LAST_NODE:
        raise UserError(f"--counter: NODE is from 1 to {_LAST_NODE}, not {number!r}")
    if kind == _BY_BROKER:
        broker = _broker(port)
        return Counter(node, kind, broker.label, broker, CountedSettings(node, site))
    if kind not in DIALECTS:
        raise UserError(f"--counter: KIND is {', '.join(DIALECTS)} or {_BY_BROKER}, not {kind!r}")
    if is_broker(port) or re.search(r"://.*@", port):
        raise UserError(f"--counter: a {kind} is on a serial port; only {_BY_BROKER} has a broker")
    _check_url(port)
    return Counter(node, kind, port, None, CountedSettings(node, site))


def _broker(url: str) -> Address:
    if not is_broker(url) or not re.search(r"^[^/?]*/+[^/?]", re.split("://|@", url)[-1]):
        example = f"1={_BY_BROKER}:mqtt://HOST/ESPGeiger-1a2b3c"
        raise UserError(f"--counter: name the broker and the counter's topic, as in {example}")
    return parse_address(url)


def _check_url(port: str) -> None:
    """A port that is absent may yet come, but one that pyserial cannot read never will."""
    try:
        serial.serial_for_url(port, do_not_open=True)
    except ValueError as error:
        raise UserError(f"--counter: {port}: {error}") from None
    except OSError:
        return  # hwgrep:// looks for its device at once.
    if re.match(r"(socket|rfc2217)://(?!.+:\d{1,5}(/?$|/?\?))", port, re.IGNORECASE):
        raise UserError(f"--counter: {port}: give a host and a port, as in socket://HOST:7000")


def _device(port: str) -> str:
    """The same for every name of one device."""
    return os.path.realpath(port) if os.path.islink(port) else os.path.normcase(port)
