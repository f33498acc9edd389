"""The values that fusion takes and gives. Metres and seconds; x is east and y is north."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from radhost.fusion.motion import Floats, Path

Positions = Mapping[int, tuple[float, float]]
Method = Literal["counts", "times", "paper"]
Model = Literal["auto", "linear", "parabolic", "parked"]

_LONGEST_MOVE_S = 7 * 86400
MIN_NODES = 3  # For a line.
_CLEAR_SIGMA = 2


@dataclass(frozen=True)
class Node:
    """Where a node stands, and what else is known of it."""

    x: float
    y: float
    name: str | None = None
    background: float | None = None  # Pulses a second.
    threshold: int | None = None
    sensitivity: float = 1.0  # To the source, as a multiple of a standard node's.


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
    miscounted: bool | None = None  # It was noise or saturation, not only an overrun. If known.

    @property
    def duration(self) -> float:
        return self.exit - self.enter

    @property
    def is_sound(self) -> bool:
        """An overrun only loses time, which `blind` tells. Other faults make or hide pulses."""
        if self.miscounted is None:
            return not self.suspect or self.blind > 0
        return not self.miscounted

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

    def order(self) -> tuple[float, int, float]:
        """A key to sort by, so that no result depends on the order of arrival."""
        return self.enter, self.node, self.exit


@dataclass(frozen=True)
class Watch:
    """A time for which a node was alive and counting, so that its silence is evidence."""

    node: int
    start: float
    end: float
    threshold: int
    background: float | None = None  # Pulses a second, with no source near.
    window: float = 1.0
    hold: float = 3.0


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
    """The estimate of a passage."""

    method: Method
    path: Path
    detection_range: float  # At which the source brings a typical node to its threshold.
    strength: float | None = None  # Pulses a second in a standard node at 1 m, unshielded.
    strength_error: float | None = None  # A standard error, as a share of the strength.
    attenuation: float | None = None  # Per metre.
    mirror: Path | None = None  # Where the side is open: a path that fits about as well.
    # The position's 2 × 2 covariance at each of `times`, for a method that has one.
    covariances: Floats | None = field(default=None, compare=False, repr=False)
    # Internal: the log odds against the evidence, to weigh one source against two.
    cost: float | None = field(default=None, compare=False, repr=False)

    @property
    def times(self) -> Floats:
        """From start to end: at least every second, unless the source is parked."""
        return path_times(self.path)


@dataclass(frozen=True)
class NoTrack(Passage):
    reason: str


class Undetermined(Exception):
    """The data do not decide a track. The message says why."""


def path_times(path: Path) -> Floats:
    steps = 0 if path.heading is None else math.floor(path.end - path.start + 1e-3)
    if steps > _LONGEST_MOVE_S:  # One node with a wild clock could ask for billions of points.
        raise Undetermined("the source would have been moving for over a week")
    return np.linspace(path.start, path.end, steps + 2)
