"""Thirty days of a small site: the memory that the listener and the fitting process hold.

Plain, keyed and radio nodes run their real logic. Each day a source passes and the plug is out for
a while. For the first half of the month, each day also begins with a power cut at the nodes.
"""

import random
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.rigs.footprint import footprint
from radhost.links.buffers import Buffers
from radhost.links.keys import Keyring
from radhost.links.port import Chunk
from radhost.listen.station import Station
from radhost.model.pulses import PulseTrain
from radhost.model.records import Record
from radhost.sim.radio_link import RadioLink
from radhost.sim.scene import SceneOptions, make_scene
from radhost.sim.virtual import Playback
from radhost.store.database import Store
from radhost.tracking.estimator import Estimator
from radhost.tracking.fitter import inline
from radhost.tracking.live import Tracking
from radnode import ticks
from radnode.detect.detector import EPOCH_US
from radnode.links.framed import FramedLink
from radnode.node.keyed import KeyedNode
from radnode.node.wired import Node
from radnode.radio.gateway import Gateway
from radnode.radio.node import RadioNode
from radnode.settings import Settings
from radproto.radio import MOST_BYTES, Channel, Reception

DAYS = 30
DAY_S = 86_400
PLAIN, KEYED, RADIO = 1, 2, 3
SCENE = make_scene(SceneOptions(nodes=3, size=150, seed=1))
_EPOCH = 1.8e9
_MOST_EXCHANGES = 4
_KEYS = Keyring(bytes(32))


@dataclass(frozen=True)
class Pace:
    step_s: int  # The listener probes, and reviews, at most this often.
    awake_s: int  # Of each day. The clocks jump over the rest.


class _Radio:
    """One of two that hear each other at once."""

    most_bytes: int = MOST_BYTES
    lead_us: int = 0
    resets: int = 0
    is_up: bool = True

    def __init__(self, inbox: list[bytes], outbox: list[bytes]) -> None:
        self._inbox, self._outbox = inbox, outbox

    def airtime_us(self, size: int) -> int:
        return Channel().airtime_us(size)

    def poll(self, now: int) -> Reception | None:
        return Reception(self._inbox.pop(0), 0) if self._inbox else None

    def ready(self) -> bool:
        return True

    def send(self, data: bytes, at: int) -> None:
        self._outbox.append(data)

    def close(self) -> None:
        self._inbox.clear()


