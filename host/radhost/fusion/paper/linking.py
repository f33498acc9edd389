"""Finding the joins: one segment follows another if their pieces meet in place and time."""

import numpy as np

from radhost.fusion.algebra import Mask
from radhost.fusion.paper.segments import Segments
from radhost.fusion.paper.sightings import Sightings
from radhost.fusion.paper.spline import Spline, joined, meeting
from radhost.model.arrays import Floats
from radhost.model.tracks import MIN_NODES

_MEETING_TOLERANCES = 300  # Pieces are carried beyond their nodes to meet.
_RIVALS = 3  # So many parabolas can share six closest approaches.


def link(segments: Segments, seen: Sightings) -> list[tuple[Spline, Mask]]:
    """The sequences of segments that hold the most sightings: each one's spline and inliers."""
    counted = segments.inliers.astype(np.float64)
    shared = counted @ counted.T
    joins = _joins(segments, shared, seen)
    scores = counted.sum(axis=1) - 0.5  # Of equal sequences, the one with fewer pieces wins.
    sequences = [[segment] for segment in range(len(scores))]
    for segment in np.argsort(np.argmax(segments.inliers, axis=1)).tolist():
        gains = np.where(np.isnan(joins[:, segment]), 0, scores - shared[:, segment])
        best = int(np.argmax(gains))
        if gains[best] > 0:
            scores[segment] += gains[best]
            sequences[segment] = [*sequences[best], segment]
    winners = np.flatnonzero(scores == scores.max(initial=0))[:_RIVALS]
    chosen = [np.array(sequences[int(segment)]) for segment in winners]
    return [
        (
            joined(segments.pieces[order], joins[order[:-1], order[1:]]),
            counted[order].sum(axis=0) > 0,
        )
        for order in chosen
    ]


def _joins(segments: Segments, shared: Floats, seen: Sightings) -> Floats:
    """The time at which each row's segment gives way to each column's, or NaN."""
    ranks, sizes = np.cumsum(segments.inliers, axis=1), segments.inliers.sum(axis=1, keepdims=True)
    first, middle, last = (np.argmax(ranks >= k, axis=1) for k in (1, (sizes + 1) // 2, sizes))
    # Near a smooth join a sighting can fit both pieces, so segments may overlap a little.
    in_order = (middle[:, None] < first) & (last[:, None] < middle)
    before, after = np.nonzero(in_order & (np.minimum(sizes, sizes.T) - shared >= MIN_NODES))
    earliest = np.minimum(last[before], first[after] - 1)
    latest = np.maximum(first[after], last[before] + 1)
    bounds = seen.midpoints[earliest], seen.midpoints[latest]
    times, gaps = meeting(segments.pieces[before], segments.pieces[after], *bounds)
    joins = np.full(shared.shape, np.nan)
    joins[before, after] = np.where(gaps <= _MEETING_TOLERANCES * seen.tolerance, times, np.nan)
    return joins
