"""The host's end of a link, with no I/O: bytes in, checked packets out, and what to write back."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

from radhost.clock.boots import BootClock
from radhost.links import wire
from radhost.links.coverage import Covered
from radhost.links.downlink import Downlink
from radhost.links.guard import Guard, Ticket
from radhost.links.rejects import Rejects
from radhost.model.packets import Arrival, Decoded
from radhost.model.records import Record
from radproto import datagram, messages
from radproto.fields import ProtocolError
from radproto.packet import EVERY_NODE, VERSION, Packet

log = logging.getLogger(__name__)

_REPAIR_S = 1.0  # The time that a node is given to fill a gap in its history.
_UNTOLD_S = 30  # Up to this much stored history is sent again after the listener restarts.
_LONGEST_RELAY_S = 15.0
_SHARED_HEADER = 10  # Up to here, the two versions differ only in their first byte.
_FIRST_BYTES = [bytes([VERSION << 5 | kind]) for kind in range(messages.FIRST_HOST_KIND)]


@dataclass(frozen=True)
class Chunk:
    """Bytes as one read of a port gave them."""

    port: str
    arrived: float
    data: bytes


@dataclass(slots=True)
class Received:
    """One message, as a version 1 packet, which is how it is stored whatever brought it."""

    arrival: Arrival
    decoded: Decoded | None  # None if it is stored unread, for a later release to make sense of.
    ticket: Ticket | None = None  # What it takes to answer its datagram, if it came in one.


@dataclass(slots=True)
class Signal:
    """What a radio knows of a packet."""

    sent_at: float
    rssi: int | None
    snr: float | None


class Port(ABC):
    """What every kind of link does for the station. Times are on the host's monotonic clock."""

    def __init__(self, name: str, guard: Guard) -> None:
        self.name = name
        self.rejects = Rejects(name)
        self.has_spoken = False
        self.frames = 0
        self.unreadable = 0  # Intact frames of an unknown version or kind, or too short.
        self.foreign = 0  # Packets from the air or the network that are not ours.
        self._guard = guard

    @abstractmethod
    def feed(self, data: bytes, arrived: float, utc_offset: float) -> list[Received]: ...

    @abstractmethod
    def acknowledge(self, stored: Iterable[Received], now: float) -> None: ...

    @abstractmethod
    def ask_status(self, node: int, boot: int, now: float) -> None: ...

    @abstractmethod
    def send(self, to: Received, message: messages.Message, now: float) -> None:
        """Sends a message to the node that sent `to`, which must be that node's latest frame."""

    @abstractmethod
    def due_at(self) -> float:
        """When `output` will next have something."""

    @abstractmethod
    def output(self, now: float) -> bytes:
        """What is to be written at once."""

    @abstractmethod
    def downlink(self) -> Downlink | None:
        """None unless the port is known to have a radio."""

    @abstractmethod
    def note_clock(self, node: int, clock: BootClock, now: float) -> None:
        """Tells the port of a clock that it should probe, since its link gives no send times."""

    def ask_history(self, node: int, now: float) -> None:
        """Asks a node on this port's radio for its unsent history. It may be called freely."""
        covered = self._guard.coverage.nodes.get(node)
        if covered and (downlink := self.downlink()):
            downlink.history.ask(node, covered, now)

    def is_holding(self) -> bool:
        """Whether `feed` has something to give, even for no bytes."""
        return False

    def answers(self) -> bytes:
        """The part of `output` that answers what was fed."""
        return b""

    def records(self, now: float, utc_offset: float) -> list[Record]:
        return self.rejects.records(now, now + utc_offset)

    def _mend_history(self, stored: Iterable[Received], now: float) -> None:
        """Notes the history among these, and asks for what is missing."""
        last: dict[int, tuple[Received, Covered]] = {}
        unusual: set[int] = set()
        on_air: dict[int, Covered] = {}
        downlink = self.downlink()
        for one in stored:
            is_on_air = one.ticket is not None and one.arrival.sent_at is not None
            if downlink and one.ticket and is_on_air:
                downlink.history.note_uplink(one.ticket)
            if one.decoded and isinstance(message := one.decoded.message, messages.History):
                node = one.decoded.packet.node
                covered = self._guard.coverage.add(one.decoded.packet, message)
                if not is_on_air:
                    last[node] = one, covered
                    continue
                on_air[node] = covered
                if message.form & messages.UNUSUAL:
                    unusual.add(node)
        if downlink:
            for node, covered in on_air.items():
                downlink.history.note_history(node, covered, node in unusual, now)
        for one, covered in last.values():
            is_owed = covered.has_gap() and now - covered.requested_at >= _REPAIR_S
            if is_owed or covered.untold_s() >= _UNTOLD_S:
                self.send(one, covered.request(), now)
                covered.note_request(now)

    def _unpack(
        self, data: bytes, arrived: float, utc_offset: float, signal: Signal | None
    ) -> list[Received]:
        """A datagram's messages, if the guard lets it in. Raises ProtocolError."""
        uplink = datagram.Uplink(data)
        contents, node = uplink.messages(), uplink.node
        if node == EVERY_NODE:
            raise ProtocolError("no node has that id")
        self.frames += 1
        # No MAC covers the time for which a gateway held a packet, so trust in it is limited.
        sent_at = arrived if signal is None else max(signal.sent_at, arrived - _LONGEST_RELAY_S)
        ticket = self._guard.admit(uplink, self.name, sent_at, signal is not None)
        if not isinstance(ticket, Ticket):
            if ticket is not None:
                self.rejects.add(ticket, node)
            if ticket == "unproven":
                self._challenge(node, arrived, signal is not None)
            return []
        self.rejects.clear(node)
        link = (None, None, None) if signal is None else (signal.sent_at, signal.rssi, signal.snr)
        keyed = uplink.is_keyed or None
        frames: list[Received] = []
        for kind, body in contents:
            try:
                if kind >= messages.FIRST_HOST_KIND:
                    raise ProtocolError("this is no node's message")
                decoded = wire.decode(Packet(kind, node, uplink.boot, uplink.sent, body))
            except ProtocolError as error:
                log.debug("%s: node %d sent an unreadable message: %s", self.name, node, error)
                self.unreadable += 1
                continue
            self.unreadable += decoded.message is None
            probed = self._probed_at(decoded) if signal is None else None
            stored = _FIRST_BYTES[kind] + data[1:_SHARED_HEADER] + body
            arrival = Arrival(self.name, arrived, utc_offset, probed, stored, *link, keyed)
            frames.append(Received(arrival, decoded, ticket))
        return frames

    def _unpack_radio(
        self, data: bytes, arrived: float, utc_offset: float, signal: Signal
    ) -> list[Received]:
        try:
            return self._unpack(data, arrived, utc_offset, signal)
        except ProtocolError:
            self.foreign += datagram.challenge_in(data) is None  # A downlink is ours too.
            return []

    def _challenge(self, node: int, now: float, is_on_air: bool) -> None:
        if is_on_air and (downlink := self.downlink()):
            downlink.want_beacon(now)

    def _probed_at(self, decoded: Decoded) -> float | None:
        return None


def wanting_acks(stored: Iterable[Received]) -> list[tuple[Ticket, list[Received]]]:
    """The datagrams to acknowledge, with their frames: those with a pass event or a fault."""
    found: list[tuple[Ticket, list[Received]]] = []
    for frame in stored:
        message = frame.decoded and frame.decoded.message
        has_fault = isinstance(message, messages.Status) and message.faults
        if frame.ticket and (has_fault or isinstance(message, messages.Event)):
            if not found or found[-1][0] is not frame.ticket:
                found.append((frame.ticket, []))
            found[-1][1].append(frame)
    return found


def queue_ack(downlink: Downlink, ticket: Ticket, frames: list[Received], now: float) -> None:
    contents = [frame.decoded.message for frame in frames if frame.decoded]
    seqs = frozenset(one.seq if isinstance(one, messages.Event) else -1 for one in contents)
    is_major = any(isinstance(one, messages.Exit) for one in contents)
    who = ticket.uplink.node, ticket.uplink.boot
    downlink.add_ack(who, ticket.order(), seqs, is_major, now)
