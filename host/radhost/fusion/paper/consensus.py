"""Choosing, among passes close in time, those that one straight crossing explains.

A node flickers when it has several passes for one passage, as one at the edge of the range does.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from radhost.fusion.pass_sets import locations
from radhost.model.arrays import Floats
from radhost.model.motion import Line
from radhost.model.passes import Pass
from radhost.model.site import Positions
from radhost.model.tracks import MIN_NODES

_CANDIDATES = 24  # Every triple of these is tried: 2,024 of them.
MOST_RANGES = 2.5  # Unequal nodes differ in range, but not by this factor.
_MOST_PAIRED = 200  # Only so many nodes, the closest, are paired up.
_OVERLONG = 8  # Times the next longest pass.


def typical_duration(passes: Sequence[Pass]) -> float:
    """The third longest duration, which neither flickers nor a stuck node or two decide."""
    longest = sorted((one.duration for one in passes), reverse=True)
    return longest[min(2, len(longest) - 1)]


def overlong(passes: Sequence[Pass]) -> list[Pass]:
    """One or two passes that dwarf the rest: a stuck node, or a source parked beside it."""
    longest = sorted(passes, key=lambda one: -one.duration)
    for count in range(min(MIN_NODES, len(longest)) - 1, 0, -1):
        next_longest = longest[count]
        stands_out = longest[count - 1].duration > _OVERLONG * next_longest.duration
        # Without counting noise, the rest may truly be that short.
        is_exact = longest[0].counts is None and len(longest) - count < MIN_NODES
        if stands_out and not is_exact and not next_longest.is_blip:
            return longest[:count]
    return []


def flickers_of(passes: Sequence[Pass], blips: Sequence[Pass]) -> list[Pass]:
    """The blips that come close to a pass of their own node."""
    slack = max(one.duration for one in passes)
    return [
        blip
        for blip in blips
        if any(p.node == blip.node and abs(p.midpoint - blip.midpoint) < slack for p in passes)
    ]


def on_time(passes: Sequence[Pass], trusted: Sequence[Pass], positions: Positions) -> list[Pass]:
    """The passes on the wavefront, drawn through three of `trusted`, that fits best.

    Under straight motion the midpoints are a plane over the site. A false pass, or one
    from another crossing, lies off that plane.
    """
    origin = trusted[0]

    def system(some: Sequence[Pass]) -> tuple[Floats, Floats]:
        offsets = locations(some, positions) - positions[origin.node]
        times = np.array([one.midpoint - origin.midpoint for one in some])
        return np.column_stack([offsets, np.ones(len(some))]), times

    candidates = sorted(trusted, key=lambda one: -one.duration)[:_CANDIDATES]
    triples = np.array(list(combinations(range(len(candidates)), 3)), dtype=int).reshape(-1, 3)
    design, times = system(candidates)
    extent = float(np.ptp(design[:, :2], axis=0).max())
    triples = triples[np.abs(np.linalg.det(design[triples])) > 1e-6 * extent**2]
    if not len(triples):
        return list(trusted)  # Too few or collinear, which the estimator will say.
    planes = np.linalg.solve(design[triples], times[triples][..., None])[..., 0]

    typical = max(typical_duration(trusted), 1e-3)
    design, times = system(trusted)
    weights = np.minimum([one.duration + 1e-3 for one in trusted], typical)
    scores = np.clip(1 - ((planes @ design.T - times) / typical) ** 2, 0, None) @ weights
    design, times = system(passes)
    residuals = np.abs(design @ planes[np.argmax(scores)] - times)
    return [one for one, residual in zip(passes, residuals, strict=True) if residual <= typical]


def merge_flickers(passes: Sequence[Pass]) -> list[Pass]:
    """One pass for each node, from its first enter to its last exit."""
    spans: dict[int, tuple[float, float]] = {}
    for one in passes:
        enter, exit_ = spans.get(one.node, (one.enter, one.exit))
        spans[one.node] = min(enter, one.enter), max(exit_, one.exit)
    return [Pass(node, *span) for node, span in sorted(spans.items())]


def within_range(merged: Sequence[Pass], line: Line, positions: Positions) -> set[int]:
    """The nodes that are not far off to one side, where a false pass has the most leverage.

    Only the velocity of `line` is used: such a node would have dragged its offset already.
    """
    sideways = line.rightward(locations(merged, positions))
    sideways -= np.median(sideways)
    half_chords = np.array([one.duration for one in merged]) * line.speed / 2
    squares = sideways**2 + half_chords**2
    # Each pair of nodes gives an offset. Their median ignores a minority of false nodes.
    paired = np.argsort(-half_chords, kind="stable")[:_MOST_PAIRED]
    first, second = paired[np.array(np.triu_indices(len(paired), 1))]
    levers = 2 * (sideways[first] - sideways[second])
    usable = levers != 0
    offset = np.median((squares[first] - squares[second])[usable] / levers[usable])
    ranges = np.hypot(sideways - offset, half_chords)
    near = ranges <= MOST_RANGES * np.median(ranges)
    return {one.node for one, is_near in zip(merged, near, strict=True) if is_near}
