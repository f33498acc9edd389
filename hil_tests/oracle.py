"""A pass straight from its definition, by brute force. It shares nothing with the firmware."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Expected:
    enter: float
    exit: float
    counts: int
    mean: float
    peak: int


def passes(times_us, threshold, window_us=1_000_000, hold_us=3_000_000):
    """Takes whole microseconds, and gives seconds."""
    times = np.sort(np.asarray(times_us, dtype=np.int64))

    def count(after, up_to):
        return np.searchsorted(times, up_to, "right") - np.searchsorted(times, after, "right")

    # The count changes only when a pulse comes into the window or goes out of it.
    instants = np.union1d(times, times + window_us)
    inside = count(instants - window_us, instants) >= threshold
    edges = instants[np.flatnonzero(np.diff(inside, prepend=False))].tolist()
    spans = []
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        if spans and start - spans[-1][1] <= hold_us:
            spans[-1][1] = end
        else:
            spans.append([start, end])

    found = []
    for enter, exit_ in np.array(spans, dtype=np.int64).reshape(-1, 2) - window_us // 2:
        own = times[(times > enter) & (times <= exit_)]
        mean = own.mean() if len(own) else (enter + exit_) / 2
        ends = np.arange(enter, exit_ + window_us, window_us // 4)
        peak = count(np.maximum(ends - window_us, enter), np.minimum(ends, exit_)).max()
        found.append(Expected(enter / 1e6, exit_ / 1e6, len(own), mean / 1e6, max(peak, threshold)))
    return found


def assert_match(found, expected, tolerance_s):
    """`found` holds anything with the attributes of `Expected`."""
    assert [(one.counts, one.peak) for one in found] == [(e.counts, e.peak) for e in expected]
    for one, wanted in zip(found, expected, strict=True):
        assert abs(one.enter - wanted.enter) <= tolerance_s, (one, wanted)
        assert abs(one.exit - wanted.exit) <= tolerance_s, (one, wanted)
        resolution = (wanted.exit - wanted.enter) / 65535
        assert abs(one.mean - wanted.mean) <= tolerance_s + resolution, (one, wanted)


def poisson(seed, *stretches):
    """Pulse times in microseconds for consecutive (seconds, rate) stretches."""
    rng = np.random.default_rng(seed)
    start, parts = 0.0, []
    for seconds, rate in stretches:
        parts.append(rng.uniform(start, start + seconds, rng.poisson(rate * seconds)))
        start += seconds
    return np.sort(np.concatenate(parts) * 1e6).astype(np.int64)
