"""How far a track is from the truth, and which passages the alarms found."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from radhost.model.arrays import Floats
from radhost.model.motion import Path
from radhost.model.records import AlarmRecord, Record
from radhost.model.tracks import Track
from radhost.sim.scene import SceneFields
from radhost.sim.yard import Passage

_ELLIPSE_95 = -2 * math.log(0.05)
_SAMPLES = 101
_RIGHT_SHARE = 0.7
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


@dataclass(frozen=True)
class Tracked:
    """How one passage through a yard was tracked. The errors are of its way among the nodes."""

    tracks: int  # Beyond one for each other source that was there at the same time.
    track: Track | None = None  # The nearest.
    share: float = 0.0  # Of the way among the nodes, that this covers.
    position: float = math.inf
    coverage: float | None = None

    @property
    def is_right(self) -> bool:
        return self.tracks == 1 and self.share >= _RIGHT_SHARE


def score_tracks(tracks: Sequence[Track], passages: Sequence[Passage]) -> list[Tracked]:
    scores: list[Tracked] = []
    for passage in passages:
        truth, (first, last) = passage.path, passage.among
        own = [one for one in tracks if one.start < truth.end and one.end > truth.start]
        others = sum(one.path.start == truth.start for one in passages) - 1
        best = Tracked(len(own) - others)
        for track in own:
            inside = (track.times >= first) & (track.times <= last)
            times = np.linspace(max(track.start, first), min(track.end, last), _SAMPLES)
            error = _rms(track.path.at(times) - truth.at(times))
            if times[0] < times[-1] and error < best.position:
                share = _share_of_way(truth, passage.among, (track.start, track.end))
                coverage = _coverage(track, truth, inside if inside.any() else ~inside)
                best = Tracked(best.tracks, track, share, error, coverage)
        scores.append(best)
    return scores


def _share_of_way(truth: Path, among: tuple[float, float], span: tuple[float, float]) -> float:
    """By distance or by time, whichever is less."""
    times = np.linspace(*among, 10 * _SAMPLES)
    is_covered = (times >= span[0]) & (times <= span[1])
    speeds = np.hypot(*truth.velocity(times).T) + 1e-9
    return min(float(is_covered.mean()), float(np.average(is_covered, weights=speeds)))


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


def score(track: Track, truth: Path, span: tuple[float, float] | None = None) -> Errors:
    """Over the whole track, or over the part of it that is within `span`."""
    start, end = (min(max(t, track.start), track.end) for t in span or (track.start, track.end))
    truth, times = truth.during(track.start, track.end), np.linspace(start, end, _SAMPLES)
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
    return Errors(_rms(misses), _rms(across), heading, speed, _coverage(track, truth, slice(None)))


def _rms(misses: Floats) -> float:
    return float(np.linalg.norm(misses)) / math.sqrt(len(misses))


def _coverage(track: Track, truth: Path, points: NDArray[np.bool_] | slice) -> float | None:
    if track.covariances is None:
        return None
    misses = track.path.at(track.times) - truth.at(track.times)
    scaled = np.linalg.solve(track.covariances, misses[..., None])[..., 0]
    squares: Floats = np.einsum("ti,ti->t", misses, scaled)
    return float(np.mean(squares[points] <= _ELLIPSE_95))
