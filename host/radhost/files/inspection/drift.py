"""Tests whether the rate of pulses changes, over runs of gaps of every length."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from radhost.files.inspection.verdict import (
    ALPHA,
    LEAST_RATE_CHANGE,
    Finding,
    rate_change,
    spell_seconds,
    spell_time,
    sums_of,
)
from radhost.model.arrays import Floats
from radhost.model.pulses import PulseTrain, slices

_SHORTEST_RUN = 16
_SIZE_STEP = 4


class _Stretch(NamedTuple):
    chance: float
    log_likelihood: float  # This orders the runs whose chances underflow.
    first: int
    size: int
    ratio: float  # Its rate over the mean rate.


def is_drifting(gaps: Floats) -> bool:
    """Whether neighbouring gaps are more alike than chance allows, whatever their distribution."""
    mean = gaps.mean()
    scores = np.empty(len(gaps), np.float32)  # Nearly uniform, so their means are normal.
    for piece in slices(len(gaps)):
        scores[piece] = np.exp(-gaps[piece] / mean)
    variance, sizes = float(scores.var()), _sizes(len(gaps))
    for size in sizes if variance else []:
        means = scores[: len(gaps) // size * size].reshape(-1, size).mean(axis=1, dtype=float)
        between, freedom = float(means.var(ddof=1)), len(means) - 1
        chance = special.chdtrc(freedom, freedom * between * size / variance)
        # A score moves by a quarter of the rate's relative change.
        if between - variance / size > (LEAST_RATE_CHANGE / 4) ** 2 and chance < ALPHA / len(sizes):
            return True
    return False


def oddest_stretch(gaps: Floats, floor: float, train: PulseTrain) -> tuple[float, Finding]:
    """Returns the least likely run's p-value and description. `floor` was taken off each gap."""
    oddest = min(_extremes(gaps, floor))
    if oddest.size == 1:
        return oddest.chance, silence_at(oddest.first, train)
    start = train.times[_pulse_after(train, oddest.first) - 1]
    end = train.times[_pulse_after(train, oddest.first + oddest.size - 1)]
    return oddest.chance, rate_change(oddest.ratio, start, end)


def silence_at(gap: int, train: PulseTrain) -> Finding:
    after = _pulse_after(train, gap)
    start, end = train.times[after - 1], train.times[after]
    silence = f"there is no pulse for {spell_seconds(end - start)}, from {spell_time(start)}"
    return Finding(False, "rate_changes", f"the rate changes: {silence}")


def _sizes(count: int) -> list[int]:
    sizes = (_SHORTEST_RUN * _SIZE_STEP**k for k in range(count.bit_length()))
    return [size for size in sizes if 2 * size <= count]


def _extremes(gaps: Floats, floor: float) -> Iterator[_Stretch]:
    """Yields the longest gap, and the fastest and slowest run of each size.

    The sum of a run of exponential gaps has a gamma distribution, which gives its chance.
    """
    mean, sizes = float(gaps.mean()), [1, *_sizes(len(gaps))]
    for size in sizes:
        for offset in {0, size // 2}:
            sums = gaps if size == 1 else sums_of(gaps[offset:], size)
            tries = len(sums) * len(sizes) * 4  # There are two offsets and two tails.
            for at in [int(sums.argmax())] + [int(sums.argmin())] * (size > 1):
                x = max(float(sums[at]) / mean, 1e-12)
                ratio = size * (mean + floor) / (x * mean + size * floor)
                tail = special.gammainc(size, x) if x < size else special.gammaincc(size, x)
                chance = float(tail) * tries if abs(ratio - 1) > LEAST_RATE_CHANGE else math.inf
                log_likelihood = size * math.log(x / size) + size - x
                yield _Stretch(chance, log_likelihood, offset + at * size, size, ratio)


def _pulse_after(train: PulseTrain, gap: int) -> int:
    """Returns the index of the pulse that ends a gap. Gaps across outages were not numbered."""
    pulse = gap + 1
    if train.live is not None:
        for first in train.times.searchsorted(train.live[1:, 0]).tolist():
            pulse += first <= pulse
    return min(pulse, len(train.times) - 1)
