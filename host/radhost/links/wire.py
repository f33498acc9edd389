"""The host's use of `radproto`: a node's packet to its message, and messages back as frames."""

from collections.abc import Iterable

from radhost.links.noise import ends_after_it_was_sent, outruns_its_sending
from radhost.model.packets import Decoded
from radproto import messages
from radproto.fields import ProtocolError
from radproto.framing import frame
from radproto.packet import EVERY_NODE, Packet

_ACK_SPAN = 16  # An `Ack` has a bit for each of this many events after its first.


def uplink(data: bytes) -> Decoded | None:
    """None for a packet of the host's own that the line echoed. Raises ProtocolError."""
    packet = Packet.unpack(data)
    if packet.kind >= messages.FIRST_HOST_KIND or packet.node == EVERY_NODE:
        return None
    return decode(packet)


def decode(packet: Packet) -> Decoded:
    """Takes a node's packet. Raises ProtocolError."""
    message = messages.parse(packet.kind, packet.body)
    if (isinstance(message, messages.Event) and ends_after_it_was_sent(packet, message)) or (
        isinstance(message, messages.History) and outruns_its_sending(packet, message)
    ):
        raise ProtocolError("no node can tell of what is still to come")
    return Decoded(packet, message)


def downlink(node: int, boot: int, message: messages.Message) -> bytes:
    return frame(Packet(message.KIND, node, boot, 0, message.pack()).pack())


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


def firmware_version(firmware: int) -> str:
    return ".".join(str(part) for part in firmware.to_bytes(3, "big"))
