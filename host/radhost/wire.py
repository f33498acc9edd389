"""The host's end of the protocol: packets to values, and acknowledgements back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from radhost.fusion.model import Pass
from radhost.plausible import ends_after_it_was_sent
from radhost.watches import USUAL_INTERVAL_S, Report
from radproto import messages
from radproto.fields import ProtocolError
from radproto.framing import frame
from radproto.packet import EVERY_NODE, TICK_US, Packet

_ACK_SPAN = 16


@dataclass(frozen=True)
class Uplink:
    packet: Packet
    message: messages.Message | None  # None for a kind from a later revision.


def uplink(data: bytes) -> Uplink | None:
    """None for a packet of the host's own that the line echoed. Raises ProtocolError."""
    packet = Packet.unpack(data)
    if packet.kind >= messages.FIRST_HOST_KIND or packet.node == EVERY_NODE:
        return None
    message = messages.parse(packet.kind, packet.body)
    if isinstance(message, messages.Event) and ends_after_it_was_sent(packet, message):
        raise ProtocolError("no node can tell of what is still to come")
    return Uplink(packet, message)


def downlink(node: int, boot: int, message: messages.Message) -> bytes:
    return frame(Packet(message.KIND, node, boot, 0, message.pack()).pack())


def acknowledgements(received: Iterable[Uplink]) -> bytes:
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


def to_pass(
    node: int,
    summary: messages.Summary,
    enter_ticks: int,
    to_time: Callable[[int], float],
    threshold: int = 0,
) -> Pass:
    """`enter_ticks` is the summary's enter time, unwrapped. `threshold` is from the last status."""
    enter = to_time(enter_ticks)
    # The two ends are mapped apart, as the skew drifts, and their errors may differ.
    exit_ = max(enter, to_time(enter_ticks + summary.duration))
    return Pass(
        node,
        enter,
        exit_,
        counts=summary.counts,
        mean=enter + (exit_ - enter) * summary.mean / messages.MEAN_SCALE,
        peak=summary.peak,
        threshold=threshold or None,
        blind=(summary.quality & messages.BLIND_MASK) / messages.BLIND_MASK,
        cut=bool(summary.quality & messages.CUT),
        suspect=bool(summary.quality & messages.SUSPECT),
    )


def to_report(packet: Packet, status: messages.Status, t: float) -> Report:
    is_ready = status.threshold and status.window_ms and not status.state & messages.WARMING_UP
    return Report(
        packet.node,
        packet.boot,
        t,
        uptime=packet.sent * TICK_US / 1e6,
        interval=status.interval_s or USUAL_INTERVAL_S,
        threshold=status.threshold if is_ready else None,
        window=status.window_ms / 1000,
        hold=status.hold_ms / 1000,
        background=per_second(status.background_mcps),
        rate=per_second(status.rate_mcps),
        had_gap=bool(status.faults & messages.NO_DATA),
        lost=status.lost_pulses,
        issued=status.issued,
        overran=bool(status.faults & messages.OVERRUN),
        is_dead=bool(status.faults & messages.DEAD_TUBE),
        miscounts=bool(status.faults & (messages.NOISE | messages.SATURATED)),
        is_testing=bool(status.state & messages.TESTING),
        is_on_radio=bool(status.state & messages.ON_RADIO),
    )


def per_second(milli: int) -> float | None:
    return None if milli == messages.UNKNOWN_RATE else milli / 1000
