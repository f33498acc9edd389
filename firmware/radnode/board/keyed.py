"""Makes a board's node where that has a radio or a key. A plain one has no room for this."""

import os
import time

from radnode.board import hardware
from radnode.board.key_file import load_key
from radnode.links.framed import FramedLink
from radnode.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.detect.window import Window
    from radnode.interfaces import Capture
    from radnode.node.wired import Node
    from radnode.radio.node import RadioNode

_RADIO_START_MS = 3000


def make_node(
    settings: Settings, boot: int, capture: "Capture", window_type: "type[Window]"
) -> "Node | RadioNode":
    clock = hardware.ticks
    if settings.lora() is None:
        from radnode.node.keyed import KeyedNode

        secret, link = load_key(settings.node), FramedLink(hardware.open_stream(settings))
        return KeyedNode(settings, boot, clock, capture, link, secret, window_type)
    from radnode.board.radio import open_radio
    from radnode.radio import node

    secret = load_key(settings.node) if settings.is_keyed() else None
    radio = open_radio(settings)
    return node.RadioNode(settings, boot, clock, capture, radio, secret, _chance, window_type)


def await_radio(node: "RadioNode") -> str:
    """Says how it went."""
    for _ in range(_RADIO_START_MS):
        if node.radio.is_up:
            return "LoRa"
        node.step()
        time.sleep_ms(1)
    return "LoRa, but its radio does not answer"


def _chance() -> int:
    return os.urandom(1)[0]
