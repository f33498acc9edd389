"""How far an estimate is from the truth."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from radhost.model.arrays import Floats
from radhost.model.motion import Path
from radhost.model.tracks import Track
from radhost.sim.scene import SceneFields

_ELLIPSE_95 = -2 * math.log(0.05)
_SAMPLES = 101


@dataclass(frozen=True)
class Errors:
    position: float  # RMS over the track's span, in metres.
    cross_track: float  # The part of that which is across the true motion. A line needs no clock.
    heading: float | None  # Degrees. None, like the speed, unless both are moving.
    speed: float | None  # As a share of the true speed.
    coverage: float | None  # The share of points whose 95% ellipse holds the truth.


class TruthRecord(SceneFields):
    type: Literal["truth"]
    errors: dict[str, float | None]  # The fields of `Errors`, for the track before it.


def score(track: Track, truth: Path) -> Errors:
    truth = truth.during(track.start, track.end)
    times = np.linspace(track.start, track.end, _SAMPLES)
    misses = track.path.at(times) - truth.at(times)
    across, heading, speed = misses, None, None
    if truth.heading is not None:
        vx, vy = truth.velocity(times).T
        speeds = np.hypot(vx, vy)
        across = np.linalg.norm(misses, axis=1)  # While the source stands, every way is across.
        np.divide(misses[:, 0] * vy - misses[:, 1] * vx, speeds, out=across, where=speeds > 0)
        if track.path.heading is not None:
            heading = abs((track.path.heading - truth.heading + 180) % 360 - 180)
            speed = abs(track.path.speed / truth.speed - 1)
    return Errors(_rms(misses), _rms(across), heading, speed, _coverage(track, truth))


def _rms(misses: Floats) -> float:
    return float(np.linalg.norm(misses)) / math.sqrt(len(misses))


def _coverage(track: Track, truth: Path) -> float | None:
    if track.covariances is None:
        return None
    misses = track.path.at(track.times) - truth.at(track.times)
    scaled = np.linalg.solve(track.covariances, misses[..., None])[..., 0]
    squares: Floats = np.einsum("ti,ti->t", misses, scaled)
    return float(np.mean(squares <= _ELLIPSE_95))
