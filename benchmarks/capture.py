"""Loss against rate, CPU for each pulse and heap: PIO beside the interrupt, on the emulated Pico.

python -m benchmarks.capture RPI_PICO.uf2 [RATE...]
"""

import json
import random
import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hil_tests.pico import Pico
from radhost.clock.boots import TICK_S
from radhost.device.flashing import bundle
from radhost.links.history_code import unpack
from radhost.links.probes import Prober
from radhost.links.wire import acknowledgements, downlink, uplink
from radhost.model.packets import Decoded
from radproto.framing import Deframer
from radproto.messages import CAPTURES, Exit, History, Probe, Status

RATES = [rate * 1000 for rate in (1, 10, 20, 100, 300, 400, 500, 600, 700)]
FASTEST = {"interrupt": 100_000, "pio": 1_000_000}
TRAIN_S = 0.5
PULSE_S = 0.1e-6
PROBE_S = 0.025  # The listener's shortest interval.
SETTINGS = {"node": 1, "threshold": 10, "window_ms": 100, "hold_ms": 10}
QUIET_S = 0.25  # Long enough for a pass to end, and its exit to come.
INPUT_PIN, COLLECT_PIN, STALL_PIN, READY_PIN = 2, 10, 11, 12

# The handlers are soft ones, which hold up the main loop wherever it happens to be.
BOOT = f"""
import gc, time
from machine import Pin
from radnode.node.wired import Node

Pin({COLLECT_PIN}, Pin.IN).irq(lambda _: gc.collect(), Pin.IRQ_RISING)
Pin({STALL_PIN}, Pin.IN).irq(lambda _: time.sleep_ms(20), Pin.IRQ_RISING)

def first_step(self):
    global node, heap
    gc.collect()
    node, heap = self, (gc.mem_alloc(), gc.mem_free())
    Node.step = step
step, Node.step = Node.step, first_step

def work(rounds):
    for _ in range(rounds):
        for _ in range(250):
            pass
        node.capture.drain(node.detector)

def timed_work():
    node.capture.open()
    gc.collect()
    Pin({READY_PIN}, Pin.OUT).toggle()
    work(30)
    counted, lost, began = node.detector.counted, node.capture.lost, time.ticks_us()
    work(60)
    took = time.ticks_diff(time.ticks_us(), began)
    node.capture.close()
    print(took, node.detector.counted - counted, node.capture.lost - lost)
"""


