"""A port with a LoRa modem on it, for which the host does a gateway's work itself."""

import math
import random
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from radhost.clock.boots import BootClock
from radhost.links.buffers import Buffers
from radhost.links.downlink import Downlink
from radhost.links.gateway import channel_fields
from radhost.links.guard import Guard
from radhost.links.port import Port, Received, Signal, queue_ack, wanting_acks
from radhost.model.records import Record, seconds
from radproto import messages, timer
from radproto.ebyte import Ebyte
from radproto.radio import Channel
from radproto.reyax import Reyax

_POLL_S = 0.05
_REPORT_S = 10.0


@dataclass(frozen=True)
class Modem:
    kind: Literal["ebyte", "reyax"]
    channel: Channel
    power_dbm: int = 14


class ModemPort(Port):
    def __init__(
        self, name: str, guard: Guard, baud: int, rng: random.Random, modem: Modem, now: float
    ) -> None:
        super().__init__(name, guard)
        self._channel = channel = modem.channel
        self._buffers = Buffers()
        self._caught: list[tuple[bytes, Signal]] = []
        if modem.kind == "ebyte":
            self._radio = radio = Ebyte(self._buffers, channel, baud)
        else:
            self._radio = radio = Reyax(self._buffers, channel, baud, modem.power_dbm)
        self._downlink = Downlink(
            channel, radio.most_bytes, radio.airtime_us, guard.challenge, rng, now
        )
        self._poll_at = self._output_at = self._now = now
        self._report_at = now + _REPORT_S / 2  # A modem that is there has answered by then.

    def feed(self, data: bytes, arrived: float, utc_offset: float) -> list[Received]:
        self.has_spoken = True
        self._buffers.incoming += data
        self._poll(arrived)
        caught, self._caught = self._caught, []
        return [
            frame
            for packet, signal in caught
            for frame in self._unpack_radio(packet, arrived, utc_offset, signal)
        ]

    def is_holding(self) -> bool:
        return bool(self._caught)

    def acknowledge(self, stored: Iterable[Received], now: float) -> None:
        stored = list(stored)
        for ticket, frames in wanting_acks(stored):
            queue_ack(self._downlink, ticket, frames, now)
        self._mend_history(stored, now)

    def ask_status(self, node: int, boot: int, now: float) -> None:
        self._downlink.add_call(node)

    def send(self, to: Received, message: messages.Message, now: float) -> None:
        assert to.ticket is not None
        self._downlink.add_order(to.ticket.order(message))

    def due_at(self) -> float:
        return min(self._poll_at, self._slot_at()) if self._radio.ready() else self._poll_at

    def answers(self) -> bytes:
        return self._buffers.take_outgoing()

    def output(self, now: float) -> bytes:
        self._poll_at = now + _POLL_S
        self._poll(now)
        is_its_slot = self._radio.ready() and now >= self._slot_at()
        self._output_at = now
        if is_its_slot and (packet := self._downlink.take(now)):
            self._radio.send(packet, self._ticks(now))
            self._poll(now)
        return self.answers()

    def downlink(self) -> Downlink:
        return self._downlink

    def note_clock(self, node: int, clock: BootClock, now: float) -> None:
        """Nothing is probed by radio."""

    def records(self, now: float, utc_offset: float) -> list[Record]:
        out = super().records(now, utc_offset)
        if now >= self._report_at:
            self._report_at, radio = now + _REPORT_S, self._radio
            out.append(
                {
                    "type": "gateway",
                    "port": self.name,
                    "t": seconds(now + utc_offset),
                    **channel_fields(self._channel, self._downlink, radio.is_up, radio.resets),
                    "firmware": None,
                    "dropped": None,
                    "refused": None,
                    "heard": self.frames + self.foreign,
                    "foreign": self.foreign,
                }
            )
        return out

    def _poll(self, now: float) -> None:
        """Time alone can free a packet: an Ebyte waits a moment for an RSSI that may not come."""
        while reception := self._radio.poll(self._ticks(now)):
            signal = Signal(now - reception.age_us / 1e6, reception.rssi, reception.snr)
            self._caught.append((reception.data, signal))

    def _slot_at(self) -> float:
        """The start of the slot in which the next downlink is to go."""
        due_at, slot_s = max(self._downlink.due_at(), self._output_at), self._downlink.slot_s
        return due_at + slot_s - due_at % slot_s if due_at < math.inf else due_at

    def _ticks(self, t: float) -> int:
        """Bytes may have been read before the last poll, but a modem's time must not go back."""
        self._now = max(self._now, t)
        return round(self._now * 1e6) & timer.MASK
