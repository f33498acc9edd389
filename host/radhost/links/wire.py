"""The host's end of the protocol: packets to values, and acknowledgements back.

`radproto` reads a field at a time, to spare a node's heap. The host reads a whole header or body
at once, by a layout that it derives from the same fields.
"""

import struct
from bisect import bisect_right
from collections.abc import Iterable
from functools import lru_cache
from itertools import accumulate

from radhost.links.noise import ends_after_it_was_sent
from radhost.model.packets import Decoded
from radproto import gateway, messages
from radproto.fields import ProtocolError, Unsigned
from radproto.framing import frame
from radproto.packet import EVERY_NODE, VERSION, Packet

_ACK_SPAN = 16
_HEADER = struct.Struct("<BHHIB")  # A time has five bytes.
_HEARD = struct.Struct("<HBBBB")
_STRUCT_CODES = {1: "B", 2: "H", 4: "I"}
_FROM_NODES = {
    cls.KIND: cls
    for cls in (messages.Enter, messages.Exit, messages.Progress, messages.Status, messages.Reply)
}
_FROM_GATEWAYS = {cls.KIND: cls for cls in (messages.Reply, gateway.GatewayStatus)}


def uplink(data: bytes) -> Decoded | None:
    """None for a packet of the host's own that the line echoed. Raises ProtocolError."""
    packet = unpack(data)
    if packet.kind >= messages.FIRST_HOST_KIND or packet.node == EVERY_NODE:
        return None
    return interpret(packet)


def interpret(packet: Packet) -> Decoded:
    """A node's packet. Raises ProtocolError."""
    message = parse(packet.kind, packet.body)
    if isinstance(message, messages.Event) and ends_after_it_was_sent(packet, message):
        raise ProtocolError("no node can tell of what is still to come")
    return Decoded(packet, message)


def unpack(data: bytes) -> Packet:
    """What `Packet.unpack` gives."""
    if len(data) < _HEADER.size or data[0] >> 5 != VERSION:
        return Packet.unpack(data)
    first, node, boot, low, high = _HEADER.unpack_from(data)
    return Packet(first & 0x1F, node, boot, high << 32 | low, data[_HEADER.size :])


def pack(packet: Packet) -> bytes:
    """What `Packet.pack` gives, for one that it would take."""
    high, low = divmod(packet.sent, 1 << 32)
    first = VERSION << 5 | packet.kind
    return _HEADER.pack(first, packet.node, packet.boot, low, high) + packet.body


def parse(kind: int, body: bytes) -> messages.Message | None:
    """What `messages.parse` gives."""
    layout = _layout(_FROM_NODES.get(kind), len(body))
    return messages.parse(kind, body) if layout is None else layout.read(body)


def parse_gateways(kind: int, body: bytes) -> messages.Message | None:
    """What `gateway.parse` gives."""
    if kind in _FROM_GATEWAYS:
        layout = _layout(_FROM_GATEWAYS[kind], len(body))
        return gateway.parse(kind, body) if layout is None else layout.read(body)
    if kind != gateway.Heard.KIND or len(body) < _HEARD.size:
        return gateway.parse(kind, body)
    heard = object.__new__(gateway.Heard)
    low, high, heard.weakness, heard.clarity, size = _HEARD.unpack_from(body)
    heard.age, heard.data = high << 16 | low, body[_HEARD.size : _HEARD.size + size]
    return heard if len(heard.data) == size else gateway.parse(kind, body)


class _Layout:
    """These first fields of a message. Those for which `struct` has no code read themselves."""

    def __init__(self, cls: type[messages.Message], fields: list[tuple[str, Unsigned]]) -> None:
        self._cls = cls
        self._names: list[str] = []
        self._others: list[tuple[str, Unsigned, int]] = []
        form = "<"
        for name, field in fields:
            if type(field) is Unsigned and field.size in _STRUCT_CODES:
                self._names.append(name)
                form += _STRUCT_CODES[field.size]
            else:
                self._others.append((name, field, struct.calcsize(form)))
                form += "x" * field.size
        self._struct = struct.Struct(form)

    def read(self, body: bytes) -> messages.Message:
        message = object.__new__(self._cls)
        values = dict(zip(self._names, self._struct.unpack_from(body), strict=True))
        for name, field, at in self._others:
            values[name] = field.unpack(body, at)
        message.__dict__ = values
        return message


@lru_cache(maxsize=64)
def _layout(cls: type[messages.Message] | None, size: int) -> _Layout | None:
    """None unless a body of this size is a message of fixed fields."""
    if cls is None:
        return None
    fields = [*cls.FIELDS, *cls.APPENDED]
    whole = bisect_right(list(accumulate(field.size for _, field in fields)), size)
    return _Layout(cls, fields[:whole]) if whole >= len(cls.FIELDS) else None


def downlink(node: int, boot: int, message: messages.Message) -> bytes:
    return frame(pack(Packet(message.KIND, node, boot, 0, message.pack())))


def acknowledgements(received: Iterable[Decoded]) -> bytes:
    """As few frames as will acknowledge every event among these."""
    events = {
        (one.packet.node, one.packet.boot, one.message.seq)
        for one in received
        if isinstance(one.message, messages.Event)
    }
    acks: list[tuple[int, int, messages.Ack]] = []
    for node, boot, seq in sorted(events):
        if acks and acks[-1][:2] == (node, boot) and seq - acks[-1][2].seq <= _ACK_SPAN:
            acks[-1][2].following |= 1 << seq - acks[-1][2].seq - 1
        else:
            acks.append((node, boot, messages.Ack(seq=seq)))
    return b"".join(downlink(*ack) for ack in acks)


@lru_cache(maxsize=16)
def firmware_version(firmware: int) -> str:
    return ".".join(str(part) for part in firmware.to_bytes(3, "big"))
