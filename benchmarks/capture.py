"""Loss against rate, CPU for each pulse and heap: PIO beside the interrupt, on the emulated Pico.

python -m benchmarks.capture RPI_PICO.uf2
"""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hil_tests.pico import Pico
from radhost.flashing import bundle
from radhost.wire import Uplink, acknowledgements, downlink, uplink
from radproto.framing import Deframer
from radproto.messages import CAPTURES, Exit, Probe, Status

RATES = [rate * 1000 for rate in (1, 10, 20, 50, 100, 200, 300, 400, 500, 600, 700)]
TRAIN_S = 0.4
PULSE_S = 0.1e-6
STEP_S = 0.01
STATUS_S = 0.1
WINDOW_S = 0.1
SETTINGS = {"node": 1, "threshold": 10, "window_ms": round(WINDOW_S * 1000), "hold_ms": 10}
INPUT_PIN, COLLECT_PIN, STALL_PIN = 2, 10, 11

# The handlers are soft ones, which hold up the main loop wherever it happens to be.
BOOT = f"""
import gc, time
from machine import Pin
from radnode.node import Node
Pin({COLLECT_PIN}, Pin.IN).irq(lambda _: gc.collect(), Pin.IRQ_RISING)
Pin({STALL_PIN}, Pin.IN).irq(lambda _: time.sleep_ms(20), Pin.IRQ_RISING)
step = Node.step
def first_step(node):
    global heap
    gc.collect()
    heap = gc.mem_alloc(), gc.mem_free()
    Node.step = step
Node.step = first_step
"""


@dataclass(frozen=True)
class Run:
    played: int
    counted: int
    reported_lost: int
    awake: float  # The CPU's share of the time.

    def loss(self) -> str:
        if not (missing := self.played - self.counted):
            return "0"
        return f"{missing / self.played:.1%} ({self.reported_lost / missing:.0%} reported)"


class Bench:
    """The shipped firmware, and a host that acknowledges its events and asks for its status."""

    def __init__(self, pico: Pico, capture: str) -> None:
        self._pico = pico
        self._deframer = Deframer()
        self._heard: list[Uplink] = []
        settings = json.dumps(SETTINGS | {"capture": capture}).encode()
        pico.copy({"settings.json": settings, "boot.py": BOOT.encode()})
        pico.reset()
        pico.set_pin(INPUT_PIN, True)
        pico.until(lambda: pico.is_connected)
        pico.until(lambda: pico.output.count(0) >= 2)
        self._listen(STATUS_S)
        assert self._status().capture == CAPTURES.index(capture)

    def play(self, rate: int, is_hindered: bool) -> Run:
        pico, lost = self._pico, self._status().lost_pulses
        first, start_s, awake_s = len(self._heard), pico.now_s, pico.awake_s
        times_s = start_s + _poisson(rate)
        pico.pulse(INPUT_PIN, times_s.tolist(), PULSE_S)
        if is_hindered:
            pico.pulse(COLLECT_PIN, [start_s + 0.05, start_s + 0.33], 1e-4, active=True)
            pico.pulse(STALL_PIN, [start_s + 0.17], 1e-4, active=True)
        for _ in range(round(TRAIN_S / STATUS_S)):
            self._ask_for_status()
            self._listen(STATUS_S)
        awake = (pico.awake_s - awake_s) / (pico.now_s - start_s)
        self._listen(3 * WINDOW_S)
        lost = self._status().lost_pulses - lost
        exits = [one.message for one in self._heard[first:] if isinstance(one.message, Exit)]
        counted = sum({one.seq: one.counts for one in exits}.values())
        return Run(len(times_s), counted, lost, awake)

    def heap(self) -> list[int]:
        """Bytes used and free as the node began. This stops it."""
        return [int(size) for size in self._pico.run("print(*heap)").split()]

    def _status(self) -> Status:
        first = len(self._heard)
        self._ask_for_status()
        while True:
            self._listen(STEP_S)
            for one in self._heard[first:]:
                if isinstance(one.message, Status):
                    return one.message

    def _ask_for_status(self) -> None:
        self._pico.send(downlink(1, self._heard[-1].packet.boot, Probe()))

    def _listen(self, seconds: float) -> None:
        end_s = self._pico.now_s + seconds
        while self._pico.now_s < end_s:
            self._pico.step()
            new = [one for one in map(uplink, self._deframer.feed(self._pico.take_output())) if one]
            self._heard += new
            self._pico.send(acknowledgements(new))


def _poisson(rate: int) -> "np.typing.NDArray[np.float64]":
    """Less the pulses that a comparator would run into the one before."""
    rng = np.random.default_rng(rate)
    times_s = np.sort(rng.uniform(0, TRAIN_S, rng.poisson(rate * TRAIN_S)))
    return times_s[np.diff(times_s, prepend=-1) > 2 * PULSE_S]


def main() -> None:
    pico = Pico(Path(sys.argv[1]))
    pico.copy(bundle.build(bundle.Target(bundle.compiler_mpy(), "armv6m", has_viper=True)))
    rates = [int(rate) for rate in sys.argv[2:]] or RATES
    print("| Capture | Pulses a second | Lost | Lost if hindered | CPU awake | For each pulse |")
    print("|---|---|---|---|---|---|")
    heaps: dict[str, list[int]] = {}
    for capture, fastest in (("interrupt", 100_000), ("pio", max(rates))):
        bench = Bench(pico, capture)
        idle = bench.play(0, is_hindered=False).awake
        print(f"| {capture} | 0 | | | {idle:.0%} | |", flush=True)
        for rate in (rate for rate in rates if rate <= fastest):
            run, hindered = bench.play(rate, is_hindered=False), bench.play(rate, is_hindered=True)
            each_us = (run.awake - idle) * TRAIN_S / run.counted * 1e6
            cost = f"{run.awake:.0%} | {'' if run.reported_lost else f'{each_us:.1f} µs'}"
            print(
                f"| {capture} | {rate:,} | {run.loss()} | {hindered.loss()} | {cost} |", flush=True
            )
        heaps[capture] = bench.heap()
    for capture, (used, free) in heaps.items():
        print(f"\n{capture}: {used:,} bytes of heap in use, and {free:,} free.")


if __name__ == "__main__":
    main()
