"""The header that every message travels under."""

from radproto import const
from radproto.fields import U8, U16, U40, ProtocolError
from radproto.messages import TICK_US as TICK_US
from radproto.messages import TIME_MASK as TIME_MASK

VERSION = 1
EVERY_NODE = 0

_KIND_BITS = const(5)
_HEADER_SIZE = const(10)


class Packet:
    """`node` and `boot` name the node end, whichever way the packet goes."""

    def __init__(self, kind: int, node: int, boot: int, sent: int, body: bytes) -> None:
        self.kind = kind
        self.node = node
        self.boot = boot
        self.sent = sent
        self.body = body

    def pack(self) -> bytes:
        if not 0 <= self.kind < 1 << _KIND_BITS:
            raise ValueError(f"there is no room for message kind {self.kind}")
        first = U8.pack(VERSION << _KIND_BITS | self.kind)
        return first + U16.pack(self.node) + U16.pack(self.boot) + U40.pack(self.sent) + self.body

    @staticmethod
    def unpack(data: bytes) -> "Packet":
        first = U8.unpack(data, 0)
        if first >> _KIND_BITS != VERSION:
            raise ProtocolError(f"protocol version {first >> _KIND_BITS} is not known")
        sent = U40.unpack(data, 5)
        node, boot = data[1] | data[2] << 8, data[3] | data[4] << 8
        return Packet(first & (1 << _KIND_BITS) - 1, node, boot, sent, data[_HEADER_SIZE:])
