"""Listens to a board's console until it shows what runs there."""

import re
import time
from contextlib import suppress
from dataclasses import dataclass

from radhost.conversation import Conversation, Greeting, NoAnswer
from radhost.flashing.port import BoardPort
from radhost.links.serial_port import PORT_ERRORS
from radproto.framing import Deframer

_SHOW_PROMPT = b"\x02"  # Ctrl-B, which a node takes for noise.
_PROMPT = b"\n>>> "
_ASK_EVERY_S = 0.5
_MOST_KEPT = 4096
_ON_UART = re.compile(rb"radnode: node (\d+) is running on UART (\d+)\r?\n")
_REFUSAL = re.compile(rb"radnode: (settings\.json: [^\r\n]+)\r?\n")
_CRASH = re.compile(rb"Traceback \(most recent call last\):\r?\n(?:  .*\n)+(\w[^\r\n]*)\r?\n")


@dataclass(frozen=True)
class Signs:
    """None is present if the board was silent, or sent frames."""

    is_at_prompt: bool = False
    on_uart: tuple[int, int] | None = None  # The node, and the UART.
    complaint: str | None = None


def watch(port: BoardPort, wait_s: float) -> Signs:
    """Follows the port through a reset."""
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
            if not has_reset:  # The wait is for the program, which begins only now.
                has_reset, deadline = True, time.monotonic() + wait_s
            continue
        text = text[-_MOST_KEPT:] + data
        if match := _REFUSAL.search(text) or _CRASH.search(text):
            return Signs(complaint=match[1].decode(errors="replace"))
        if match := _ON_UART.search(text):
            return Signs(on_uart=(int(match[1]), int(match[2])))
        if _PROMPT in text:
            return Signs(is_at_prompt=True)
        if deframer.feed(data):
            break
    return Signs()


def greet(port: BoardPort, wait_s: float) -> Greeting | None:
    with suppress(NoAnswer):
        return Conversation(port.name, port.serial, wait_s).greet()
    return None


def greet_if_node(port: BoardPort, wait_s: float) -> Greeting | None:
    """Spares a prompt the probes, which it would take for typing, and us the wait."""
    return None if watch(port, wait_s / 10).is_at_prompt else greet(port, wait_s)
