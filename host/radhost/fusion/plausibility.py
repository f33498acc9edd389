"""Telling when a track has joined one source that leaves to another that comes.

With enough pieces a path can join any two passages, but only by a dash or an unseen U-turn.
"""

from statistics import median

import numpy as np

from radhost.model.motion import Path
from radhost.model.passes import Pass
from radhost.model.tracks import Track

_SHARPEST_UNSEEN = -0.35  # The sharpest turn allowed while unseen: the cosine of 110°.
_DASH = 1.8  # A dash is this many times the top speed that is kept up for as long as a pass lasts.


def is_implausible(track: Track) -> bool:
    passes = sorted((one for one in track.passes if not one.is_blip), key=Pass.order)
    return len(passes) > 1 and (_dashes(track, passes) or _doubles_back_unseen(track, passes))


def _dashes(track: Track, passes: list[Pass]) -> bool:
    usual_s = median(one.duration for one in passes)
    speeds = [(Path((piece,)).speed, piece.end - piece.start) for piece in track.path.pieces]
    kept_up = max((speed for speed, seconds in speeds if seconds >= usual_s), default=np.inf)
    # The ends may be a parked source's coming and going.
    return any(speed > _DASH * kept_up for speed, _ in speeds[1:-1])


def _doubles_back_unseen(track: Track, passes: list[Pass]) -> bool:
    lost = np.maximum.accumulate([one.exit for one in passes])[:-1]
    found = np.array([one.enter for one in passes[1:]])
    joins = np.array([piece.start for piece in track.path.pieces[1:]])
    is_long = (found - lost) * track.path.speed > track.detection_range
    for start, end in zip(lost[is_long], found[is_long], strict=True):
        before, after = track.path.velocity([start, end])
        is_sharp = before @ after < _SHARPEST_UNSEEN * np.hypot(*before) * np.hypot(*after)
        if is_sharp or np.count_nonzero((joins > start) & (joins < end)) > 1:
            return True
    return False