class Month:
    def __init__(self, store: Store, pace: Pace, estimator: Estimator) -> None:
        self.records = Counter[str]()  # By type, or by fault.
        self.tracking = Tracking(store, estimator)
        self._rng = random.Random(1)
        fitter = inline(lambda ask: self.tracking.answer(ask))
        self.station = Station(store, SCENE.site, _EPOCH, self._rng, fitter, _KEYS)
        self._pace = pace
        self._run_us = self._jumped_s = 0
        self._wires = {port: Buffers() for port in ("plain", "keyed", "gateway")}
        self._up: list[bytes] = []
        self._down: list[bytes] = []
        link = FramedLink(self._wires["gateway"])
        self._gateway = Gateway(Channel(), 1, self._clock, _Radio(self._up, self._down), link)
        self._boot(0)
        self._plug_in()

    def days(self) -> Iterator[tuple[int, int]]:
        """At the end of each, the bytes of the listener and of the fitter."""
        steps = self._pace.awake_s // self._pace.step_s
        for day in range(DAYS):
            if 0 < day < DAYS // 2:
                self._boot(day)
            for step in range(steps):
                if step == steps // 8:
                    self._unplug()
                elif step == steps // 8 + max(steps // 24, 2):
                    self._plug_in()
                self._step((day * steps + step + 1) * self._pace.step_s * 10**6)
            yield footprint(self.station, without=self), footprint(self.tracking)
            self._jump(DAY_S - self._pace.awake_s)

    def _clock(self) -> int:
        return self._run_us & ticks.MASK

    def _now(self) -> float:
        return _EPOCH + self._jumped_s + self._run_us / 1e6

    def _boot(self, day: int) -> None:
        self._playbacks = {node: self._playback(node, day) for node in SCENE.trains}
        usual = {"threshold": 10, "background_cps": 1, "status_s": self._pace.step_s}

        def parts(node: int, **more: object) -> tuple[Settings, int, Callable[[], int], Playback]:
            settings = Settings({"node": node, **usual, **more})
            return settings, day, self._clock, self._playbacks[node]

        radio, chance = _Radio(self._down, self._up), partial(self._rng.getrandbits, 8)
        on_air = parts(RADIO, **RadioLink().settings(), status_s=None)
        self._plain = Node(*parts(PLAIN), FramedLink(self._wires["plain"]))
        self._keyed = KeyedNode(
            *parts(KEYED), FramedLink(self._wires["keyed"]), _KEYS.node_secret(KEYED)
        )
        self._radio = RadioNode(*on_air, radio, _KEYS.node_secret(RADIO), chance)

    def _playback(self, node: int, first_day: int) -> Playback:
        """The source comes while the plug is out. Otherwise the tube ticks evenly."""
        awake_s = self._pace.awake_s
        start, quiet = awake_s / 8, np.arange(1.0, awake_s, 2)
        quiet = quiet[(quiet < start) | (quiet > start + SCENE.duration)]
        one_day = np.sort(np.concatenate([quiet, start + SCENE.trains[node].times]))
        days = range(first_day, DAYS if first_day + 1 == DAYS // 2 else first_day + 1)
        return Playback(PulseTrain(np.concatenate([one_day + awake_s * day for day in days])), 0)

    def _plug_in(self) -> None:
        for port in self._wires:
            self.station.connect(port, 115200)

    def _unplug(self) -> None:
        for port in self._wires:
            self.station.disconnect(port)

    def _step(self, run_us: int) -> None:
        self._wait(run_us - self._run_us)
        for port, data in self.station.output(self._now()).items():
            self._wires[port].incoming += data
        for _ in range(_MOST_EXCHANGES):
            if not self._exchange():
                break
        self._count(self.station.review(self._now(), 0))

    def _exchange(self) -> bool:
        """Returns whether the listener answered."""
        self._gateway.step()
        if self._gateway.has_packet_for_air():
            self._wait(self._gateway.slot_clock.early_us())
            self._gateway.step()
        self._plain.step()
        self._keyed.step()
        self._radio.step()
        if not self._radio.idle_ms():
            self._wait(self._radio.slot_clock.early_us())
            self._radio.step()
        self._gateway.step()
        chunks: list[Chunk] = []
        for port, wire in self._wires.items():
            if wire.outgoing and port in self.station.ports:
                chunks.append(Chunk(port, self._now(), wire.outgoing))
            wire.outgoing = b""
        answers, records = self.station.receive(chunks, 0) if chunks else ({}, [])
        for port, data in answers.items():
            self._wires[port].incoming += data
        self._count(records)
        return bool(answers)

    def _count(self, records: list[Record]) -> None:
        for record in records:
            self.records[record.get("fault", record["type"])] += 1

    def _wait(self, us: int) -> None:
        self._run_us += us
        for playback in self._playbacks.values():
            playback.now_us = self._run_us

    def _jump(self, seconds: int) -> None:
        """Each uptime moves on as if that time had been lived through."""
        self._jumped_s += seconds
        self._gateway._seconds += seconds  # pyright: ignore[reportPrivateUsage]
        for node in (self._plain, self._keyed, self._radio):
            node.detector._epoch += seconds * 10**6 // EPOCH_US  # pyright: ignore[reportPrivateUsage]


def main() -> None:
    began = time.process_time()
    print("| Day | Listener | Fitting process |\n|---|---|---|")
    with closing(Store(None, writable=True)) as store:
        month = Month(store, Pace(step_s=20, awake_s=DAY_S), Estimator(SCENE.site))
        for day, (listener, fitter) in enumerate(month.days(), 1):
            if day == 1 or day % 5 == 0:
                print(f"| {day} | {listener / 1e3:.1f} kB | {fitter / 1e3:.1f} kB |", flush=True)
        frames, records = store.last_frame(), month.records
    print(f"\n{frames:,} frames, {records['pass']} passes, {records['reboot']} reboots,", end=" ")
    print(f"in {time.process_time() - began:.0f} s of CPU")


if __name__ == "__main__":
    main()
