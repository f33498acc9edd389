"""Rain, which washes radon's daughters down and so raises every node's background together.

A shower that began u seconds ago adds this share of the dry background:

    rise · min(u / 20 min, 1) · exp(-max(u - 120 min, 0) / 60 min)
"""

from dataclasses import dataclass

import numpy as np

from radhost.model.arrays import Floats

_RISING_S, _RAINING_S, _FADING_S = 20 * 60.0, 120 * 60.0, 60 * 60.0
_HALF_DAY_S = 12 * 3600.0
_EARLIEST_S, _LATEST_S = 3600.0, 6 * 3600.0  # In each half day, so that showers stay apart.


@dataclass(frozen=True)
class Rain:
    starts: Floats  # When each shower begins, in order.
    rise: float  # 1 doubles the background.
    shares: Floats  # How much of it each node gets: 1 in the open, less under a roof.

    @property
    def showers(self) -> list[tuple[float, float]]:
        """When each shower begins, and when it starts to fade."""
        return [(start, start + _RAINING_S) for start in self.starts.tolist()]

    def rise_at(self, times: Floats) -> Floats:
        """What a node in the open gains, as a share of its dry background."""
        starts = np.concatenate([[-np.inf, -np.inf], self.starts])
        latest = np.searchsorted(starts, times, side="right") - 1
        ages = times - starts[[latest, latest - 1]]  # Of any earlier shower, nothing is left.
        fading = np.exp(-np.maximum(ages - _RAINING_S, 0) / _FADING_S)
        return self.rise * (np.minimum(ages / _RISING_S, 1) * fading).sum(axis=0)


def shower_starts(duration: float, rng: np.random.Generator) -> Floats:
    """Twice a day. The first comes early enough for even a short scene to have it."""
    halves = np.arange(0, duration, _HALF_DAY_S)
    earliest = min(_EARLIEST_S, duration / 2)
    latest = min(max(duration - _RISING_S, earliest), _LATEST_S)
    starts = halves + rng.uniform(earliest, latest, len(halves))
    return starts[starts < duration]
