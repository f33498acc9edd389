"""One LoRa channel, on which every antenna hears every other. Times are true seconds.

Packets that overlap at all are both lost. Real receivers often keep the stronger, so this errs on
the hard side. An antenna's own packet overlaps too, which is all that half-duplex means.
"""

import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from radhost.sim.scheduler import Scheduler
from radnode import ticks
from radproto.radio import MOST_BYTES, Channel, Reception

_LATEST_S = 2.0  # Of a packet that is repeated or held back.
_HOUR_S = 3600.0


@dataclass(frozen=True)
class Impairments:
    """Each is a chance, drawn for each packet and antenna."""

    loss: float = 0.0
    duplicates: float = 0.0
    reordering: float = 0.0


@dataclass
class _Burst:
    sender: "Antenna"
    data: bytes
    start: float
    end: float
    has_collided: bool = False


@dataclass(frozen=True)
class Caught:
    data: bytes
    end: float
    rssi: int
    snr: float


class Antenna:
    def __init__(self, air: "Air", wants: Callable[[bytes], bool], rssi: int) -> None:
        self.air = air
        self.wants = wants
        self.rssi = rssi  # At which the others hear it.
        self.is_connected = True
        self.caught: deque[Caught] = deque()
        self.on_catch: Callable[[], None] = lambda: None
        self.busy_until = 0.0
        self.packets = 0
        self.busiest_hour_s = 0.0  # Measured here, apart from the sender's own accounts.
        self.longest_s = 0.0
        self._last_hour: deque[tuple[float, float]] = deque()
        self._last_hour_s = 0.0

    def transmit(self, data: bytes, airtime_s: float, start: float | None = None) -> None:
        start = max(self.air.now, start or 0.0)
        self.busy_until = start + airtime_s
        self.packets += 1
        self.longest_s = max(self.longest_s, airtime_s)
        self._last_hour.append((self.busy_until, airtime_s))
        self._last_hour_s += airtime_s
        while self._last_hour[0][0] <= self.busy_until - _HOUR_S:
            self._last_hour_s -= self._last_hour.popleft()[1]
        self.busiest_hour_s = max(self.busiest_hour_s, self._last_hour_s)
        if self.is_connected:
            self.air.carry(_Burst(self, data, start, self.busy_until))


class Air(Scheduler):
    """It is the scheduler too, so that all who share the channel share its time."""

    def __init__(self, impairments: Impairments, seed: int) -> None:
        super().__init__()
        self.impairments = impairments
        self.packets = self.collided = self.bytes_sent = 0
        self._rng = random.Random(seed)
        self._antennas: list[Antenna] = []
        self._bursts: list[_Burst] = []

    def antenna(self, wants: Callable[[bytes], bool] = lambda _: True) -> Antenna:
        """`wants` saves the time of delivering what the receiver would ignore."""
        self._antennas.append(Antenna(self, wants, self._rng.randint(-115, -70)))
        return self._antennas[-1]

    def carry(self, burst: _Burst) -> None:
        for other in self._bursts:
            if other.start < burst.end and burst.start < other.end:
                other.has_collided = burst.has_collided = True
        self._bursts.append(burst)
        self.at(burst.end, lambda: self._finish(burst))

    def _finish(self, burst: _Burst) -> None:
        self._bursts = [other for other in self._bursts if other is not burst]
        self.packets += 1
        self.collided += burst.has_collided
        self.bytes_sent += len(burst.data)
        if burst.has_collided:
            return
        chance, impairments = self._rng.random, self.impairments
        for antenna in self._antennas:
            if antenna is burst.sender or not antenna.wants(burst.data):
                continue
            if chance() >= impairments.loss:
                self._deliver(burst, antenna, is_late=chance() < impairments.reordering)
                if chance() < impairments.duplicates:
                    self._deliver(burst, antenna, is_late=True)

    def _deliver(self, burst: _Burst, antenna: Antenna, is_late: bool) -> None:
        if is_late:
            t = self.now + self._rng.uniform(0, _LATEST_S)
            self.at(t, lambda: self._deliver(burst, antenna, is_late=False))
        elif antenna.is_connected:
            rssi = burst.sender.rssi
            antenna.caught.append(Caught(burst.data, self.now, rssi, min(rssi + 117.0, 10.0)))
            antenna.on_catch()


class SimulatedRadio:
    """A `radnode.interfaces.Radio`. Each end of a packet is noticed up to a loop late."""

    most_bytes: int = MOST_BYTES
    lead_us: int = 10_000
    _LOOP_S = 0.001

    def __init__(
        self, antenna: Antenna, channel: Channel, clock: Callable[[], int], rng: random.Random
    ) -> None:
        self.resets = 0
        self.is_up = True
        self._antenna = antenna
        self._channel = channel
        self._clock = clock
        self._rng = rng

    def airtime_us(self, size: int) -> int:
        return self._channel.airtime_us(size)

    def poll(self, now: int) -> Reception | None:
        if not self._antenna.caught:
            return None
        caught = self._antenna.caught.popleft()
        waited_s = self._antenna.air.now - caught.end - self._rng.uniform(0, self._LOOP_S)
        age_us = self.airtime_us(len(caught.data)) + round(waited_s * 1e6)
        return Reception(caught.data, age_us, caught.rssi, caught.snr)

    def ready(self) -> bool:
        return self._antenna.air.now >= self._antenna.busy_until

    def send(self, data: bytes, at: int) -> None:
        wait_s = ticks.since(at, self._clock()) / 1e6 + self._rng.uniform(0, self._LOOP_S)
        airtime_s = self.airtime_us(len(data)) / 1e6
        self._antenna.transmit(data, airtime_s, self._antenna.air.now + wait_s)

    def close(self) -> None:
        self.is_up = self._antenna.is_connected = False
