"""What one detector recorded: the times of its pulses, or its counts in intervals."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radhost.model.arrays import Floats
from radhost.words import plural

_BACKGROUND_BIN_S = 10.0
_FEWEST_BINS = 8
SLICE_LENGTH = (
    1 << 18
)  # This bounds the temporary arrays, and so the memory, that a long log takes.


@dataclass(frozen=True)
class PulseTrain:
    times: Floats  # Sorted, in seconds.
    # Each row is the start and end of a time with data. None means that the data has no gaps.
    live: Floats | None = None
    # Where a count log's intervals are longer than history's seconds, the start of each.
    intervals: Floats | None = None
    # False where the times were drawn from counts or are coarse, so that short gaps mean nothing.
    is_timed: bool = True

    @property
    def start(self) -> float:
        return float(self.times[0] if self.live is None else self.live[0, 0])

    @property
    def end(self) -> float:
        return float(self.times[-1] if self.live is None else self.live[-1, 1])

    @property
    def duration(self) -> float:
        """The time for which there is data."""
        return self.end - self.start if self.live is None else float(np.diff(self.live).sum())

    def live_time(self, times: Floats) -> Floats:
        """Returns how many seconds of data there have been by each of these times."""
        if self.live is None:
            return times - self.start
        lengths = self.live[:, 1] - self.live[:, 0]
        ends = np.cumsum(lengths)
        return np.interp(times, self.live.ravel(), np.column_stack([ends - lengths, ends]).ravel())

    def quiet_rate(self) -> float | None:
        """Returns the rate in the quiet stretches: the background, if a quarter of it is quiet."""
        length = float(self.live_time(np.array([self.end]))[0])
        if length <= 0:
            return None
        bins = max(math.ceil(length / _BACKGROUND_BIN_S), _FEWEST_BINS)
        counts = np.zeros(bins, np.intp)
        for piece in slices(len(self.times)):
            counts += np.histogram(self.live_time(self.times[piece]), bins, (0, length))[0]
        low = np.quantile(counts, 0.25)
        return float(counts[counts <= low + 4 * math.sqrt(low + 1)].mean() * bins / length)


@dataclass(frozen=True)
class Counts:
    """A count log's intervals, in order. Between them there is no data."""

    starts: Floats
    ends: Floats
    counts: NDArray[np.uint32]
    is_exact: bool = True  # False where they were worked out from averages.

    @property
    def start(self) -> float:
        return float(self.starts[0])

    @property
    def end(self) -> float:
        return float(self.ends[-1])

    @property
    def duration(self) -> float:
        return float(sum((self.ends[p] - self.starts[p]).sum() for p in slices(len(self.counts))))

    @property
    def total(self) -> int:
        return int(self.counts.sum(dtype=np.int64))


def slices(length: int) -> Iterator[slice]:
    """Yields slices, for working through a long array without copying the whole of it."""
    return (slice(at, min(at + SLICE_LENGTH, length)) for at in range(0, length, SLICE_LENGTH))


def span(trains: Collection[PulseTrain]) -> tuple[float, float]:
    return min(train.start for train in trains), max(train.end for train in trains)


def describe(trains: Collection[PulseTrain]) -> str:
    """Tells the user what was read. A wrong unit shows at once in the span."""
    start, end = span(trains) if trains else (0, 0)
    pulses = plural(sum(len(train.times) for train in trains), "pulse", "pulses")
    return f"{pulses} from {plural(len(trains), 'node', 'nodes')} over {end - start:,.1f} s"
