"""A simulated board's clock."""

import math
import random
from dataclasses import dataclass

import numpy as np

from radhost.model.arrays import Floats

_MOST_SKEW = 100e-6
_SWING = 5e-6


@dataclass(frozen=True)
class Crystal:
    """A skew that swings with the temperature."""

    skew: float = 0.0
    swing: float = 0.0
    period_s: float = 3600.0
    phase: float = 0.0

    @classmethod
    def cheap(cls, rng: random.Random) -> "Crystal":
        return cls(rng.uniform(-_MOST_SKEW, _MOST_SKEW), _SWING, phase=rng.uniform(0, 2 * math.pi))

    def reading(self, t: float) -> float:
        omega = 2 * math.pi / self.period_s
        return t * (1 + self.skew) + self.swing / omega * math.sin(omega * t + self.phase)

    def readings(self, times: Floats) -> Floats:
        omega = 2 * math.pi / self.period_s
        return times * (1 + self.skew) + self.swing / omega * np.sin(omega * times + self.phase)
