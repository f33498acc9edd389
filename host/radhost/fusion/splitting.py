"""Telling when one track's passes are those of two sources that move abreast."""

from collections.abc import Sequence

import numpy as np

from radhost.fusion.pass_sets import locations
from radhost.model.passes import Pass
from radhost.model.site import Positions
from radhost.model.tracks import Track

_LEAST_PASSES = 5  # On each side. Fewer can be fitted almost anywhere.
_ASKEW_DEGREES = 45
_LEAST_GAIN = 2.0  # In log odds for each node: more than an imperfect model gives away.
_EMPTY_SHARE = 0.2  # Of the whole width, between the two sides.


def split_abreast(track: Track, passes: Sequence[Pass], positions: Positions) -> list[list[Pass]]:
    """The passes on either side of an empty strip along the path, if there is one."""
    if track.cost is None or track.path.heading is None or len(passes) < 2 * _LEAST_PASSES:
        return []
    # A track that serves both sides runs askew to them.
    headings = np.radians(track.path.heading + np.linspace(-_ASKEW_DEGREES, _ASKEW_DEGREES, 31))
    places = locations(passes, positions)
    offsets = np.column_stack([np.cos(headings), -np.sin(headings)]) @ places.T
    gaps = np.diff(np.sort(offsets))[:, _LEAST_PASSES - 1 : len(passes) - _LEAST_PASSES]
    shares = gaps / np.maximum(np.ptp(offsets, axis=1, keepdims=True), 1e-12)
    best, gap = divmod(int(np.argmax(shares)), shares.shape[1])
    if shares[best, gap] <= _EMPTY_SHARE:
        return []
    order: list[int] = np.argsort(offsets[best], kind="stable").tolist()
    cut = gap + _LEAST_PASSES
    return [[passes[i] for i in order[:cut]], [passes[i] for i in order[cut:]]]


def are_two(whole: Track, one: Track, other: Track) -> bool:
    """Each of two rows of nodes can give a path of its own, so two must also be far likelier."""
    if whole.cost is None or one.cost is None or other.cost is None:
        return False
    if whole.cost - one.cost - other.cost < _LEAST_GAIN * len(whole.nodes):
        return False
    start, end = max(one.start, other.start), min(one.end, other.end)
    times = np.linspace(start, end)
    apart = np.linalg.norm(one.path.at(times) - other.path.at(times), axis=1)
    return start < end and float(np.median(apart)) > one.detection_range + other.detection_range
