"""What a gateway and its host say to each other. A gateway is node 0 on its own wire."""

from radproto import const, messages
from radproto.fields import U8, U16, U24, U32
from radproto.messages import Carrier, Message, Reply

UNKNOWN_SIGNAL = 0xFF
_LEAST_SNR_QUARTERS = const(-128)


class Heard(Carrier):
    """A radio packet, whatever it holds."""

    KIND = 7
    FIELDS = (("age", U24), ("weakness", U8), ("clarity", U8))
    age: int
    weakness: int
    clarity: int

    def set_signal(self, rssi: "int | None", snr: "float | None") -> None:
        self.weakness = _byte(None if rssi is None else -rssi)
        self.clarity = _byte(None if snr is None else round(4 * snr) - _LEAST_SNR_QUARTERS)

    def rssi(self) -> "int | None":
        return None if self.weakness == UNKNOWN_SIGNAL else -self.weakness

    def snr(self) -> "float | None":
        return None if self.clarity == UNKNOWN_SIGNAL else (self.clarity + _LEAST_SNR_QUARTERS) / 4


class GatewayStatus(Message):
    KIND = 8
    FIELDS = (
        ("firmware", U24),
        ("region", U8),
        ("frequency_khz", U24),
        ("sf", U8),
        ("bandwidth_khz", U16),
        ("most_bytes", U8),
        ("empty_us", U24),
        ("full_us", U24),
        ("used_ms", U24),
        ("is_up", U8),
        ("resets", U16),
        ("heard", U32),
        ("dropped", U32),
        ("refused", U32),
    )
    firmware: int
    region: int
    frequency_khz: int
    sf: int
    bandwidth_khz: int
    most_bytes: int
    empty_us: int
    full_us: int
    used_ms: int
    is_up: int
    resets: int
    heard: int
    dropped: int
    refused: int


class Transmit(Carrier):
    """A packet that the host wants on the air."""

    KIND = 19


_BY_KIND: "dict[int, type[Message]]" = {
    cls.KIND: cls for cls in (Heard, GatewayStatus, Reply, Transmit)
}


def parse(kind: int, body: bytes) -> "Message | None":
    """None for a kind that is not a gateway's. Raises ProtocolError on a short body."""
    return messages.parse(kind, body, _BY_KIND)


def _byte(value: "int | None") -> int:
    return UNKNOWN_SIGNAL if value is None else min(max(value, 0), UNKNOWN_SIGNAL - 1)
