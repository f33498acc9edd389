"""Tells a node's plain frames from noise whose CRC holds by chance; see docs/internals/links.md.

Nearly any bytes are a message that some node could send in some year, so little is impossible. But
noise does not name the same node, boot and hour twice, and a node does so in every frame.
"""

from radproto import messages
from radproto.gateway import GatewayStatus
from radproto.packet import TICK_US, TIME_MASK, Packet
from radproto.radio import BANDWIDTHS_KHZ, REGIONS

_SECOND = 1_000_000 // TICK_US
_LEEWAY = _SECOND  # It allows for the rounding of a long duration, which is a fifth of this.
_RECENT = 600 * _SECOND
_LONGEST_WINDOW_MS, _LONGEST_HOLD_MS, _LARGEST_OUTBOX = 10_000, 300_000, 256
_BOOTS_KEPT = 4
_STRANGERS_KEPT = 64


def ends_after_it_was_sent(packet: Packet, event: messages.Event) -> bool:
    duration = event.duration if isinstance(event, messages.Summary) else 0
    return (packet.sent + _LEEWAY - event.enter - duration) & TIME_MASK > TIME_MASK // 2


def outruns_its_sending(packet: Packet, history: messages.History) -> bool:
    end = history.whole_end() * _SECOND
    return (packet.sent + _LEEWAY - end) & TIME_MASK > TIME_MASK // 2


class NoiseFilter:
    """The boots known on one port. A frame in doubt is dropped, and its node repeats it."""

    def __init__(self) -> None:
        self._boots: dict[int, tuple[int, ...]] = {}
        self._strangers: dict[tuple[int, int], int] = {}  # When each sent its one frame.

    def believes(
        self, packet: Packet, message: messages.Message | None, probed: float | None
    ) -> bool:
        """`probed` is when the probe left, if this is the reply to one."""
        boots = self._boots.get(packet.node, ())
        if packet.boot in boots:
            return True
        who = packet.node, packet.boot
        before = self._strangers.pop(who, None)
        is_borne_out = before is not None and (packet.sent - before) & TIME_MASK <= _RECENT
        if is_borne_out or probed is not None or _is_ordinary(packet, message):
            self._boots[packet.node] = (packet.boot, *boots)[:_BOOTS_KEPT]
            return True
        self._strangers[who] = packet.sent
        if len(self._strangers) > _STRANGERS_KEPT:
            del self._strangers[next(iter(self._strangers))]
        return False


def _is_ordinary(packet: Packet, message: messages.Message | None) -> bool:
    """Whether it is so unlike noise that it needs no second frame to bear it out."""
    if isinstance(message, messages.Event):
        age = (packet.sent + _LEEWAY - message.enter) & TIME_MASK
        duration = message.duration if isinstance(message, messages.Summary) else 0
        return duration <= age <= _RECENT
    if isinstance(message, messages.Status):
        return (
            message.threshold <= messages.MAX_THRESHOLD
            and message.window_ms <= _LONGEST_WINDOW_MS
            and message.hold_ms <= _LONGEST_HOLD_MS
            and max(message.queued, message.unsent) <= _LARGEST_OUTBOX
        )
    if isinstance(message, GatewayStatus):
        return message.region < len(REGIONS) and message.bandwidth_khz in BANDWIDTHS_KHZ
    return False
