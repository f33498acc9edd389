"""What one detector recorded."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from radhost.fusion.motion import Floats
from radhost.words import plural

_BACKGROUND_BIN_S = 10.0
_FEWEST_BINS = 8


@dataclass(frozen=True)
class PulseTrain:
    times: Floats  # Sorted, in seconds.
    # Rows of start, end: when there is data. None where the log does not say, so always.
    live: Floats | None = None

    @property
    def start(self) -> float:
        return float(self.times[0] if self.live is None else self.live[0, 0])

    @property
    def end(self) -> float:
        return float(self.times[-1] if self.live is None else self.live[-1, 1])

    def quiet_rate(self) -> float | None:
        """The rate of the quiet stretches, which is the background if a quarter of it is quiet."""
        times, length = self.times - self.start, self.end - self.start
        if self.live is not None:
            lengths = self.live[:, 1] - self.live[:, 0]
            ends = np.cumsum(lengths)
            elapsed = np.column_stack([ends - lengths, ends])
            times, length = np.interp(self.times, self.live.ravel(), elapsed.ravel()), ends[-1]
        if length <= 0:
            return None
        bins = max(math.ceil(length / _BACKGROUND_BIN_S), _FEWEST_BINS)
        counts = np.histogram(times, bins, (0, length))[0]
        low = np.quantile(counts, 0.25)
        return float(counts[counts <= low + 4 * math.sqrt(low + 1)].mean() * bins / length)


def span(trains: Collection[PulseTrain]) -> tuple[float, float]:
    return min(train.start for train in trains), max(train.end for train in trains)


def describe(trains: Collection[PulseTrain]) -> str:
    """For telling the user what was read: a wrong unit shows at once in the span."""
    start, end = span(trains) if trains else (0, 0)
    pulses = plural(sum(len(train.times) for train in trains), "pulse", "pulses")
    return f"{pulses} from {plural(len(trains), 'node', 'nodes')} over {end - start:,.1f} s"
