"""Decides which frames from a broker are stored, and puts them on this listener's clock.

It drops what the key policy refuses, and what a second gateway brings so late that it would set a
node's health back: a status older than the newest, or a copy of an event from an earlier boot.
"""

import logging
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass

from radhost.clock.boots import unwrap
from radhost.links import wire
from radhost.links.key_policy import KeyPolicy
from radhost.links.rejects import Rejects
from radhost.listen.mqtt.fault_counter import FaultCounter
from radhost.listen.mqtt.reorder import CheckedFrame
from radhost.model.packets import Arrival, Decoded
from radhost.model.records import Record
from radhost.store.database import Store
from radproto.fields import ProtocolError
from radproto.messages import Event, History, Status

log = logging.getLogger(__name__)

_AHEAD_S = 2.0  # A frame that is dated further ahead than this raises a fault.
_CLOCKS_DIFFER_S = 30.0  # The most by which two gateways may differ on the time of one status.
_FRAMES_RECALLED = _EVENTS_RECALLED = 20_000


@dataclass(frozen=True)
class _StatusTime:
    boot: int
    ticks: int
    t: float  # UTC.

    def outdates(self, other: "_StatusTime") -> bool:
        if other.boot != self.boot:
            return other.t < self.t
        # The time is compared too, since a wiped board may use a boot number again.
        return unwrap(other.ticks, self.ticks) <= self.ticks and other.t < self.t + _CLOCKS_DIFFER_S


class Admission:
    def __init__(self, store: Store, broker: str) -> None:
        self._store = store
        self._broker = broker
        self._newest: dict[int, _StatusTime] = {}
        self._events = OrderedDict[tuple[int, ...], None]()
        self._read_to = 0
        self._rejects = Rejects(broker)
        self._unreadable = FaultCounter(
            "bad_messages",
            f"{broker} brought packets that were ignored",
            "give every listener the same release",
        )
        self._early = FaultCounter(
            "clock_ahead",
            f"{broker} brought frames that are dated ahead of this machine's clock",
            "their times are kept; run NTP on every listener",
        )

    def admit(
        self, frames: Iterable[CheckedFrame], policy: KeyPolicy, now: float, utc_offset: float
    ) -> list[tuple[Arrival, Decoded]]:
        """The frames to store. The caller must store them before it calls again."""
        self._catch_up()
        batch: list[tuple[Arrival, Decoded]] = []
        for frame, mac in frames:
            packet = bytes.fromhex(frame["packet"])
            if (decoded := _read(packet)) is None:
                self._unreadable.add("not an event, a status or history")
                continue
            node = decoded.packet.node
            if reason := policy.refuses_relayed(node, mac, frame["keyed"]):
                log.debug("%s: refused a frame of node %d: %s", self._broker, node, reason)
                self._rejects.add(reason, node)
                continue
            # If `keyed` were believed without a good MAC, anyone could lock an open node out.
            keyed = (frame["keyed"] and mac == "proven") or None
            if keyed:
                policy.note_keyed(node)
            link = frame["sent"] - utc_offset, frame["rssi"], frame["snr"], keyed
            arrival = Arrival(self._broker, now, utc_offset, None, packet, *link)
            if frame["sent"] > now + utc_offset + _AHEAD_S:
                self._early.add(f"by over {_AHEAD_S:.0f} s")
            if self._note(arrival, decoded):
                batch.append((arrival, decoded))
        return batch

    def records(self, now: float, utc: float, is_last: bool = False) -> list[Record]:
        counts = self._rejects, self._unreadable, self._early
        return [record for one in counts for record in one.records(now, utc, is_last)]

    def _note(self, arrival: Arrival, decoded: Decoded) -> bool:
        """Remember a frame. Gives False if it is too late to be stored."""
        packet = decoded.packet
        if isinstance(decoded.message, History):
            return True  # A second may be told twice, and in any order.
        if isinstance(event := decoded.message, Event):
            name = packet.node, packet.boot, event.seq, packet.kind, event.enter
            is_copy, self._events[name] = name in self._events, None
            if len(self._events) > _EVENTS_RECALLED:
                self._events.popitem(last=False)
            newest = self._newest.get(packet.node)
            return not is_copy or newest is None or newest.boot == packet.boot
        t = min(arrival.arrived, arrival.sent_at or arrival.arrived) + arrival.utc_offset
        old, new = self._newest.get(packet.node), _StatusTime(packet.boot, packet.sent, t)
        if old is not None and old.outdates(new):
            return False
        self._newest[packet.node] = new
        return True

    def _catch_up(self) -> None:
        """Remember the frames that other ports, and earlier runs, have stored."""
        last = self._store.last_frame()
        for stored in self._store.frames(max(self._read_to, last - _FRAMES_RECALLED), last):
            if (decoded := _read(stored.arrival.packet)) is not None:
                self._note(stored.arrival, decoded)
        self._read_to = last


def _read(packet: bytes) -> Decoded | None:
    try:
        decoded = wire.uplink(packet)
    except ProtocolError:
        return None
    return decoded if decoded and isinstance(decoded.message, Event | Status | History) else None
