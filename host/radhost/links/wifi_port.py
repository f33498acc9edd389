"""A port that carries keyed datagrams over UDP, from any number of nodes.

Its bytes are parcels: a datagram after the address that it came from, or is to go to. A node is
answered only where its last genuine datagram came from, so a stranger can divert nothing.
"""

import heapq
import math
import random
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from radhost.clock.boots import BootClock
from radhost.links.guard import Guard, Ticket
from radhost.links.port import Port, Received, wanting_acks
from radhost.links.probes import probe_interval_s
from radhost.model.packets import Decoded
from radproto import datagram, messages
from radproto.fields import ProtocolError

SCHEME = "udp://"
MOST_BYTES = 0xFF

_LABEL = struct.Struct("!6sB")  # An IPv4 address and a port, then the datagram's length.
_PROBES_PER_S = 500  # Among all nodes, however many have just started.
_TOKENS_KEPT = 4


def parcel(address: bytes, data: bytes) -> bytes:
    return _LABEL.pack(address, len(data)) + data


def parcels(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = 0
    while at < len(data):
        address, size = _LABEL.unpack_from(data, at)
        at += _LABEL.size + size
        yield address, data[at - size : at]


@dataclass(slots=True)
class _Peer:
    address: bytes
    ticket: Ticket  # Its latest uplink. A node takes one probe for each.
    left_at: dict[int, float]  # When its last few probes left, by their tokens.
    clock: BootClock | None = None
    probed_at: float = -math.inf
    is_queued: bool = False


class WifiPort(Port):
    def __init__(self, name: str, guard: Guard, rng: random.Random) -> None:
        super().__init__(name, guard)
        self._rng = rng
        self._peers: dict[int, _Peer] = {}
        self._probes: list[tuple[float, int]] = []  # A heap: when each node is to be probed.
        self._sender = b""
        self._answers: list[bytes] = []

    def feed(self, data: bytes, arrived: float, utc_offset: float) -> list[Received]:
        frames: list[Received] = []
        for self._sender, packet in parcels(data):
            # Anyone can reach the socket, so nothing without a key is read, or even stored.
            if packet and packet[0] == datagram.UPLINK | datagram.KEYED:
                with suppress(ProtocolError):
                    frames += self._noted(self._unpack(packet, arrived, utc_offset, None))
                    continue
            self.foreign += 1
        return frames

    def acknowledge(self, stored: Iterable[Received], now: float) -> None:
        stored = list(stored)
        for ticket, _ in wanting_acks(stored):
            self._answer(ticket, None, now)
        self._mend_history(stored, now)

    def ask_status(self, node: int, boot: int, now: float) -> None:
        self._call(self._peers[node].address, node, now)

    def send(self, to: Received, message: messages.Message, now: float) -> None:
        assert to.ticket is not None
        self._answer(to.ticket, message, now)

    def due_at(self) -> float:
        return self._probes[0][0] if self._probes else math.inf

    def answers(self) -> bytes:
        data, self._answers = b"".join(self._answers), []
        return data

    def output(self, now: float) -> bytes:
        while self.due_at() <= now:
            peer, token = self._peers[heapq.heappop(self._probes)[1]], self._rng.getrandbits(32)
            peer.is_queued, peer.probed_at, peer.left_at[token] = False, now, now
            if len(peer.left_at) > _TOKENS_KEPT:
                del peer.left_at[next(iter(peer.left_at))]
            self._answer(peer.ticket, messages.Probe(token=token), now)
        return self.answers()

    def downlink(self) -> None:
        return None

    def note_clock(self, node: int, clock: BootClock, now: float) -> None:
        peer = self._peers.get(node)
        if peer is None or (peer.is_queued and peer.clock is clock):
            return
        due = now  # A new boot's events are held until it has replied.
        if peer.clock is clock:
            own_s = probe_interval_s(peer.probed_at - clock.first_heard)
            # Nodes that started together must not all reply together for ever.
            wait_s = max(own_s, len(self._peers) / _PROBES_PER_S) * self._rng.uniform(0.9, 1.1)
            due = peer.probed_at + wait_s
        peer.clock, peer.is_queued = clock, True
        heapq.heappush(self._probes, (due, node))

    def _noted(self, frames: list[Received]) -> list[Received]:
        if frames and (ticket := frames[0].ticket):
            node = ticket.uplink.node
            peer = self._peers.get(node) or _Peer(self._sender, ticket, {})
            self._peers[node], peer.address, peer.ticket = peer, self._sender, ticket
        return frames

    def _answer(self, ticket: Ticket, message: messages.Message | None, now: float) -> None:
        data = datagram.downlink(self._guard.challenge(now), [ticket.order(message)])
        self._answers.append(parcel(self._peers[ticket.uplink.node].address, data))

    def _call(self, address: bytes, node: int, now: float) -> None:
        self._answers.append(parcel(address, datagram.call(self._guard.challenge(now), node)))

    def _challenge(self, node: int, now: float, is_on_air: bool) -> None:
        self._call(self._sender, node, now)

    def _probed_at(self, decoded: Decoded) -> float | None:
        peer, message = self._peers.get(decoded.packet.node), decoded.message
        is_reply = isinstance(message, messages.Reply)
        return peer.left_at.get(message.token) if peer and is_reply else None
