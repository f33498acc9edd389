"""Runs on MicroPython: the viper kernel and the portable window, on the same random trains.

Prints how many events they agreed on, or stops at the first that differs.
"""

import random
from array import array
from binascii import crc32

from radnode.detect import kernel
from radnode.detect.detector import Detector
from radnode.detect.window import Window
from radnode.settings import Settings
from radnode.ticks import MASK, after


class Digest:
    """A batch can make more events than a heap holds."""

    def __init__(self):
        self.count = self.crc = 0

    def post(self, event):
        self.count += 1
        self.crc = crc32(event.pack(), self.crc)


def compare(seed, batches):
    random.seed(seed)
    threshold = random.choice((1, 2, 3, 10, 50, 300, 2048))
    window_ms = random.choice((10, 11, 100, 1000, 10000))
    hold_ms = random.choice((0, 1, window_ms // 3, 3000))
    settings = Settings(
        {"node": 1, "threshold": threshold, "window_ms": window_ms, "hold_ms": hold_ms}
    )
    tick = MASK - random.randrange(5 * window_ms * 1000)
    plain, fast = Digest(), Digest()
    detectors = [
        Detector(settings, tick, plain.post, Window),
        Detector(settings, tick, fast.post, kernel.FastWindow),
    ]
    even_gap_us = window_ms * 1000 // threshold
    # On a coarse grid, pulses fall exactly on the edges of windows, holds and quarters.
    grid_us = random.choice((1, 1, 250))
    for batch in range(batches):
        if random.random() < 0.4 or not batch:
            longest_us = int(2 * even_gap_us * random.choice((0.01, 0.3, 0.5, 0.9, 1, 1.1, 3)))
        ticks = array("i")
        span_us = 0
        for _ in range(random.choice((1, 5, 100, 1024))):
            gap_us = random.randrange(longest_us + grid_us + 1) // grid_us * grid_us
            span_us += gap_us
            tick = after(tick, gap_us)
            ticks.append(tick)
            if span_us > 200_000_000:
                break
        pause = random.choice((None, None, None, None, "advance", "skip"))
        if pause:
            tick = after(tick, random.randrange(2 * (window_ms + hold_ms)) * 1000)
        for detector in detectors:
            detector.pulses(ticks, 0, len(ticks))
            if pause:
                getattr(detector, pause)(tick)
        assert plain.crc == fast.crc, seed
    for detector in detectors:
        detector.advance(after(tick, 20_000_000))
    assert plain.crc == fast.crc, seed
    return plain.count


def check_copies(seed):
    random.seed(seed)
    lockout_us = random.choice((1, 50, 150))
    times = [(1 << 32) - 3000]
    for _ in range(200):
        times.append(times[-1] + random.randrange(120))
    stamps = array("I", [t & 0xFFFFFFFF for t in times])
    kept, ticks = [times[0]], array("i", range(200))
    for t in times:
        if t - kept[-1] >= lockout_us:
            kept.append(t)
    last, found = array("i", [times[0] & MASK]), []
    for start, stop in ((1, 90), (90, 201)):
        found += list(ticks[: kernel.sift(stamps, ticks, lockout_us, stop - start, start, last)])
    assert found == [t & MASK for t in kept[1:]], seed
    kernel.copy(stamps, ticks, 200, 1)
    assert list(ticks) == [t & MASK for t in times[1:]], seed

    count, span_us = random.randrange(1, 200), random.randrange(3000)
    kernel.spread(ticks, count, MASK - 100, span_us)
    for i in range(count):
        middle = (2 * i + 1) * span_us / (2 * count)
        assert abs(((ticks[i] - (MASK - 100)) & MASK) - middle) <= 1, seed


def main(seeds, batches):
    for seed in range(seeds):
        check_copies(seed)
    print(sum(compare(seed, batches) for seed in range(seeds)))
