"""The evidence that a node gives: its passes, and the live time in which it made none."""

import math
from dataclasses import dataclass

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
