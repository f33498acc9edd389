"""What the estimators give: a track, or the reason why there is none."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from radhost.model.arrays import Floats
from radhost.model.isotopes import USUAL_ISOTOPE, Isotope
from radhost.model.motion import Path
from radhost.model.passes import Pass

Method = Literal["history", "counts", "times", "paper"]
Model = Literal["auto", "linear", "parabolic", "parked"]

_LONGEST_MOVE_S = 7 * 86400
MIN_NODES = 3  # For a line.
MOST_SOURCES = 6


@dataclass(frozen=True)
class FitOptions:
    """How the user wants tracks fitted."""

    method: Method | None = None  # None takes the best that the data allow.
    model: Model = "auto"
    sources: int | None = None  # How many there are at once, if that is known.
    isotope: Isotope = USUAL_ISOTOPE

    @property
    def uses_history(self) -> bool:
        return self.method in (None, "history")


USUAL_FIT = FitOptions()


@dataclass(frozen=True)
class Extent:
    """When a source was seen, and by which nodes."""

    start: float
    end: float
    nodes: tuple[int, ...]


@dataclass(frozen=True)
class Passage:
    """The passes that one source is taken to have caused."""

    passes: tuple[Pass, ...]
    # Internal: history shows more than the passes do, and there may be none.
    extent: Extent | None = field(default=None, kw_only=True, repr=False)

    @property
    def start(self) -> float:
        return self.extent.start if self.extent else min(one.enter for one in self.passes)

    @property
    def end(self) -> float:
        return self.extent.end if self.extent else max(one.exit for one in self.passes)

    @property
    def nodes(self) -> list[int]:
        return sorted(self.extent.nodes if self.extent else {one.node for one in self.passes})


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
    speed_error: float | None = None  # Standard errors, in m/s and degrees.
    heading_error: float | None = None
    unsure: str | None = None  # Why the path is only one of many that fit, if it is.

    @property
    def times(self) -> Floats:
        """From start to end: at least every second, unless the source is parked."""
        return path_times(self.path)


@dataclass(frozen=True)
class NoTrack(Passage):
    reason: str


@dataclass(frozen=True)
class VisitMark:
    """Which part of which incident a listener's track from history is of."""

    alarm: int
    start: float
    due: float
    is_final: bool


class Undetermined(Exception):
    """The data do not decide a track. The message says why."""


def path_times(path: Path) -> Floats:
    steps = 0 if path.heading is None else math.floor(path.end - path.start + 1e-3)
    if steps > _LONGEST_MOVE_S:  # One node with a wild clock could ask for billions of points.
        raise Undetermined("the source would have been moving for over a week")
    return np.linspace(path.start, path.end, steps + 2)
