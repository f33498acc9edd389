"""From passes to sightings, and from a spline that fits them back to a track."""

from collections.abc import Sequence

import numpy as np

from radhost.fusion.algebra import Mask, norm
from radhost.fusion.paper import consensus, support
from radhost.fusion.paper.line import require_breadth, require_stagger
from radhost.fusion.paper.sightings import Sightings, ranges
from radhost.fusion.paper.spline import Spline
from radhost.fusion.pass_sets import locations, node_count, time_span
from radhost.model.passes import Pass
from radhost.model.site import Positions
from radhost.model.tracks import Track, Undetermined

_NEAR_RANGES = 1.1


class Visits:
    """The whole passes, with flickers merged. Raises Undetermined if they can fix no path."""

    def __init__(self, passes: Sequence[Pass], positions: Positions, least_nodes: int) -> None:
        self._passes = passes
        whole = [one for one in passes if not one.cut]
        if (count := node_count(whole)) < least_nodes:
            raise Undetermined(
                f"a parabola needs whole passes from {least_nodes} nodes, and has {count}"
            )
        support.require_signal(whole)
        self._groups = groups = _grouped(whole)
        places = locations([group[0] for group in groups], positions)
        self._epoch, self._centre = groups[len(groups) // 2][0].enter, places.mean(axis=0)
        enters, exits = (np.array([time_span(group) for group in groups]) - self._epoch).T
        self.seen = Sightings(places - self._centre, enters, exits)
        _require_spread(self.seen)

    def track(self, spline: Spline, inliers: Mask) -> Track:
        """Raises Undetermined if the inliers alone do not support it."""
        seen = self.seen
        _require_spread(seen[inliers])
        radius = float(np.median(ranges(spline, seen[inliers])))
        # A pass across a join is the source's, even if it fits neither piece.
        joins = spline.knots[1:, None]
        straddles = np.any((seen.enters <= joins) & (joins <= seen.exits), axis=0)
        is_near = norm(spline.at(seen.midpoints) - seen.places) <= _NEAR_RANGES * radius
        used = np.flatnonzero(inliers | (straddles & is_near))
        passes = tuple(one for index in used for one in self._groups[int(index)])
        support.require_signal(passes)
        support.require_one_day(passes)
        path = spline.path(self._epoch, self._centre).during(*time_span(passes))
        track = Track(passes, "paper", path, radius)
        support.require_majority(track, self._passes, "path")
        return track


def _grouped(passes: Sequence[Pass]) -> list[list[Pass]]:
    """The passes of each visit. A source may come back, so only short dips are bridged."""
    longest_dip = consensus.typical_duration(passes)
    groups: list[list[Pass]] = []
    for one in sorted(passes, key=lambda one: (one.node, one.enter)):
        last = groups[-1][-1] if groups else None
        if last is None or last.node != one.node or one.enter - last.exit > longest_dip:
            groups.append([])
        groups[-1].append(one)
    return sorted(groups, key=lambda group: sum(time_span(group)))


def _require_spread(seen: Sightings) -> None:
    require_breadth(seen.places - seen.places.mean(axis=0))
    require_stagger(seen.midpoints, seen.durations)
