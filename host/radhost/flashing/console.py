"""Listens to a board's console until it shows whether a node runs there."""

import random
import re
import time
from contextlib import suppress
from dataclasses import dataclass

from radhost.clock.probes import Prober
from radhost.flashing.port import BoardPort
from radhost.links.serial_port import PORT_ERRORS
from radhost.wire import uplink
from radproto.fields import ProtocolError
from radproto.framing import Deframer

_SHOW_PROMPT = b"\x02"  # Ctrl-B, which a node takes for noise.
_TIDY_PROMPT = b"\x03\x02"  # A probe leaves it with half a line, or in another mode.
_PROMPT = b"\n>>> "
_ASKS = 40
_MOST_KEPT = 4096
_ON_UART = re.compile(rb"radnode: node (\d+) is running on UART (\d+)\r?\n")
_REFUSAL = re.compile(rb"radnode: (settings\.json: [^\r\n]+)\r?\n")
_CRASH = re.compile(rb"Traceback \(most recent call last\):\r?\n(?:  .*\n)+(\w[^\r\n]*)\r?\n")


@dataclass(frozen=True)
class Signs:
    """All are absent if the board was silent, or at its prompt."""

    has_frames: bool = False
    on_uart: tuple[int, int] | None = None  # The node, and the UART.
    complaint: str | None = None


def watch(port: BoardPort, wait_s: float, ask: bool = True) -> Signs:
    """Follows the port through a reset. With `ask`, prods a node or a prompt to show itself."""
    prober, deframer = Prober(port.serial.baudrate, random.Random()), Deframer()
    text = b""
    ask_at = time.monotonic()
    deadline = ask_at + wait_s
    while (now := time.monotonic()) < deadline:
        try:
            if ask and now >= ask_at:
                port.serial.write(_SHOW_PROMPT + prober.probe(now))
                ask_at = now + port.patience_s / _ASKS
            data = port.read()
        except PORT_ERRORS:
            port.reopen()
            continue
        text = text[-_MOST_KEPT:] + data
        if match := _REFUSAL.search(text) or _CRASH.search(text):
            return Signs(complaint=match[1].decode(errors="replace"))
        if match := _ON_UART.search(text):
            return Signs(on_uart=(int(match[1]), int(match[2])))
        if any(map(_is_from_node, deframer.feed(data))):
            return Signs(has_frames=True)
        if _PROMPT in text:
            with suppress(*PORT_ERRORS):
                port.serial.write(_TIDY_PROMPT)
            break
    return Signs()


def _is_from_node(packet: bytes) -> bool:
    with suppress(ProtocolError):
        return uplink(packet) is not None
    return False