class Bench:
    """The shipped firmware, and a host that probes it and acknowledges its events."""

    def __init__(self, pico: Pico, capture: str) -> None:
        self._pico = pico
        self._deframer = Deframer()
        self._prober = Prober(115200, random.Random(1))
        self._heard: list[Decoded] = []
        self._in_passes = 0
        settings = json.dumps(SETTINGS | {"capture": capture}).encode()
        pico.copy({"settings.json": settings, "boot.py": BOOT.encode()})
        pico.reset()
        pico.set_pin(INPUT_PIN, True)
        pico.until(lambda: pico.output.count(0) >= 2, timeout_s=600)
        self._listen(QUIET_S)
        assert self._status().capture == CAPTURES.index(capture)

    def loss(self, rate: int, collects: bool, stalls: bool) -> str:
        pico, reported = self._pico, self._status().lost_pulses
        # A second ends in mid-train, so that its history is packed and sent under load.
        self._listen(-(self._heard[-1].packet.sent * TICK_S + TRAIN_S / 2) % 1)
        first, start_s = len(self._heard), pico.now_s
        times_s = start_s + _poisson(rate, TRAIN_S)
        pico.pulse(INPUT_PIN, times_s.tolist(), PULSE_S)
        if collects:
            pico.pulse(COLLECT_PIN, [start_s + at_s for at_s in (0.05, 0.33, 0.44)], 1e-4, True)
        if stalls:
            pico.pulse(STALL_PIN, [start_s + 0.17], 1e-4, True)
        for _ in range(5):
            if collects:
                self._ask_for_status()
            self._listen(TRAIN_S / 5)
        self._listen(QUIET_S)
        reported = self._status().lost_pulses - reported
        exits = [one.message for one in self._heard[first:] if isinstance(one.message, Exit)]
        counted = sum({one.seq: one.counts for one in exits}.values())
        self._in_passes += counted
        missing = len(times_s) - counted
        if missing == reported:
            return f"{missing / len(times_s):.1%}" if missing else "0"
        return f"{missing / len(times_s):.1%} ({(missing - reported) / len(times_s):.1%} unseen)"

    def history(self) -> str:
        """What its history holds of all the trains so far."""
        self._listen(2)  # The last seconds may not have been sent.
        counts: dict[int, int] = {}
        for one in self._heard:
            if isinstance(one.message, History):
                for at, count in enumerate(unpack(one.message)[0]):
                    counts[one.message.first + at] = int(count)
        return f"{sum(counts.values()):,} in the history, of {self._in_passes:,} in passes"

    def heap(self) -> list[int]:
        """Bytes used and free as the node began. This stops it."""
        return [int(size) for size in self._pico.run("print(*heap)").split()]

    def cpu(self, rate: int) -> str:
        """By how much each pulse lengthens a fixed task, which drains them as the loop would."""
        (idle_us, _, _), (took_us, counted, lost) = self._timed_work(0), self._timed_work(rate)
        return "" if lost or not counted else f"{(took_us - idle_us) / counted:.3g} µs"

    def _timed_work(self, rate: int) -> list[int]:
        pico, is_done = self._pico, False

        def begin() -> None:
            times_s: list[float] = (pico.now_s + _poisson(rate, 2)).tolist()
            pico.pulse(INPUT_PIN, (t for t in times_s if not is_done), PULSE_S)

        pico.at_next_change(READY_PIN, begin)
        printed = pico.run("timed_work()", timeout_s=600)
        is_done = True
        return [int(number) for number in printed.split()]

    def _status(self) -> Status:
        first = len(self._heard)
        self._ask_for_status()
        while True:
            self._listen(PROBE_S)
            for one in self._heard[first:]:
                if isinstance(one.message, Status):
                    return one.message

    def _ask_for_status(self) -> None:
        self._pico.send(downlink(1, self._heard[-1].packet.boot, Probe()))

    def _listen(self, seconds: float) -> None:
        pico = self._pico
        for _ in range(round(seconds / PROBE_S)):
            pico.send(self._prober.probe(pico.now_s))
            pico.wait(PROBE_S)
            new = [one for one in map(uplink, self._deframer.feed(pico.take_output())) if one]
            self._heard += new
            pico.send(acknowledgements(new))


def _poisson(rate: int, seconds: float) -> NDArray[np.float64]:
    """Less the pulses that a comparator would run into the one before."""
    rng = np.random.default_rng(rate)
    times_s = np.sort(rng.uniform(0, seconds, rng.poisson(rate * seconds)))
    return times_s[np.diff(times_s, prepend=-1) > 2 * PULSE_S]


def main() -> None:
    pico = Pico(Path(sys.argv[1]))
    pico.copy(bundle.build(bundle.Target(bundle.compiler_mpy(), "armv6m", has_viper=True)))
    print("| Capture | Pulses a second | Lost | With collections | And a stall | CPU for each |")
    print("|---|---|---|---|---|---|")
    notes: list[str] = []
    for capture, fastest in FASTEST.items():
        rates = [rate for rate in list(map(int, sys.argv[2:])) or RATES if rate <= fastest]
        if not rates:
            continue
        bench = Bench(pico, capture)
        cases = (False, False), (True, False), (True, True)
        losses = {rate: [bench.loss(rate, *case) for case in cases] for rate in rates}
        notes.append(f"{capture}: {bench.history()}.")
        used, free = bench.heap()
        notes.append(f"{capture}: {used:,} bytes of heap in use, and {free:,} free.")
        for rate, row in losses.items():
            print(f"| {capture} | {rate:,} | {' | '.join(row)} | {bench.cpu(rate)} |", flush=True)
    print("", *notes, sep="\n")


if __name__ == "__main__":
    main()
