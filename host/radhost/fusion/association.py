"""Sharing a group's passes out among sources.

The largest cluster is fitted first. Its track then gives the scale, a range and a speed, by which
to tell what else the same source could have caused.
"""

from collections.abc import Callable, Collection, Sequence
from enum import IntEnum

import numpy as np

from radhost.fusion.detours import is_contrived
from radhost.fusion.grouping import group_by_time
from radhost.fusion.lanes import are_two, lanes
from radhost.fusion.neighbours import Neighbours
from radhost.model.passes import Pass
from radhost.model.site import Positions
from radhost.model.tracks import MIN_NODES, NoTrack, Track, Undetermined

# Takes the passes of one source, and blips that may be its too. Raises Undetermined.
Estimator = Callable[[Sequence[Pass], Sequence[Pass]], Track]

_NEAR_RANGES = 1.6
_SWERVE = 0.15  # How far off straight ahead is still straight ahead, for each metre on.
_SLOWEST, _FASTEST = 0.4, 1.3  # Unseen, as shares of the speed seen.
_LONGEST_TURN_RANGES = 3.0
_LEAST_KEPT = 0.9


class _Bearing(IntEnum):
    """How a pass lies to a track."""

    ELSEWHERE = 0
    REACHABLE = 1  # With a turn.
    AHEAD = 2
    BESIDE = 3


