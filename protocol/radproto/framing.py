"""Packets on a byte stream: CRC-32, COBS, and a zero byte on either side."""

from binascii import crc32

from radproto import const

MAX_PACKET = 249  # With its CRC it fits one COBS block, so the overhead is always one byte.
_CRC_SIZE = const(4)
_MAX_STUFFED = MAX_PACKET + _CRC_SIZE + 1
_RESIDUE = const(0x2144DF1C)  # The CRC of any bytes that end in their own.
_ZERO = b"\x00"


def frame(packet: bytes) -> bytes:
    """The bytes to put on the wire. The leading zero cuts off whatever noise came before."""
    if not 0 < len(packet) <= MAX_PACKET:
        raise ValueError(f"a packet holds 1 to {MAX_PACKET} bytes, not {len(packet)}")
    plain = b"".join((_ZERO, _ZERO, packet, crc32(packet).to_bytes(_CRC_SIZE, "little"), _ZERO))
    stuffed = bytearray(plain)
    # Each zero but the two delimiters becomes the distance to the next one.
    at = 1
    while (following := plain.find(_ZERO, at + 1)) > 0:
        stuffed[at] = following - at
        at = following
    return bytes(stuffed)


class Deframer:
    """Finds the packets in a stream, however it is cut up. Holds at most one frame."""

    def __init__(self) -> None:
        self.rejected = 0  # Stretches between zeros that were not a frame.
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        stretches = (self._partial + data).split(_ZERO)
        # One byte past the limit is enough to remember that a stretch is too long.
        self._partial = stretches.pop()[: _MAX_STUFFED + 1]
        packets: list[bytes] = []
        for stuffed in stretches:
            if stuffed:
                packet = _unstuff(stuffed)
                if packet is None:
                    self.rejected += 1
                else:
                    packets.append(packet)
        return packets


def _unstuff(stuffed: bytes) -> "bytes | None":
    size = len(stuffed)
    if not _CRC_SIZE + 1 < size <= _MAX_STUFFED:
        return None
    plain = bytearray(stuffed)
    at = 0
    while at < size:
        plain[at] = 0
        at += stuffed[at]
    checked = bytes(plain)[1:]
    return checked[:-_CRC_SIZE] if at == size and crc32(checked) == _RESIDUE else None
