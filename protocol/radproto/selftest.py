"""What the requests and responses of a self-test hold."""

from radproto.fields import U8, U16, U32
from radproto.messages import Message

MOST_TEST_PULSES = 4096
MOST_TEST_PASSES = 256
MOST_TEST_REPEATS = 1024
SHORTEST_TEST_GAP_US = 3


class SelfTestReport(Message):
    """How the answer to READ_TEST begins. The bodies of Exits follow it."""

    FIELDS = (("finished", U8), ("passes", U16), ("pulses", U32), ("rejected", U32), ("lost", U32))
    finished: int
    passes: int
    pulses: int
    rejected: int
    lost: int


def pack_gap(gap_us: int) -> bytes:
    """Seven bits a byte, lowest first, so that a fast train takes a byte for each pulse."""
    data = bytearray()
    while gap_us > 0x7F:
        data.append(gap_us & 0x7F | 0x80)
        gap_us >>= 7
    data.append(gap_us)
    return bytes(data)


def unpack_gaps(data: bytes) -> list[int]:
    gaps: list[int] = []
    gap_us = shift = 0
    for byte in data:
        gap_us |= (byte & 0x7F) << shift
        shift += 7
        if byte < 0x80:
            gaps.append(gap_us)
            gap_us = shift = 0
    return gaps
