"""The values that fusion takes and gives. Metres and seconds; x is east and y is north."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Positions = Mapping[int, tuple[float, float]]

MIN_NODES = 3  # For a line.
_CLEAR_SIGMA = 2


@dataclass(frozen=True)
class Pass:
    """One node's time above its threshold, on the centred window."""

    node: int
    enter: float
    exit: float
    counts: int | None = None
    mean: float | None = None  # The mean time of the counted pulses.
    peak: int | None = None
    threshold: int | None = None
    blind: float = 0.0  # The share of the pass for which the node had no data.
    cut: bool = False  # The data ended, so the true exit is later.
    suspect: bool = False  # The node had a fault during the pass.

    @property
    def duration(self) -> float:
        return self.exit - self.enter

    @property
    def is_blip(self) -> bool:
        """It counted less than the threshold, below which no peak can be."""
        return self.counts is not None and self.peak is not None and self.counts < self.peak

    @property
    def could_be_chance(self) -> bool:
        """Background that reaches the threshold seldom goes on to rise clear of it."""
        if self.peak is None or self.threshold is None:
            return self.is_blip
        return self.peak < self.threshold + _CLEAR_SIGMA * math.sqrt(self.threshold)

    @property
    def midpoint(self) -> float:
        return self.enter + self.duration / 2


@dataclass(frozen=True)
class Line:
    """Straight motion at constant speed, through (x, y) at time t."""

    t: float
    x: float
    y: float
    vx: float
    vy: float

    @property
    def speed(self) -> float:
        return math.hypot(self.vx, self.vy)

    @property
    def heading(self) -> float:
        """Degrees clockwise from north."""
        return math.degrees(math.atan2(self.vx, self.vy)) % 360

    def rightward(self, offsets: Floats) -> Floats:
        """How far each row of x, y reaches to the right of the direction of travel."""
        return (offsets[:, 0] * self.vy - offsets[:, 1] * self.vx) / self.speed

    def at(self, times: Floats) -> Floats:
        """Positions, one row for each time."""
        return np.array([self.x, self.y]) + np.outer(times - self.t, [self.vx, self.vy])


@dataclass(frozen=True)
class Passage:
    """The passes that one source is taken to have caused."""

    passes: tuple[Pass, ...]

    @property
    def start(self) -> float:
        return min(one.enter for one in self.passes)

    @property
    def end(self) -> float:
        return max(one.exit for one in self.passes)

    @property
    def nodes(self) -> list[int]:
        return sorted({one.node for one in self.passes})


@dataclass(frozen=True)
class Track(Passage):
    line: Line
    detection_range: float


@dataclass(frozen=True)
class NoTrack(Passage):
    reason: str


class Undetermined(Exception):
    """The data do not decide a track. The message says why."""
