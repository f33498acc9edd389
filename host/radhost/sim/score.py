"""How far an estimate is from the truth."""

import math
from dataclasses import dataclass

import numpy as np

from radhost.fusion.model import Track
from radhost.fusion.motion import Line


@dataclass(frozen=True)
class Errors:
    position: float  # RMS over the track's span, in metres.
    cross_track: float  # RMS distance from the true line, which needs no clock.
    heading: float  # Degrees.
    speed: float  # As a share of the true speed.


def score(track: Track, truth: Line) -> Errors:
    times = np.linspace(track.start, track.end, 101)
    misses = track.path.at(times) - truth.at(times)
    return Errors(
        position=float(np.linalg.norm(misses)) / math.sqrt(len(times)),
        cross_track=math.hypot(*truth.rightward(misses)) / math.sqrt(len(times)),
        heading=abs((track.path.heading - truth.heading + 180) % 360 - 180),
        speed=abs(track.path.speed / truth.speed - 1),
    )
