"""Version 2 packets: several messages under one MAC. DATAGRAMS.md says what each field guards."""

from hashlib import sha256

from radproto import const
from radproto.fields import U8, U16, U32, U40, ProtocolError

VERSION = 2
UPLINK = VERSION << 5
KEYED = 0x01  # In an uplink: its key is the node's own, and not OPEN_KEY.
DOWNLINK = UPLINK | 0x10
CALL = DOWNLINK | 0x01

KEY_SIZE = 32
OPEN_KEY = bytes(KEY_SIZE)  # For a node with none of its own, whose MAC is a mere checksum.
MAC_SIZE = 8
HEADER_SIZE = 17
OVERHEAD = HEADER_SIZE + MAC_SIZE
MESSAGE_OVERHEAD = 2
DOWNLINK_OVERHEAD = 5
ORDER_OVERHEAD = 4 + MAC_SIZE
NEVER_HEARD = 0xFFFF  # As `held_s`: no challenge, or one that is too old.

_BLOCK = const(64)


class Key:
    """HMAC-SHA-256, as in RFC 2104. MicroPython has the hash built in, but not `hmac`."""

    def __init__(self, secret: bytes) -> None:
        if len(secret) > _BLOCK:
            raise ValueError("the key is too long")
        padded = secret + bytes(_BLOCK - len(secret))
        self._inner = bytes(byte ^ 0x36 for byte in padded)
        self._outer = bytes(byte ^ 0x5C for byte in padded)

    def digest(self, data: bytes) -> bytes:
        return sha256(self._outer + sha256(self._inner + data).digest()).digest()

    def mac(self, data: bytes) -> bytes:
        return self.digest(data)[:MAC_SIZE]

    def vouches(self, data: bytes, mac: bytes) -> bool:
        """Whether this is the data's MAC. The comparison takes constant time."""
        difference = len(mac) ^ MAC_SIZE
        for ours, theirs in zip(self.mac(data), mac):
            difference |= ours ^ theirs
        return not difference


def node_secret(site_key: Key, node: int) -> bytes:
    return site_key.digest(b"radhost node" + U16.pack(node))


def seal_uplink(
    key: Key,
    first: int,
    node: int,
    boot: int,
    sent: int,
    count: int,
    challenge: bytes,
    held_s: int,
    messages: "list[tuple[int, bytes]]",
) -> bytes:
    """Each message is a kind and a body."""
    parts = [U8.pack(first), U16.pack(node), U16.pack(boot), U40.pack(sent), U8.pack(count)]
    parts += [challenge, U16.pack(held_s)]
    for kind, body in messages:
        parts += [U8.pack(kind), U8.pack(len(body)), body]
    data = b"".join(parts)
    return data + key.mac(data)


class Uplink:
    """What a datagram claims. Nothing in it is to be believed until `is_from` says so."""

    def __init__(self, data: bytes) -> None:
        if len(data) < OVERHEAD or data[0] & ~KEYED != UPLINK:
            raise ProtocolError("this is not an uplink of version 2")
        self.is_keyed = bool(data[0] & KEYED)
        self.node = data[1] | data[2] << 8
        self.boot = data[3] | data[4] << 8
        self.sent = int.from_bytes(data[5:10], "little")
        self.count = data[10]
        self.challenge = data[11:15]
        self.held_s = data[15] | data[16] << 8
        self.mac = data[-MAC_SIZE:]
        self._covered = data[:-MAC_SIZE]

    def is_from(self, key: Key) -> bool:
        return key.vouches(self._covered, self.mac)

    def messages(self) -> "list[tuple[int, bytes]]":
        data, at = self._covered, HEADER_SIZE
        found: list[tuple[int, bytes]] = []
        while at < len(data):
            start = at + MESSAGE_OVERHEAD
            if start > len(data) or start + data[at + 1] > len(data):
                raise ProtocolError("the datagram ends inside a message")
            found.append((data[at], data[start : start + data[at + 1]]))
            at = start + data[at + 1]
        return found


def seal_order(key: Key, node: int, count: int, anchor: bytes, message: bytes = b"") -> bytes:
    """An answer to the uplink with this count and MAC. With no message, it acknowledges that."""
    data = U16.pack(node) + U8.pack(count) + U8.pack(len(message)) + message
    return data + key.mac(U8.pack(DOWNLINK) + anchor + data)


class Order:
    """One node's part of a downlink."""

    def __init__(self, data: bytes) -> None:
        self.count = data[2]
        self.message = data[4:-MAC_SIZE]  # A kind and a body, or nothing.
        self.mac = data[-MAC_SIZE:]
        self._covered = data[:-MAC_SIZE]

    def answers(self, key: Key, anchor: bytes) -> bool:
        return key.vouches(U8.pack(DOWNLINK) + anchor + self._covered, self.mac)


def downlink(challenge: bytes, orders: "list[bytes]") -> bytes:
    """With no orders, it is a beacon."""
    return U8.pack(DOWNLINK) + challenge + b"".join(orders)


def call(challenge: bytes, node: int) -> bytes:
    return U8.pack(CALL) + challenge + U16.pack(node)


def challenge_in(data: bytes) -> "bytes | None":
    """None unless this is a downlink or a call."""
    is_from_host = len(data) >= DOWNLINK_OVERHEAD and data[0] in (DOWNLINK, CALL)
    return data[1 : 1 + U32.size] if is_from_host else None


def is_call_to(data: bytes, node: int) -> bool:
    called = data[DOWNLINK_OVERHEAD : DOWNLINK_OVERHEAD + 2]
    return called == U16.pack(node) and data[0] == CALL


def orders_for(data: bytes, node: int) -> "list[Order]":
    return [Order(one) for one in _orders_in(data) if one[0] | one[1] << 8 == node]


def count_acks(data: bytes) -> int:
    """Whoever they are for, so their MACs are not checked."""
    return sum(len(one) == ORDER_OVERHEAD for one in _orders_in(data))


def _orders_in(data: bytes) -> list[bytes]:
    found: list[bytes] = []
    at = DOWNLINK_OVERHEAD
    while at + ORDER_OVERHEAD <= len(data) and data[0] == DOWNLINK:
        end = at + ORDER_OVERHEAD + data[at + 3]
        if end <= len(data):
            found.append(data[at:end])
        at = end
    return found
