"""Listens to a board's console until it shows what runs there."""

import logging
import random
import re
import time
from contextlib import suppress
from dataclasses import dataclass

from radhost.device.conversation import Conversation, Greeting, NoAnswer
from radhost.device.flashing.port import BoardPort
from radhost.links.keys import Keyring
from radhost.links.probes import Prober
from radhost.links.serial_port import PORT_ERRORS
from radproto.fields import ProtocolError
from radproto.framing import Deframer
from radproto.gateway import GatewayStatus
from radproto.packet import EVERY_NODE, Packet

log = logging.getLogger(__name__)

_SHOW_PROMPT = b"\x02"  # Ctrl-B, which a node takes for noise.
_PROMPT = b"\n>>> "
_ASK_EVERY_S = 0.5
_PROBE_GATEWAY_S = 3.5  # A gateway sends its status for a probe that follows 3 s without one.
_MOST_KEPT = 4096
_START = re.compile(
    rb"radnode: (?:node (\d+)|the gateway) is running on (UART \d+|LoRa|Wi-Fi)"
    rb"(, but [^\r\n]+)?\r?\n"
)
_REFUSAL = re.compile(rb"radnode: (settings\.json: [^\r\n]+)\r?\n")
_CRASH = re.compile(rb"Traceback \(most recent call last\):\r?\n(?:  .*\n)+(\w[^\r\n]*)\r?\n")


@dataclass(frozen=True)
class StartLine:
    """What a board says as it starts, if its console is not its link."""

    node: int | None  # None for a gateway.
    link: str


@dataclass(frozen=True)
class ConsoleState:
    """What the console showed. All fields are unset if the board was silent or sent frames."""

    is_at_prompt: bool = False
    start: StartLine | None = None
    is_radio_silent: bool = False
    complaint: str | None = None


def watch(port: BoardPort, wait_s: float) -> ConsoleState:
    """Reads until the console shows a prompt, a start line, an error or a frame, across resets."""
    deframer, text, has_reset = Deframer(), b"", False
    ask_at = time.monotonic()
    deadline = ask_at + wait_s
    while (now := time.monotonic()) < deadline:
        try:
            if now >= ask_at:
                port.serial.write(_SHOW_PROMPT)
                ask_at = now + _ASK_EVERY_S
            data = port.read()
        except PORT_ERRORS:
            port.reopen()
            if not has_reset:  # The program begins only now, so the wait begins again.
                has_reset, deadline = True, time.monotonic() + wait_s
            continue
        text = text[-_MOST_KEPT:] + data
        if data:
            log.debug("%s: %d bytes from the console", port.name, len(data))
        if match := _REFUSAL.search(text) or _CRASH.search(text):
            return ConsoleState(complaint=match[1].decode(errors="replace"))
        if match := _START.search(text):
            start = StartLine(int(match[1]) if match[1] else None, match[2].decode())
            return ConsoleState(start=start, is_radio_silent=bool(match[3]))
        if _PROMPT in text:
            return ConsoleState(is_at_prompt=True)
        if deframer.feed(data):
            break
    return ConsoleState()


def greet(port: BoardPort, wait_s: float, keys: Keyring | None) -> Greeting | None:
    with suppress(NoAnswer):
        return Conversation(port.name, port.serial, wait_s, keys).greet()
    return None


def greet_if_node(port: BoardPort, wait_s: float, keys: Keyring | None) -> Greeting | None:
    """Like `greet`, but sends no probes to a prompt, which would take them for typing."""
    return None if watch(port, wait_s / 10).is_at_prompt else greet(port, wait_s, keys)


def hear_gateway(port: BoardPort, wait_s: float) -> GatewayStatus | None:
    """A gateway's last status. Its radio takes a while to start, so this waits for it to be up."""
    prober, deframer, status = Prober(port.serial.baudrate, random.Random()), Deframer(), None
    probe_at = time.monotonic()
    deadline = probe_at + wait_s
    with suppress(*PORT_ERRORS):
        while (now := time.monotonic()) < deadline and not (status and status.is_up):
            if now >= probe_at:
                port.serial.write(prober.probe(now))
                probe_at = now + _PROBE_GATEWAY_S
            for data in deframer.feed(port.read()):
                status = _gateway_status(data) or status
    return status


def _gateway_status(data: bytes) -> GatewayStatus | None:
    with suppress(ProtocolError):
        packet = Packet.unpack(data)
        if (packet.node, packet.kind) == (EVERY_NODE, GatewayStatus.KIND):
            status = GatewayStatus()
            status.read(packet.body)
            return status
    return None
