"""A port that carries frames: from nodes on the wire, with keys or without, and from a gateway."""

import logging
import math
import random
from collections.abc import Iterable
from weakref import WeakSet

from radhost.clock.boots import TICK_S, BootClock
from radhost.links import wire
from radhost.links.downlink import Downlink
from radhost.links.gateway import GatewayEnd
from radhost.links.guard import Guard, Ticket
from radhost.links.noise import NoiseFilter
from radhost.links.port import Port, Received, Signal, queue_ack, wanting_acks
from radhost.links.probes import Prober
from radhost.model.packets import Arrival, Decoded
from radhost.model.records import GatewayRecord, Record
from radproto import datagram, gateway, messages
from radproto.fields import ProtocolError
from radproto.framing import Deframer, frame
from radproto.packet import EVERY_NODE, Packet

log = logging.getLogger(__name__)

# The clock fit assumes equal delays each way, so a keyed probe is padded to its reply's length.
_PROBE_PADDING = bytes(
    datagram.OVERHEAD
    + datagram.MESSAGE_OVERHEAD
    - (datagram.DOWNLINK_OVERHEAD + datagram.ORDER_OVERHEAD + 1)
)


class _PaddedProbe(messages.Probe):
    def pack(self) -> bytes:
        return super().pack() + _PROBE_PADDING


