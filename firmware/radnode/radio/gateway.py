"""A gateway, between a radio and a wire. It holds no key, and only times and carries packets."""

from radnode import VERSION_CODE
from radnode.radio.slot_clock import SlotClock
from radnode.stopwatch import Stopwatch
from radnode.ticks import after, since
from radproto import const, gateway, messages
from radproto.fields import ProtocolError
from radproto.packet import EVERY_NODE, TICK_US, TIME_MASK, Packet
from radproto.radio import REGIONS, Budget, Channel, Reception

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.interfaces import Clock, Link, Radio

_STATUS_MS = const(10_000)
_RADIO_START_S = const(3)  # Until then, a radio that is not up is not yet down.
_HOST_AWAY_MS = const(3000)
_MOST_WAITING = const(16)
_STALE_US = const(5_000_000)  # A node will have sent again what waited this long, either way.
_U32 = 0xFFFFFFFF


class Gateway:
    def __init__(
        self, channel: Channel, boot: int, clock: "Clock", radio: "Radio", link: "Link"
    ) -> None:
        self.budget = Budget(channel)
        self._channel = channel
        self._boot = boot
        self._clock = clock
        self._radio = radio
        self._link = link
        self.slot_clock = SlotClock(radio, clock)
        self._most_bytes = self.budget.most_bytes(radio.most_bytes, radio.airtime_us)
        self._second_began = clock()
        self._seconds = 0
        self._stopwatch = Stopwatch(self._second_began)
        self._status_in_ms = self._host_away_in_ms = 0
        self._probe: tuple[messages.Probe, int] | None = None
        self._to_wire: list[tuple[Reception, int]] = []  # Each with the tick at which it came.
        self._to_air: list[tuple[bytes, int]] = []
        self._was_up = False
        self._heard = self._dropped = self._refused = 0

    def step(self) -> None:
        packets = self._link.receive()
        reception = self.slot_clock.poll()
        now = self._clock()
        self._pass_time(now)
        if reception is not None:
            self._heard += 1
            self._to_wire.append((reception, self.slot_clock.polled_at))
        for packet in packets:
            self._hear_host(packet, now)
        while self._to_wire and _is_too_much(len(self._to_wire), now, self._to_wire[0][1]):
            del self._to_wire[0]
            self._dropped += 1
        while self._to_air and _is_too_much(len(self._to_air), now, self._to_air[0][1]):
            del self._to_air[0]
            self._refused += 1
        if self._to_air and self.slot_clock.take_slot():
            self._transmit(self._to_air.pop(0)[0])
        while self._link.ready() and (message := self._next_for_host(now)):
            packet = Packet(message.KIND, EVERY_NODE, self._boot, self._uptime(now), message.pack())
            self._link.send(packet.pack())

    def has_packet_for_air(self) -> bool:
        return bool(self._to_air)

    def _pass_time(self, now: int) -> None:
        elapsed_ms = self._stopwatch.lap_ms(now)
        self.budget.pass_time(elapsed_ms)
        self._status_in_ms = max(self._status_in_ms - elapsed_ms, 0)
        self._host_away_in_ms = max(self._host_away_in_ms - elapsed_ms, 0)
        seconds = since(now, self._second_began) // 1_000_000
        self._seconds += seconds
        self._second_began = after(self._second_began, seconds * 1_000_000)

    def _uptime(self, now: int) -> int:
        return (self._seconds * 1_000_000 + since(now, self._second_began)) // TICK_US & TIME_MASK

    def _hear_host(self, data: bytes, now: int) -> None:
        try:
            packet = Packet.unpack(data)
            parse = messages.parse if packet.kind == messages.Probe.KIND else gateway.parse
            message = parse(packet.kind, packet.body) if packet.node == EVERY_NODE else None
        except ProtocolError:
            return
        if isinstance(message, messages.Probe):
            self._probe = message, now
            if not self._host_away_in_ms or packet.boot == self._boot:
                self._status_in_ms = 0
            self._host_away_in_ms = _HOST_AWAY_MS
        elif isinstance(message, gateway.Transmit):
            self._to_air.append((message.data, now))

    def _transmit(self, data: bytes) -> None:
        """The host paces itself, but the duty cycle is this sender's to keep."""
        airtime_us = self._radio.airtime_us(len(data))
        if 0 < len(data) <= self._most_bytes and self.budget.allows(airtime_us):
            self._radio.send(data, self.slot_clock.at)
            self.budget.spend(airtime_us)
        else:
            self._refused += 1

    def _next_for_host(self, now: int) -> "messages.Message | None":
        if self._probe is not None:
            (probe, heard_at), self._probe = self._probe, None
            return messages.Reply(token=probe.token, held=since(now, heard_at) // TICK_US)
        is_up = self._radio.is_up
        is_starting = not is_up and self._seconds < _RADIO_START_S
        if (not self._status_in_ms or is_up != self._was_up) and not is_starting:
            self._status_in_ms, self._was_up = _STATUS_MS, is_up
            return self._status()
        if not self._to_wire:
            return None
        reception, came_at = self._to_wire.pop(0)
        heard = gateway.Heard(age=max(reception.age_us + since(now, came_at), 0) // TICK_US)
        heard.set_signal(reception.rssi, reception.snr)
        heard.data = reception.data[: self._radio.most_bytes]
        return heard

    def _status(self) -> gateway.GatewayStatus:
        channel, radio = self._channel, self._radio
        return gateway.GatewayStatus(
            firmware=VERSION_CODE,
            region=REGIONS.index(channel.region),
            frequency_khz=channel.frequency_khz,
            sf=channel.sf,
            bandwidth_khz=channel.bandwidth_khz,
            most_bytes=self._most_bytes,
            empty_us=radio.airtime_us(0),
            full_us=min(radio.airtime_us(self._most_bytes), 0xFFFFFF),
            used_ms=self.budget.used_ms,
            is_up=int(radio.is_up),
            resets=radio.resets & 0xFFFF,
            heard=self._heard & _U32,
            dropped=self._dropped & _U32,
            refused=self._refused & _U32,
        )


def _is_too_much(waiting: int, now: int, oldest: int) -> bool:
    return waiting > _MOST_WAITING or since(now, oldest) > _STALE_US
