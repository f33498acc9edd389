"""The host's view of the gateway on a port: its clock, its channel and its state."""

import random
from collections.abc import Callable

from radhost.clock.boots import TICK_S, BootClock, Boots
from radhost.links.downlink import Downlink
from radhost.records import Record, seconds
from radproto.gateway import GatewayStatus
from radproto.messages import Message
from radproto.packet import Packet
from radproto.radio import REGIONS, Channel

_FIT_S = 1.0  # In this time the offset drifts by a tenth of a millisecond.


class GatewayEnd:
    def __init__(self, challenge: Callable[[float], bytes], rng: random.Random) -> None:
        self.downlink: Downlink | None = None  # Once the channel is known.
        self._challenge = challenge
        self._rng = rng
        self._boots = Boots()
        self._fitted: BootClock | None = None
        self._fitted_for = self._offset = 0.0
        self._shape: tuple[int, ...] = ()

    def observe(
        self, packet: Packet, message: Message | None, arrived: float, probed: float | None
    ) -> BootClock:
        return self._boots.observe(packet, message, arrived, probed)

    def relayed_at(self, clock: BootClock, arrived: float) -> float:
        """When the gateway sent the packet that was last observed."""
        own_time = clock.latest * TICK_S
        is_young = arrived - clock.first_heard < _FIT_S
        if clock is not self._fitted or is_young or abs(own_time - self._fitted_for) >= _FIT_S:
            self._fitted, self._fitted_for = clock, own_time
            self._offset = clock.to_host(clock.latest).time - own_time
        return min(own_time + self._offset, arrived)

    def report(self, status: GatewayStatus, now: float) -> Record:
        """Raises ValueError for a channel that this release does not know."""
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
            "firmware": ".".join(str(part) for part in status.firmware.to_bytes(3, "big")),
            **channel_fields(channel, self.downlink, bool(status.is_up), status.resets),
            "heard": status.heard,
            "dropped": status.dropped,
            "refused": status.refused,
        }


def channel_fields(channel: Channel, downlink: Downlink, is_up: bool, resets: int) -> Record:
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