class WirePort(Port):
    def __init__(self, name: str, guard: Guard, baud: int, rng: random.Random) -> None:
        super().__init__(name, guard)
        self.prober = Prober(baud, rng)
        self.gateway: GatewayEnd | None = None
        self._rng = rng
        self._deframer = Deframer()
        self._noise_filter = NoiseFilter()
        self._clocks = WeakSet[BootClock]()
        self._unprobed: dict[int, Ticket] = {}  # A keyed node takes one probe for each uplink.
        self._answers: list[bytes] = []
        self._gateway_record: GatewayRecord | None = None

    def feed(self, data: bytes, arrived: float, utc_offset: float) -> list[Received]:
        self.has_spoken = True
        frames: list[Received] = []
        for packet in self._deframer.feed(data):
            try:
                if packet[0] >> 5 != datagram.VERSION:
                    frames += self._take_plain(packet, arrived, utc_offset)
                elif datagram.challenge_in(packet) is None:  # A downlink is only an echo.
                    frames += self._take_datagram(packet, arrived, utc_offset)
            except ProtocolError as error:
                log.debug("%s: cannot read %s: %s", self.name, packet.hex(), error)
                self.unreadable += 1
                frames.append(Received(Arrival(self.name, arrived, utc_offset, None, packet), None))
        return frames

    def acknowledge(self, stored: Iterable[Received], now: float) -> None:
        stored = list(stored)
        plain = (one.decoded for one in stored if one.decoded and not one.ticket)
        self._answers.append(wire.acknowledgements(plain))
        for ticket, frames in wanting_acks(stored):
            if frames[0].arrival.sent_at is None:
                self._answers.append(self._keyed(ticket, None, now))
            elif downlink := self.downlink():
                queue_ack(downlink, ticket, frames, now)
        self._mend_history(stored, now)

    def ask_status(self, node: int, boot: int, now: float) -> None:
        if downlink := self.downlink():
            downlink.add_call(node)
        elif self._guard.policy.refuses_unkeyed(node):
            self._challenge(node, now, False)
        else:
            self._answers.append(wire.downlink(node, boot, messages.Probe()))

    def send(self, to: Received, message: messages.Message, now: float) -> None:
        assert to.decoded is not None
        if to.ticket is None:
            self._answers.append(
                wire.downlink(to.decoded.packet.node, to.decoded.packet.boot, message)
            )
        elif to.arrival.sent_at is None:
            self._answers.append(self._keyed(to.ticket, message, now))
        elif downlink := self.downlink():
            downlink.add_order(to.ticket.order(message))

    def due_at(self) -> float:
        downlink = self.downlink()
        return min(self.prober.due_at(), downlink.due_at() if downlink else math.inf)

    def answers(self) -> bytes:
        data, self._answers = b"".join(self._answers), []
        return data

    def output(self, now: float) -> bytes:
        data = self._probes(now) if now >= self.prober.due_at() else b""
        if (downlink := self.downlink()) and (packet := downlink.take(now)):
            transmit = gateway.Transmit()
            transmit.data = packet
            data += wire.downlink(EVERY_NODE, 0, transmit)
        return data + self.answers()

    def downlink(self) -> Downlink | None:
        return self.gateway and self.gateway.downlink

    def note_clock(self, node: int, clock: BootClock, now: float) -> None:
        if clock not in self._clocks:
            self._clocks.add(clock)
            self.prober.new_clock(node, now)

    def records(self, now: float, utc_offset: float) -> list[Record]:
        record, self._gateway_record = self._gateway_record, None
        rejects = super().records(now, utc_offset)
        return rejects if record is None else [record, *rejects]

    def _take_plain(self, data: bytes, arrived: float, utc_offset: float) -> list[Received]:
        packet, decoded = Packet.unpack(data), None
        if packet.kind < messages.FIRST_HOST_KIND:
            if packet.node == EVERY_NODE:
                return self._take_gateways(packet, arrived, utc_offset)
            decoded = wire.decode(packet)
            self.frames += 1
            if reason := self._guard.policy.refuses_unkeyed(packet.node):
                self.rejects.add(reason, packet.node)
                return []
            self.unreadable += decoded.message is None
        probed = decoded and self._probed_at(decoded)
        if decoded and not self._noise_filter.believes(decoded.packet, decoded.message, probed):
            if decoded.message is not None:
                log.debug("%s: %s may be noise, so a repeat is awaited", self.name, data.hex())
                return []
            decoded = None  # A later release may read it, but it is no sign of a node.
        return [Received(Arrival(self.name, arrived, utc_offset, probed, data), decoded)]

    def _take_datagram(self, data: bytes, arrived: float, utc_offset: float) -> list[Received]:
        frames = self._unpack(data, arrived, utc_offset, None)
        if frames and (ticket := frames[0].ticket):
            self._unprobed[ticket.uplink.node] = ticket
        return frames

    def _take_gateways(self, packet: Packet, arrived: float, utc_offset: float) -> list[Received]:
        message = gateway.parse(packet.kind, packet.body)
        if message is None:
            raise ProtocolError("this is from a later gateway")
        probed = self.prober.left_at(message.token) if isinstance(message, messages.Reply) else None
        if not self._noise_filter.believes(packet, message, probed):
            return []
        end = self.gateway = self.gateway or GatewayEnd(self.name, self._guard.challenge, self._rng)
        if not (isinstance(message, gateway.Heard) and end.keeps_time_for(packet)):
            self.note_clock(EVERY_NODE, end.observe(packet, message, arrived, probed), arrived)
        if isinstance(message, gateway.Heard):
            sent_at = end.relayed_at(packet, arrived) - message.age * TICK_S
            signal = Signal(sent_at, message.rssi(), message.snr())
            return self._unpack_radio(message.data, arrived, utc_offset, signal)
        self.frames += 1
        if probed is not None and end.downlink is None:
            # It has not noticed that the listener restarted, so it must be asked for its status.
            self._answers.append(wire.downlink(EVERY_NODE, packet.boot, messages.Probe()))
        if isinstance(message, gateway.GatewayStatus):
            try:
                self._gateway_record = end.report(message, arrived, utc_offset, self.foreign)
            except ValueError as error:
                raise ProtocolError(str(error)) from error
        return []

    def _probes(self, now: float) -> bytes:
        data = self.prober.probe(now)
        tickets, self._unprobed = self._unprobed.values(), {}
        probe = _PaddedProbe(token=self.prober.token)
        # The keyed ones go first, so that none waits behind a probe that it ignores.
        return b"".join(self._keyed(ticket, probe, now) for ticket in tickets) + data

    def _keyed(self, ticket: Ticket, message: messages.Message | None, now: float) -> bytes:
        return frame(datagram.downlink(self._guard.challenge(now), [ticket.order(message)]))

    def _challenge(self, node: int, now: float, is_on_air: bool) -> None:
        super()._challenge(node, now, is_on_air)
        if not is_on_air:
            self._answers.append(frame(datagram.call(self._guard.challenge(now), node)))

    def _probed_at(self, decoded: Decoded) -> float | None:
        message = decoded.message
        return self.prober.left_at(message.token) if isinstance(message, messages.Reply) else None
