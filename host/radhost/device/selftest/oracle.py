"""Finds passes by brute force from their definition, sharing no code with the firmware."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Times = NDArray[np.int64]


@dataclass
class Expected:
    enter: float
    exit: float
    counts: int
    mean: float
    peak: int


def passes(
    times_us: ArrayLike, threshold: int, window_us: int = 1_000_000, hold_us: int = 3_000_000
) -> list[Expected]:
    """Takes whole microseconds, and gives seconds."""
    times = np.sort(np.asarray(times_us, dtype=np.int64))

    def count(after: Times, up_to: Times) -> Times:
        return np.searchsorted(times, up_to, "right") - np.searchsorted(times, after, "right")

    # The count changes only when a pulse comes into the window or goes out of it.
    instants = np.union1d(times, times + window_us)
    inside = count(instants - window_us, instants) >= threshold
    edges: list[int] = instants[np.flatnonzero(np.diff(inside, prepend=False))].tolist()
    spans: list[list[int]] = []
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        if spans and start - spans[-1][1] <= hold_us:
            spans[-1][1] = end
        else:
            spans.append([start, end])

    found: list[Expected] = []
    for start, end in spans:
        enter, exit_ = start - window_us // 2, end - window_us // 2
        own = times[(times > enter) & (times <= exit_)]
        mean = float(own.mean()) if len(own) else (enter + exit_) / 2
        ends = np.arange(enter, exit_ + window_us, window_us // 4, dtype=np.int64)
        peak = int(count(np.maximum(ends - window_us, enter), np.minimum(ends, exit_)).max())
        found.append(Expected(enter / 1e6, exit_ / 1e6, len(own), mean / 1e6, max(peak, threshold)))
    return found


def after_lockout(times_us: Times, lockout_us: int) -> Times:
    """Returns the edges that come at least the lockout after the last one that counted."""
    if not lockout_us:
        return times_us
    kept: list[int] = []
    for t in times_us.tolist():
        if not kept or t - kept[-1] >= lockout_us:
            kept.append(t)
    return np.array(kept, dtype=np.int64)
