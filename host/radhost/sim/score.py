"""How far a track is from the truth, and which passages the alarms found."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from radhost.model.arrays import Floats
from radhost.model.motion import Path
from radhost.model.records import AlarmRecord, Record
from radhost.model.tracks import Track
from radhost.sim.scene import SceneFields
from radhost.sim.yard import Passage

_ELLIPSE_95 = -2 * math.log(0.05)
_SAMPLES = 101
_GRACE_S = 120.0  # An alarm may be raised this long after its source has gone.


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


@dataclass(frozen=True)
class Detections:
    alarms: list[list[AlarmRecord]]  # For each passage, those raised while it was there.
    # For each, from its coming among the nodes to the first of those. None if it was missed.
    delays: list[float | None]
    false: list[AlarmRecord]  # Raised with no source there.
    joined: int  # Alarms that were still going when a later passage came among the nodes.

    @property
    def found(self) -> int:
        return sum(bool(alarms) for alarms in self.alarms)

    @property
    def split(self) -> int:
        return sum(len(alarms) > 1 for alarms in self.alarms)


def score_alarms(records: Iterable[Record], passages: Sequence[Passage]) -> Detections:
    starts, ends, amongs = np.reshape(
        [(one.path.start, one.path.end, one.among[0]) for one in passages], (-1, 3)
    ).T
    alarms: list[list[AlarmRecord]] = [[] for _ in passages]
    false: list[AlarmRecord] = []
    joined = 0
    for record in records:
        if record["type"] == "alarm" and record["final"]:
            raised = record["raised"]
            causes = np.flatnonzero((starts <= raised) & (raised <= ends + _GRACE_S)).tolist()
            for index in causes:
                alarms[index].append(record)
            if causes:
                joined += bool(((starts > raised) & (amongs < record["end"])).any())
            else:
                false.append(record)
    delays = [
        min((alarm["raised"] - one.among[0] for alarm in own), default=None)
        for one, own in zip(passages, alarms, strict=True)
    ]
    return Detections(alarms, delays, false, joined)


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
