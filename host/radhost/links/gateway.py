"""The host's view of the gateway on a port: its clock, its channel and its state."""

import random
from collections.abc import Callable

from radhost.clock.boots import BootClock, Boots, unwrap
from radhost.links.downlink import Downlink
from radhost.links.wire import firmware_version
from radhost.model.records import ChannelFields, GatewayRecord, seconds
from radproto.gateway import GatewayStatus
from radproto.messages import Message
from radproto.packet import Packet
from radproto.radio import REGIONS, Channel

_YOUNG_S = 1.0  # A clock this new is fitted afresh for each packet.
_FIT_S = 100.0  # A fit holds the skew too, so it serves this long.


class GatewayEnd:
    def __init__(self, port: str, challenge: Callable[[float], bytes], rng: random.Random) -> None:
        self.downlink: Downlink | None = None  # None until the channel is known.
        self._port = port
        self._challenge = challenge
        self._rng = rng
        self._boots = Boots()
        self._boot: int | None = None
        self._clock: BootClock | None = None
        self._shape: tuple[int, ...] = ()

    def observe(
        self, packet: Packet, message: Message | None, arrived: float, probed: float | None
    ) -> BootClock:
        self._boot, self._clock = packet.boot, self._boots.observe(packet, message, arrived, probed)
        return self._clock

    def keeps_time_for(self, packet: Packet) -> bool:
        """Whether its replies to probes are fitting the clock, which then needs no other frame."""
        return packet.boot == self._boot and self._clock is not None and self._clock.is_anchored

    def relayed_at(self, packet: Packet, arrived: float) -> float:
        """When the gateway sent this packet, which must be from the boot last observed."""
        clock = self._clock
        assert clock is not None
        reach_s = 0.0 if arrived - clock.first_heard < _YOUNG_S else _FIT_S
        return min(clock.roughly(unwrap(packet.sent, clock.latest), reach_s).time, arrived)

    def report(
        self, status: GatewayStatus, now: float, utc_offset: float, foreign: int
    ) -> GatewayRecord:
        """Follows the channel that a status names. Raises ValueError for an unknown one."""
        region = dict(enumerate(REGIONS)).get(status.region, "unknown")
        channel = Channel(region, status.sf, status.frequency_khz, status.bandwidth_khz)
        most, empty_us, full_us = max(status.most_bytes, 1), status.empty_us, status.full_us
        shape = status.region, status.frequency_khz, most, empty_us, full_us
        if self.downlink is None or shape != self._shape:
            # What a modem adds to the bare airtime grows evenly with the size.
            least = empty_us - channel.airtime_us(0)
            growth = full_us - channel.airtime_us(most) - least

            def airtime_us(size: int) -> int:
                return max(channel.airtime_us(size) + least + growth * size // most, 1)

            self._shape = shape
            self.downlink = Downlink(channel, most, airtime_us, self._challenge, self._rng, now)
        self.downlink.note_use(status.used_ms, now)
        return {
            "type": "gateway",
            "port": self._port,
            "t": seconds(now + utc_offset),
            "firmware": firmware_version(status.firmware),
            **channel_fields(channel, self.downlink, bool(status.is_up), status.resets),
            "heard": status.heard,
            "dropped": status.dropped,
            "refused": status.refused,
            "foreign": foreign,
        }


def channel_fields(channel: Channel, downlink: Downlink, is_up: bool, resets: int) -> ChannelFields:
    return {
        "region": channel.region,
        "frequency": channel.frequency_khz * 1000,
        "sf": channel.sf,
        "bandwidth": channel.bandwidth_khz * 1000,
        "airtime": seconds(downlink.budget.used_ms / 1000),
        "allowance": seconds(downlink.budget.hourly_ms / 1000),
        "up": is_up,
        "resets": resets,
    }
