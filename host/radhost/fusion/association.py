"""Data association: sharing a group's passes out among sources.

The largest cluster is fitted first. Its track then gives the scale, a range and a speed, by which
to gate the other passes: to tell which of them the same source could have caused.

A blip is a pass that counted less than the threshold. It says little of where a source is, so
tracks are built from the other, solid passes, and then take the blips that they explain.
"""

import logging
from collections.abc import Callable, Collection, Sequence
from enum import IntEnum

import numpy as np

from radhost.fusion.grouping import group_by_time
from radhost.fusion.neighbours import Neighbours
from radhost.fusion.pass_sets import locations, mean_times, node_count
from radhost.fusion.plausibility import is_implausible
from radhost.fusion.splitting import are_two, split_abreast
from radhost.model.passes import Pass
from radhost.model.site import Positions
from radhost.model.tracks import MIN_NODES, NoTrack, Track, Undetermined

log = logging.getLogger(__name__)

# Takes the passes of one source, and blips that may also be that source's. Raises Undetermined.
Estimator = Callable[[Sequence[Pass], Sequence[Pass]], Track]

_NEAR_RANGES = 1.6  # The gate's radius, in detection ranges.
_WIDENING = 0.15  # How much the gate ahead widens for each metre that the source goes unseen.
_SLOWEST, _FASTEST = 0.4, 1.3  # The speeds allowed while unseen, as shares of the speed seen.
_LONGEST_TURN_RANGES = 3.0
_LEAST_KEPT = 0.9  # The share of its passes that a track must still explain after it grows.


class _Match(IntEnum):
    """Where a pass lies from a track, from the worst match to the best."""

    ELSEWHERE = 0
    REACHABLE = 1  # The source would have had to turn.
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
            parts = self._split(track)
            # Each part may carry on a track that was found before.
            parts = parts if len(parts) == 1 else [self._grow(part, []) for part in parts]
            self._tracks += parts
            # The seed's passes are spent even if the grown track dropped them, so `free` shrinks.
            used = {*track.passes, *seed.passes}
            # What is beside a track is no second source, even if the track could not use it.
            free = [
                one
                for one, match in zip(free, self._matches(track, free), strict=True)
                if one not in used and match != _Match.BESIDE
            ]
        if not self._tracks:
            return [NoTrack(tuple(self._group), self._reason(free or self._group))]
        # Strays at the edge of a passage are no passage of their own.
        rest = [
            NoTrack(tuple(sorted(part, key=Pass.order)), self._reason(part))
            for part in group_by_time(free)
            if node_count(part) >= MIN_NODES or not all(one.could_be_chance for one in part)
        ]
        return sorted([*self._tracks, *rest], key=lambda passage: passage.start)

    def _seed(self, free: Sequence[Pass]) -> Track | None:
        """The track of the largest cluster that gives one."""
        clusters = sorted(self._neighbours.clusters(free), key=node_count, reverse=True)
        # Nodes that stand far apart, or a faint source, give only small clusters. Try them as one.
        together = [free] if free else []
        for passes in [c for c in clusters if node_count(c) >= MIN_NODES] + together:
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
            clusters = self._neighbours.clusters([one for one in free if one not in tried])
            clusters += [list(t.passes) for t in self._tracks if tried.isdisjoint(t.passes)]
            matches = [self._match_of(track, cluster) for cluster in clusters]
            least = min(max(matches, default=_Match.ELSEWHERE), _Match.AHEAD)
            if least == _Match.ELSEWHERE:
                return track
            more = {p for ps, b in zip(clusters, matches, strict=True) if b >= least for p in ps}
            tried |= more
            rivals = [other for other in self._tracks if not more.isdisjoint(other.passes)]
            held.update(*(self._solid.intersection(other.passes) for other in rivals))
            grown = self._attempt(held | more & self._solid, rivals)
            if grown is not None and not is_implausible(grown):
                now = self._solid.intersection(grown.passes)
                if len(now & held) >= _LEAST_KEPT * len(held) and (rivals or len(now) > len(held)):
                    track = grown
                    self._tracks = [other for other in self._tracks if other not in rivals]

    def _split(self, track: Track) -> list[Track]:
        """The track, or two in its place: sources abreast can pass for one stronger source."""
        sides = split_abreast(
            track, [one for one in track.passes if one in self._solid], self._positions
        )
        parts = [part for side in sides if (part := self._attempt(side))]
        if len(parts) == 2 and are_two(track, *parts):
            log.info("the track of nodes %s is split into two sources abreast", track.nodes)
            return parts
        return [track]

    def _attempt(self, passes: Collection[Pass], rivals: Sequence[Track] = ()) -> Track | None:
        """A track of these passes. It may take the blips of `rivals`, but of no other track."""
        key = frozenset(passes)
        if key not in self._refusals:
            taken = {one for track in self._tracks if track not in rivals for one in track.passes}
            blips = [one for one in self._group if one not in self._solid and one not in taken]
            try:
                return self._estimate(sorted(key, key=Pass.order), blips)
            except Undetermined as error:
                self._refusals[key] = str(error)
                log.debug("no fit to %d passes: %s", len(key), error)
        return None

    def _reason(self, passes: Sequence[Pass]) -> str:
        self._attempt(passes)
        return self._refusals.get(frozenset(passes), "the passes do not add up to one source")

    def _match_of(self, track: Track, cluster: Sequence[Pass]) -> _Match:
        """A source that went unseen must come to the cluster's near end, not just to some part."""
        middle = (track.start + track.end) / 2
        matches = self._matches(track, sorted(cluster, key=lambda p: abs(p.midpoint - middle)))
        match = _Match.BESIDE if _Match.BESIDE in matches else max(matches[:MIN_NODES])
        unseen_s = min(max(one.enter - track.end, track.start - one.exit) for one in cluster)
        is_long = unseen_s * track.path.speed > _LONGEST_TURN_RANGES * track.detection_range
        # Nothing tells such a turn from the next source, and the cluster can be a track of its own.
        if match == _Match.REACHABLE and is_long and node_count(cluster) > MIN_NODES:
            return _Match.ELSEWHERE
        return match

    def _matches(self, track: Track, passes: Sequence[Pass]) -> list[_Match]:
        near = _NEAR_RANGES * track.detection_range
        times = mean_times(passes)
        seen = times.clip(track.start, track.end)
        places = locations(passes, self._positions)
        offsets = places - track.path.at(seen)
        onward = track.path.velocity(seen) * (times - seen)[:, None]
        distance, travel = np.linalg.norm(offsets, axis=1), np.linalg.norm(onward, axis=1)

        is_soon = travel <= near
        is_ahead = np.linalg.norm(offsets - onward, axis=1) <= near + _WIDENING * travel
        is_forward = (offsets * onward).sum(axis=1) >= -near * travel
        is_in_time = (distance >= _SLOWEST * travel - near) & (distance <= _FASTEST * travel + near)
        chosen = np.select(
            [is_ahead & is_soon, is_ahead, is_in_time & (is_forward | is_soon)],
            [_Match.BESIDE, _Match.AHEAD, _Match.REACHABLE],
        )
        return [_Match(value) for value in chosen.tolist()]


def _solid(group: Sequence[Pass]) -> set[Pass]:
    """The passes that are not blips. One with no count is judged by its duration."""
    # The third longest is the measure, so that a stuck node or two do not set the standard.
    least = min(sorted(one.duration for one in group)[-min(MIN_NODES, len(group))] / 5, 1.0)
    return {p for p in group if (p.duration >= least if p.counts is None else not p.is_blip)}
