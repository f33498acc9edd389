"""A node's packet in the two forms in which the host passes it on: as it came, and decoded."""

from dataclasses import dataclass

from radproto.messages import Message
from radproto.packet import Packet


@dataclass(slots=True)
class Arrival:
    """A packet's bytes, and how they came. Times are on the host's monotonic clock."""

    port: str
    arrived: float
    utc_offset: float  # What to add to these times to get UTC.
    probed: float | None  # When the probe left, if this is the reply to one.
    packet: bytes
    sent_at: float | None = None  # When the node sent it, at the latest, where the link knows.
    rssi: int | None = None
    snr: float | None = None
    keyed: bool | None = None  # True if it came under the node's own key.


@dataclass(frozen=True, slots=True)
class Timing:
    """What a folded frame keeps of its node's clock, whose probes are no longer stored."""

    at: float  # When the packet's pass or history began, or else when it was sent.
    skew: float
    error: float
    lasts: float = 0.0  # A status stands for those that came in this long after it.


@dataclass(slots=True)
class Decoded:
    packet: Packet
    message: Message | None  # None for a kind from a later revision.
