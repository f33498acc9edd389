"""A node's history: its counts by the second, which show what stays below its threshold."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radhost.model.arrays import Floats


@dataclass(frozen=True, slots=True)
class History:
    """Consecutive seconds of one node. A second that is told again replaces what was known."""

    node: int
    start: float  # When the first second began.
    counts: NDArray[np.int64]  # Raw, with no correction for dead time.
    live: Floats  # The share of each second that was counted. At 0 it is no data, not silence.

    @property
    def end(self) -> float:
        return self.start + len(self.counts)

    def during(self, first: float, end: float) -> "History":
        """The seconds that begin in this time."""
        low, high = (max(math.ceil(t - self.start), 0) for t in (first, end))
        return History(self.node, self.start + low, self.counts[low:high], self.live[low:high])


def is_news(told: NDArray[np.floating], held: NDArray[np.floating]) -> NDArray[np.bool_]:
    """Which seconds replace those held, by the live shares of both.

    One that was told unfinished must not replace its whole self, if it comes later. But a node
    takes a second back, as no data, when it finds that it was faulty then.
    """
    return (told > held) | ((told == 0) & (held > 0))
