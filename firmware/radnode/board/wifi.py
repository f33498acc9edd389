"""A board's Wi-Fi, opened as the settings say."""

import json
import time

from radnode.board import hardware
from radnode.links.wifi import WifiLink
from radnode.settings import Settings, SettingsError
from radnode.ticks import since
from radproto import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PASSWORD_FILE = "wifi.key"  # Apart from the settings, which a request can read.
_JOIN_US = const(12_000_000)


def connect(settings: Settings) -> WifiLink:
    """A network that is not there is no error: the link is down, and keeps trying."""
    login, network, socket = check(settings), _module("network"), _module("socket")
    station = network.WLAN(network.STA_IF)
    station.active(True)
    # A radio that dozes between beacons delays a probe by 100 ms or more.
    station.config(pm=station.PM_NONE)
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.setblocking(False)
    address, port = str(settings.listener).split(":")
    listener = socket.getaddrinfo(address, int(port))[0][-1]
    select = _module("select")
    readable = select.poll()
    readable.register(udp, select.POLLIN)
    return WifiLink(station, login, udp, readable, listener, hardware.ticks)


def join(node: "Any") -> str:
    """For the start line. It steps the node meanwhile."""
    began = hardware.ticks()
    while not node.link.is_up:
        if since(hardware.ticks(), began) > _JOIN_US:
            return "Wi-Fi, but has not joined"
        node.step()
        time.sleep_ms(1)
    return "Wi-Fi"


def check(settings: Settings) -> "tuple[str, str]":
    """Gives the network's name and password, without touching the radio."""
    hardware.require(_module("network"), "WLAN")
    try:
        with open(PASSWORD_FILE) as file:
            values = json.load(file)
        if values["version"] == 1 and values["wifi"] == settings.wifi:
            return values["wifi"], values["password"]
    except (OSError, ValueError, TypeError, KeyError):
        pass
    raise SettingsError(f"{PASSWORD_FILE} is not for that network; `radhost flash` installs it")


def _module(name: str) -> "Any":
    try:
        return __import__(name)
    except ImportError:
        raise SettingsError("this MicroPython has no Wi-Fi; a Pico W needs its own image")