class Association:
    def __init__(
        self,
        group: Sequence[Pass],
        positions: Positions,
        neighbours: Neighbours,
        estimate: Estimator,
    ) -> None:
        self._group = sorted(group, key=Pass.order)
        self._positions = positions
        self._neighbours = neighbours
        self._estimate = estimate
        self._solid = _solid(self._group)
        self._tracks: list[Track] = []
        self._refusals: dict[frozenset[Pass], str] = {}

    def passages(self) -> list[Track | NoTrack]:
        free = [one for one in self._group if one in self._solid]
        while (seed := self._seed(free)) is not None:
            track = self._grow(seed, free)
            parts = self._parted(track)
            # Each part may carry on a track that was found before.
            parts = parts if len(parts) == 1 else [self._grow(part, []) for part in parts]
            self._tracks += parts
            # The seed's passes are spent even if the grown track dropped them, so `free` shrinks.
            used = {*track.passes, *seed.passes}
            # What is beside a track is no second source, even if the track could not use it.
            free = [
                one
                for one, bearing in zip(free, self._bearings(track, free), strict=True)
                if one not in used and bearing != _Bearing.BESIDE
            ]
        if not self._tracks:
            return [NoTrack(tuple(self._group), self._reason(free or self._group))]
        # Strays at the edge of a passage are no passage of their own.
        rest = [
            NoTrack(tuple(sorted(part, key=Pass.order)), self._reason(part))
            for part in group_by_time(free)
            if _node_count(part) >= MIN_NODES or not all(one.could_be_chance for one in part)
        ]
        return sorted([*self._tracks, *rest], key=lambda passage: passage.start)

    def _seed(self, free: Sequence[Pass]) -> Track | None:
        clusters = sorted(self._neighbours.clusters(free), key=_node_count, reverse=True)
        # Nodes that stand far apart, or a faint source, leave only scraps, to be tried together.
        scraps = [free] if free else []
        for passes in [c for c in clusters if _node_count(c) >= MIN_NODES] + scraps:
            track = self._attempt(passes)
            if track is not None and not set(track.passes).isdisjoint(free):
                return track
        return None

    def _grow(self, track: Track, free: Sequence[Pass]) -> Track:
        """Take in the clusters and tracks in its way, for as long as one source explains them."""
        tried: set[Pass] = set()
        while True:
            held = self._solid.intersection(track.passes)
            tried |= held
            offers = self._neighbours.clusters([one for one in free if one not in tried])
            offers += [list(t.passes) for t in self._tracks if tried.isdisjoint(t.passes)]
            bearings = [self._bearing_of(track, offer) for offer in offers]
            least = min(max(bearings, default=_Bearing.ELSEWHERE), _Bearing.AHEAD)
            if least == _Bearing.ELSEWHERE:
                return track
            more = {p for ps, b in zip(offers, bearings, strict=True) if b >= least for p in ps}
            tried |= more
            rivals = [other for other in self._tracks if not more.isdisjoint(other.passes)]
            held.update(*(self._solid.intersection(other.passes) for other in rivals))
            grown = self._attempt(held | more & self._solid, rivals)
            if grown is not None and not is_contrived(grown):
                now = self._solid.intersection(grown.passes)
                if len(now & held) >= _LEAST_KEPT * len(held) and (rivals or len(now) > len(held)):
                    track = grown
                    self._tracks = [other for other in self._tracks if other not in rivals]

    def _parted(self, track: Track) -> list[Track]:
        """Two sources abreast can pass for one stronger source."""
        sides = lanes(track, [one for one in track.passes if one in self._solid], self._positions)
        parts = [part for side in sides if (part := self._attempt(side))]
        return parts if len(parts) == 2 and are_two(track, *parts) else [track]

    def _attempt(self, passes: Collection[Pass], rivals: Sequence[Track] = ()) -> Track | None:
        """The blips of `rivals` are free for it, and those of other tracks are not."""
        key = frozenset(passes)
        if key not in self._refusals:
            taken = {one for track in self._tracks if track not in rivals for one in track.passes}
            blips = [one for one in self._group if one not in self._solid and one not in taken]
            try:
                return self._estimate(sorted(key, key=Pass.order), blips)
            except Undetermined as error:
                self._refusals[key] = str(error)
        return None

    def _reason(self, passes: Sequence[Pass]) -> str:
        self._attempt(passes)
        return self._refusals.get(frozenset(passes), "the passes do not add up to one source")

    def _bearing_of(self, track: Track, offer: Sequence[Pass]) -> _Bearing:
        """A source that went unseen has to come to the offer's near end, not just to some of it."""
        middle = (track.start + track.end) / 2
        bearings = self._bearings(track, sorted(offer, key=lambda p: abs(p.midpoint - middle)))
        bearing = _Bearing.BESIDE if _Bearing.BESIDE in bearings else max(bearings[:MIN_NODES])
        unseen_s = min(max(one.enter - track.end, track.start - one.exit) for one in offer)
        is_long = unseen_s * track.path.speed > _LONGEST_TURN_RANGES * track.detection_range
        # Nothing tells such a turn from the next source, and the offer can be a track of its own.
        if bearing == _Bearing.REACHABLE and is_long and _node_count(offer) > MIN_NODES:
            return _Bearing.ELSEWHERE
        return bearing

    def _bearings(self, track: Track, passes: Sequence[Pass]) -> list[_Bearing]:
        near = _NEAR_RANGES * track.detection_range
        times = np.array([one.midpoint if one.mean is None else one.mean for one in passes])
        seen = times.clip(track.start, track.end)
        places = np.array([self._positions[one.node] for one in passes]).reshape(-1, 2)
        offsets = places - track.path.at(seen)
        onward = track.path.velocity(seen) * (times - seen)[:, None]
        distance, travel = np.linalg.norm(offsets, axis=1), np.linalg.norm(onward, axis=1)

        is_soon = travel <= near
        is_ahead = np.linalg.norm(offsets - onward, axis=1) <= near + _SWERVE * travel
        is_forward = (offsets * onward).sum(axis=1) >= -near * travel
        is_in_time = (distance >= _SLOWEST * travel - near) & (distance <= _FASTEST * travel + near)
        chosen = np.select(
            [is_ahead & is_soon, is_ahead, is_in_time & (is_forward | is_soon)],
            [_Bearing.BESIDE, _Bearing.AHEAD, _Bearing.REACHABLE],
        )
        return [_Bearing(value) for value in chosen.tolist()]


def _solid(group: Sequence[Pass]) -> set[Pass]:
    """Without the blips, which say little of where a source is."""
    # Beside the third longest, so that a stuck node or two do not set the standard.
    least = min(sorted(one.duration for one in group)[-min(MIN_NODES, len(group))] / 5, 1.0)
    return {p for p in group if (p.duration >= least if p.counts is None else not p.is_blip)}


def _node_count(passes: Sequence[Pass]) -> int:
    return len({one.node for one in passes})
