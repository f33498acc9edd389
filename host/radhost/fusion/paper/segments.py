"""Segments: sets of sightings that one piece explains exactly.

As in RANSAC, a piece is solved from the fewest sightings that fix it, and grows to its inliers.
"""

from dataclasses import dataclass

import numpy as np

from radhost.fusion.algebra import Indices, Mask, norm
from radhost.fusion.paper.line import solve_lines
from radhost.fusion.paper.parabola import PARABOLA_NODES, solve_crossings, solve_turned_parabolas
from radhost.fusion.paper.polish import polish
from radhost.fusion.paper.sightings import Reading, Sightings, as_closest, as_crossings, ranges
from radhost.fusion.paper.spline import Spline, gathered
from radhost.model.tracks import MIN_NODES

_DRAWS_PER_SIGHTING = 4
_MOST_DRAWS = 300
_MOST_SEGMENTS = 32
_STEPS = 2
_TRIMS = 6
_TRIMMED = 0.7  # A trim drops the inliers whose residual is over this share of the worst.
_SPARSE = 72  # Up to this many sightings, a piece may have no more nodes than it needs.
_UNPOLISHED = 30  # A closed form magnifies rounding, so it is allowed this many tolerances.


@dataclass(frozen=True)
class Segments:
    pieces: Spline  # One piece for each segment.
    inliers: Mask  # (segment, sighting)

    def __add__(self, other: "Segments") -> "Segments":
        degree = max(self.pieces.degree, other.pieces.degree)
        pieces = gathered([self.pieces.raised_to(degree), other.pieces.raised_to(degree)])
        return Segments(pieces, np.concatenate([self.inliers, other.inliers]))


def line_segments(seen: Sightings) -> Segments:
    seeds = _seeds(len(seen), MIN_NODES)
    some = seen[seeds]
    return _grow(solve_lines(some.places, some.enters, some.exits), seeds, seen, as_crossings)


def crossing_segments(seen: Sightings) -> Segments:
    seeds = _seeds(len(seen), PARABOLA_NODES)
    some = seen[seeds]
    return _grow(solve_crossings(some.places, some.enters, some.exits), seeds, seen, as_crossings)


def closest_segments(seen: Sightings) -> Segments:
    seeds = _seeds(len(seen), PARABOLA_NODES)
    some = seen[seeds]
    pieces = solve_turned_parabolas(some.places, some.midpoints)
    return _grow(pieces.flattened(), np.repeat(seeds, 3, axis=0), seen, as_closest)


def _seeds(count: int, size: int) -> Indices:
    """Every `size` sightings in a row, and sets that step over false and straddling passes."""
    rows = np.arange(count - size + 1)[:, None] + np.arange(size)
    rng = np.random.default_rng(0)  # The same passes must give the same track.
    draws = min(_DRAWS_PER_SIGHTING * count, _MOST_DRAWS)
    slack = np.rint((count - size + 1) ** rng.random((draws, 1))).astype(np.intp)
    skips = np.sort(rng.integers(0, slack, (draws, size)), axis=1)
    drawn = rng.integers(0, count - size + 2 - slack) + skips + np.arange(size)
    return np.unique(np.concatenate([rows, drawn]), axis=0)


def _grow(pieces: Spline, seeds: Indices, seen: Sightings, reading: Reading) -> Segments:
    """Refit each seed's piece to all the sightings that it comes close to."""
    size = seeds.shape[1]
    radius, limit = ranges(pieces, seen[seeds]).mean(axis=-1), _UNPOLISHED * seen.tolerance
    sound = np.all(norm(reading(pieces, radius, seen[seeds])) <= limit, axis=1)
    pieces, seeds = pieces[sound], seeds[sound]
    close = norm(reading(pieces, radius[sound], seen)) <= limit
    own = np.zeros_like(close)
    np.put_along_axis(own, seeds, True, axis=1)
    largest = _distinct(close, close.sum(axis=1) > size)
    # A seed may be all that its piece has. But any six midpoints fit, so those must be in a row.
    in_a_row = seeds[:, -1] - seeds[:, 0] < size
    bare = np.flatnonzero((in_a_row | (reading is as_crossings)) & (len(seen) <= _SPARSE))

    pieces = pieces[np.concatenate([largest, bare])]
    inliers = np.concatenate([close[largest], own[bare]])
    return _trim(pieces, inliers, size, seen, reading)


def _trim(pieces: Spline, inliers: Mask, size: int, seen: Sightings, reading: Reading) -> Segments:
    """Shed the worst inliers until the rest fit: one from beyond a join would spoil them all."""
    done = Segments(pieces[:0], inliers[:0])
    for _ in range(_TRIMS):
        if not len(inliers):
            break
        pieces, radius = polish(pieces, seen, reading, _STEPS, inliers)
        residuals = norm(reading(pieces, radius, seen))
        worst = np.max(residuals * inliers, axis=1)
        fits = worst <= seen.tolerance
        done += Segments(pieces[fits], residuals[fits] <= seen.tolerance)
        inliers = inliers & (residuals < _TRIMMED * worst[:, None])
        going = ~fits & (inliers.sum(axis=1) >= size)
        pieces, inliers = pieces[going], inliers[going]
    return done


def _distinct(sets: Mask, eligible: Mask) -> Indices:
    """The largest sets, less any that lies within a larger one."""
    kept: list[int] = []
    sizes = np.where(eligible, sets.sum(axis=1), 0)
    while sizes.any() and len(kept) < _MOST_SEGMENTS:
        kept.append(int(np.argmax(sizes)))
        sizes[~np.any(sets & ~sets[kept[-1]], axis=1)] = 0
    return np.array(kept, dtype=np.intp)
