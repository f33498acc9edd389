"""Sharing a group's passes out among sources.

The largest cluster is fitted first. Its track then gives the scale, a range and a speed, by which
to tell what else the same source could have caused.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum

import numpy as np

from radhost.fusion.grouping import group_by_time
from radhost.fusion.model import MIN_NODES, NoTrack, Pass, Positions, Track, Undetermined
from radhost.fusion.neighbours import Neighbours

# Takes the passes of one source, and those around them that no track has. Raises Undetermined.
Estimator = Callable[[Sequence[Pass]], Track]

_NEAR_RANGES = 1.6
_SWERVE = 0.15  # How far off straight ahead is still straight ahead, for each metre on.
_SLOWEST, _FASTEST = 0.4, 1.3  # Unseen, as shares of the speed seen.
_LEAST_KEPT = 0.9


class _Bearing(IntEnum):
    """How a pass lies to a track."""

    ELSEWHERE = 0
    REACHABLE = 1  # With a turn.
    AHEAD = 2
    BESIDE = 3


def share_out(
    group: Sequence[Pass], positions: Positions, neighbours: Neighbours, estimate: Estimator
) -> list[Track | NoTrack]:
    free = solid(group)
    tracks: list[Track] = []
    refusals: dict[tuple[Pass, ...], str] = {}

    def attempt(passes: Sequence[Pass]) -> Track | None:
        if tuple(passes) not in refusals:
            try:
                return estimate(passes)
            except Undetermined as error:
                refusals[tuple(passes)] = str(error)
        return None

    while free:
        clusters = sorted(neighbours.clusters(free), key=_node_count, reverse=True)
        # Nodes that stand far apart, or a weak source, leave only scraps, to be tried together.
        seeds = [c for c in clusters if _node_count(c) >= MIN_NODES] + _in_order(free)
        found = next(filter(None, map(attempt, seeds)), None)
        if found is None or set(found.passes).isdisjoint(free):
            break
        track = _grow(found, free, positions, neighbours, attempt)
        tracks.append(track)
        used = set(track.passes)
        free = [one for one in free if one not in used]
        free = [
            one
            for one, bearing in zip(free, _bearings(track, free, positions), strict=True)
            if bearing != _Bearing.BESIDE
        ]

    if not tracks:
        if not refusals:
            attempt(group)
        widest = max(refusals, key=_node_count, default=())
        return [NoTrack(tuple(group), refusals.get(widest, "the passes are too brief"))]
    # Strays at the edge of a passage are no passage of their own.
    rest = [
        NoTrack(tuple(part), refusals.get(tuple(part), "no one source explains the passes"))
        for part in _in_order(free)
        if _node_count(part) >= MIN_NODES or not all(one.could_be_chance for one in part)
    ]
    return sorted([*tracks, *rest], key=lambda passage: passage.start)


def solid(group: Sequence[Pass]) -> list[Pass]:
    """Without the blips, which say little of where a source is. Passes with no count are judged
    beside the third longest, so that a stuck node or two do not set the standard."""
    durations = sorted(one.duration for one in group)
    least = min(durations[-min(MIN_NODES, len(group))] / 5, 1.0)
    return [
        one for one in group if (one.duration >= least if one.counts is None else not one.is_blip)
    ]


def _grow(
    track: Track,
    free: Sequence[Pass],
    positions: Positions,
    neighbours: Neighbours,
    attempt: Callable[[Sequence[Pass]], Track | None],
) -> Track:
    """Take in the clusters that lie in the track's way, for as long as one source explains them."""
    tried: set[Pass] = set()
    while True:
        used = set(track.passes)
        held = [one for one in free if one in used]
        rest = [one for one in free if one not in used and one not in tried]
        bearings = dict(zip(rest, _bearings(track, rest, positions), strict=True))
        clusters = neighbours.clusters(rest)
        best = [max(bearings[one] for one in cluster) for cluster in clusters]
        if max(best, default=0) == _Bearing.ELSEWHERE:
            return track
        least = _Bearing.AHEAD if max(best) >= _Bearing.AHEAD else _Bearing.REACHABLE
        more = {
            one for c, bearing in zip(clusters, best, strict=True) if bearing >= least for one in c
        }
        tried |= more
        grown = attempt([one for one in free if one in used or one in more])
        if grown is not None:
            now = set(grown.passes)
            kept, gained = (sum(one in now for one in some) for some in (held, more))
            if kept >= _LEAST_KEPT * len(held) and kept + gained > len(held):
                track = grown


def _bearings(track: Track, passes: Sequence[Pass], positions: Positions) -> list[_Bearing]:
    near = _NEAR_RANGES * track.detection_range
    # A pass may run on far beyond the track, so it is judged where it is closest in time.
    times = np.array([one.midpoint if one.mean is None else one.mean for one in passes])
    seen = times.clip(track.start, track.end)
    places = np.array([positions[one.node] for one in passes], dtype=float).reshape(-1, 2)
    offsets = places - track.path.at(seen)
    onward = track.path.velocity(seen) * (times - seen)[:, None]
    distance, travel = np.linalg.norm(offsets, axis=1), np.linalg.norm(onward, axis=1)

    is_ahead = np.linalg.norm(offsets - onward, axis=1) <= near + _SWERVE * travel
    is_forward = (offsets * onward).sum(axis=1) >= -near * travel
    is_reachable = (distance <= near + _FASTEST * travel) & (distance >= _SLOWEST * travel - near)
    chosen = np.select(
        [is_ahead & (travel <= near), is_ahead, is_reachable & (is_forward | (travel <= near))],
        [_Bearing.BESIDE, _Bearing.AHEAD, _Bearing.REACHABLE],
    )
    return [_Bearing(value) for value in chosen.tolist()]


def _in_order(passes: Sequence[Pass]) -> list[list[Pass]]:
    return [sorted(part, key=Pass.order) for part in group_by_time(passes)]


def _node_count(passes: Sequence[Pass]) -> int:
    return len({one.node for one in passes})
