"""A Wi-Fi node's password and its listener's address. The password is never shown or logged."""

import json
import socket
from collections.abc import Callable
from contextlib import suppress
from ipaddress import IPv4Address

from radhost.device.node_settings import Values
from radhost.errors import UserError

PASSWORD_FILE = "wifi.key"
PASSWORD_VARIABLE = "RADHOST_WIFI_PASSWORD"
_FORMAT = 1
_LENGTHS = range(8, 65)  # Of a WPA passphrase, or of its key in hex.


class Password:
    def __init__(self, given: str | None, ask: Callable[[str], str] | None) -> None:
        """`ask` is None where there is nobody to ask."""
        self._given, self._ask = given, ask

    def file(self, settings: Values, old: bytes | None = None) -> bytes | None:
        """What the board's password file should hold. `old` is what it holds now."""
        if (network := settings.get("wifi")) is None:
            return None
        if self._given is None:
            with suppress(ValueError, TypeError, KeyError, RecursionError):
                if json.loads(old or b"")["wifi"] == network:
                    return old
            if self._ask is None:
                raise UserError(f"give the network's password in {PASSWORD_VARIABLE}")
            self._given = self._ask(f"The password of {network}, or nothing if it is open")
        if self._given and not (self._given.isprintable() and len(self._given) in _LENGTHS):
            raise UserError("a Wi-Fi password has from 8 to 63 characters, or 64 hex digits")
        values = {"version": _FORMAT, "wifi": network, "password": self._given}
        return json.dumps(values, ensure_ascii=False).encode()


def resolve_listener(place: str, say: Callable[[str], None]) -> str:
    """A node is given a number, since it could not count while it looked a name up."""
    host, _, port = place.removeprefix("udp://").rpartition(":")
    if not host:
        raise UserError("--listener is HOST:PORT, such as 192.168.1.20:7447")
    try:
        address = IPv4Address(socket.gethostbyname(host))
    except (OSError, UnicodeError, TypeError):
        raise UserError(f"--listener: {host!r} is not known; give its IPv4 address") from None
    if address.is_loopback or address.is_unspecified:
        raise UserError("--listener needs the listener's address on that network")
    if str(address) != host:
        say(f"{host} is {address}. The node keeps that number, so have the router reserve it.")
    return f"{address}:{port}"
