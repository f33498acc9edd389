"""The real node and gateway logic on simulated air. Each is stepped only when it has cause."""

import random
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from radhost.links.buffers import Buffers
from radhost.model.pulses import PulseTrain
from radhost.sim.air import Air, Antenna, SimulatedRadio
from radhost.sim.crystal import Crystal
from radhost.sim.modems import EbyteModem, ReyaxModem
from radhost.sim.scheduler import Wakeup
from radhost.sim.virtual import Playback
from radnode import ticks
from radnode.links.framed import FramedLink
from radnode.radio.gateway import Gateway
from radnode.radio.node import RadioNode
from radnode.radio.settings import MODEMS
from radnode.radio.slot_clock import SlotClock
from radnode.settings import Settings
from radproto import datagram, messages
from radproto.ebyte import Ebyte
from radproto.radio import Channel
from radproto.reyax import Reyax

if TYPE_CHECKING:
    from radnode.interfaces import Radio

_LOOP_S = 0.001
_BUSY_STEP_S = 0.01
_SOON_US = 50_000
_PASS_STEP_S = 0.1
_LONGEST_STEP_S = 30.0
_GATEWAY_STEP_S = 1.0


class _Board(ABC):
    def __init__(self, air: Air, settings: Settings, antenna: Antenna, rng: random.Random) -> None:
        lora = settings.lora()
        assert lora is not None
        self.antenna = antenna
        self.is_on = True
        self.channel = lora.channel()
        self._air = air
        self._rng = rng
        self._crystal = Crystal.cheap(rng)
        self._at_boot = self._crystal.reading(air.now)
        self._wakeup = Wakeup(air, self._wake)
        self._is_modem = settings.radio in MODEMS
        self.radio = self._open_radio(settings, self.channel)
        self._wakeup.by(air.now)

    def uptime_us(self) -> int:
        return round((self._crystal.reading(self._air.now) - self._at_boot) * 1e6)

    def clock(self) -> int:
        return self.uptime_us() & ticks.MASK

    def wake_soon(self) -> None:
        self._wakeup.by(self._air.now + self._rng.uniform(0, _LOOP_S))

    def _wake(self) -> None:
        if not self.is_on:
            return
        sleep_s = self._step()
        if self.antenna.caught:
            sleep_s = 0
        elif not self.radio.ready():
            is_about_to_send = ticks.since(self._slot_clock().at, self.clock()) < _SOON_US
            busy_s = max(self.antenna.busy_until - self._air.now, _BUSY_STEP_S)
            sleep_s = 0 if is_about_to_send and self._is_modem else min(sleep_s, busy_s)
        self._wakeup.by(self._air.now + max(sleep_s, _LOOP_S))

    @abstractmethod
    def _step(self) -> float:
        """Returns how long it can sleep."""

    @abstractmethod
    def _slot_clock(self) -> SlotClock: ...

    def _open_radio(self, settings: Settings, channel: Channel) -> "Radio":
        if not self._is_modem:
            self.antenna.on_catch = self.wake_soon
            return SimulatedRadio(self.antenna, channel, self.clock, self._rng)
        if settings.radio == "ebyte":
            modem = EbyteModem(self.antenna, channel, settings.baud)
            modem.on_output = self.wake_soon
            return Ebyte(modem, channel, settings.baud)
        modem = ReyaxModem(self.antenna, channel, settings.baud)
        modem.on_output = self.wake_soon
        return Reyax(modem, channel, settings.baud, 14)


class NodeBoard(_Board):
    def __init__(
        self,
        air: Air,
        settings: Settings,
        boot: int,
        train: PulseTrain,
        secret: bytes | None,
        rng: random.Random,
    ) -> None:
        """It boots now, and sees those of the train's pulses that are still to come."""
        # A chip is spared its neighbours' packets, which the node would ignore.
        antenna = air.antenna() if settings.radio in MODEMS else air.antenna(_is_downlink)
        super().__init__(air, settings, antenna, rng)
        self._times = train.times[train.times >= air.now]
        live = None if train.live is None else train.live[train.live[:, 1] > air.now]
        own = PulseTrain(
            self._crystal.readings(self._times),
            None if live is None else self._crystal.readings(np.maximum(live, air.now)),
        )
        self._playback = Playback(own, self._at_boot, settings)
        self._crowded = 0, self._times
        self.node = RadioNode(
            settings, boot, self.clock, self._playback, self.radio, secret, self._chance
        )
        self.node.reset = messages.RESETS.index("power")  # So that its status is a board's length.

    def _slot_clock(self) -> SlotClock:
        return self.node.slot_clock

    def _chance(self) -> int:
        return self._rng.getrandbits(8)

    def _step(self) -> float:
        self._playback.now_us = self.uptime_us()
        self.node.step()
        idle_s = self.node.idle_ms() / 1000 or self.node.slot_clock.early_us() / 1e6
        pass_s = _PASS_STEP_S if self.node.detector.window.inside else self._quiet_s()
        return min(idle_s, pass_s, self._usual_s())

    def _usual_s(self) -> float:
        """The time to the end of the first second that could make its counts look unusual."""
        cusum, history, now = self.node.on_air.cusum, self.node.history, self._air.now
        if cusum.is_high:
            return _LONGEST_STEP_S  # What it waits for, a timer or a packet, is a cause of its own.
        to_go = cusum.pulses_to_go() - history.count
        at = int(self._times.searchsorted(now, side="right")) + to_go - 1
        if to_go > 0 and at >= len(self._times):
            return _LONGEST_STEP_S
        pulse_s = float(self._times[at]) - now if to_go > 0 else 0.0
        return pulse_s + -(self._playback.now_us / 1e6 + pulse_s) % 1 + _LOOP_S

    def _quiet_s(self) -> float:
        """The time to the next pulse that could start a pass."""
        others = self.node.detector.window.threshold - 1
        if others != self._crowded[0]:
            last, first = self._times[others:], self._times[: max(len(self._times) - others, 0)]
            self._crowded = others, last[last - first <= 1.001 * self.node.settings.window_ms / 1e3]
        crowded, now = self._crowded[1], self._air.now
        at = int(crowded.searchsorted(now, side="right"))
        return (
            min(float(crowded[at]) - now, _LONGEST_STEP_S) if at < len(crowded) else _LONGEST_STEP_S
        )


class GatewayBoard(_Board):
    def __init__(
        self, air: Air, settings: Settings, rng: random.Random, to_host: Callable[[bytes], None]
    ) -> None:
        super().__init__(air, settings, air.antenna(), rng)
        self._to_host = to_host
        self._usb = Buffers()
        link, boot = FramedLink(self._usb), rng.getrandbits(16)
        self.gateway = Gateway(self.channel, boot, self.clock, self.radio, link)

    def _slot_clock(self) -> SlotClock:
        return self.gateway.slot_clock

    def write(self, data: bytes) -> None:
        self._usb.incoming += data
        self.wake_soon()

    def _step(self) -> float:
        self.gateway.step()
        data = self._usb.take_outgoing()
        if data:
            self._to_host(data)
        is_waiting = self.gateway.has_packet_for_air()
        return self.gateway.slot_clock.early_us() / 1e6 if is_waiting else _GATEWAY_STEP_S


def _is_downlink(data: bytes) -> bool:
    return datagram.challenge_in(data) is not None
