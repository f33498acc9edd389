"""Signs that one track's passes are those of two sources, moving abreast."""

from collections.abc import Sequence

import numpy as np

from radhost.fusion.model import Pass, Positions, Track

_LEAST_PASSES = 5  # In a lane. Fewer can be fitted almost anywhere.
_ASKEW_DEGREES = 45
_EMPTY_SHARE = 0.2  # Of the whole width, between the lanes.


def lanes(track: Track, passes: Sequence[Pass], positions: Positions) -> list[list[Pass]]:
    """The passes on either side of an empty strip along the path, if there is one."""
    if track.path.heading is None or len(passes) < 2 * _LEAST_PASSES:
        return []
    # A track that serves both lanes runs askew to them.
    headings = np.radians(track.path.heading + np.linspace(-_ASKEW_DEGREES, _ASKEW_DEGREES, 31))
    places = np.array([positions[one.node] for one in passes])
    offsets = np.column_stack([np.cos(headings), -np.sin(headings)]) @ places.T
    gaps = np.diff(np.sort(offsets))[:, _LEAST_PASSES - 1 : len(passes) - _LEAST_PASSES]
    shares = gaps / np.maximum(np.ptp(offsets, axis=1, keepdims=True), 1e-12)
    best, gap = divmod(int(np.argmax(shares)), shares.shape[1])
    if shares[best, gap] <= _EMPTY_SHARE:
        return []
    order: list[int] = np.argsort(offsets[best], kind="stable").tolist()
    cut = gap + _LEAST_PASSES
    return [[passes[i] for i in order[:cut]], [passes[i] for i in order[cut:]]]


def are_apart(one: Track, other: Track) -> bool:
    """Two halves of one source's passes would have given much the same path."""
    start, end = max(one.start, other.start), min(one.end, other.end)
    times = np.linspace(start, end)
    apart = np.linalg.norm(one.path.at(times) - other.path.at(times), axis=1)
    return start < end and float(np.median(apart)) > one.detection_range + other.detection_range
