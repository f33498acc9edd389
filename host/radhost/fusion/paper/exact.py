"""The track for passes that have no noise, and none for any others.

Segments that each fit one piece exactly are linked where their pieces meet. The result is believed
only if it meets more equations than it has unknowns.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from radhost.fusion.algebra import Mask, norm
from radhost.fusion.paper.linking import link
from radhost.fusion.paper.noisy import noisy_path
from radhost.fusion.paper.parabola import PARABOLA_NODES, solve_crossings
from radhost.fusion.paper.polish import polish
from radhost.fusion.paper.segments import (
    Segments,
    closest_segments,
    crossing_segments,
    line_segments,
)
from radhost.fusion.paper.sightings import (
    Reading,
    Sightings,
    as_closest,
    as_closest_and_chord,
    as_crossings,
    ranges,
)
from radhost.fusion.paper.spline import Spline
from radhost.fusion.paper.visits import Visits
from radhost.model.passes import Pass
from radhost.model.site import Positions
from radhost.model.tracks import MIN_NODES, Model, Track, Undetermined

DEGREES = {"linear": (1,), "parabolic": (2,), "auto": (1, 2)}
_STEPS = 8
_LEAST_INLIERS = 1 / 2  # As a share of the sightings.
_CONVINCING = 3  # So many spare equations are always enough.
_LEAST_TURN = 1e-4  # Radians.
_LEAST_TRAVEL_RANGES = 0.01
_MOST_RANGE_EXTENTS = 1000


@dataclass(frozen=True)
class ExactFit:
    spline: Spline
    inliers: Mask
    redundancy: int  # The equations that it meets beyond the number of its unknowns.
    is_rounded: bool

    @property
    def size(self) -> int:
        return int(self.inliers.sum())

    @property
    def is_proven(self) -> bool:
        """Whether there are too many spare equations for the fit to be luck.

        Each sighting left out gives luck a try, and a bend can use the slack in rounded times.
        """
        is_loose = self.is_rounded and self.spline.degree * self.spline.pieces > 1
        needed = _CONVINCING if is_loose else 1 + len(self.inliers) - self.size
        return self.redundancy >= min(needed, _CONVINCING)


def exact_track(passes: Sequence[Pass], positions: Positions, model: Model) -> Track | None:
    """The simplest track that meets more times, to a millisecond, than it has unknowns.

    It holds the passes that it explains, which are at least half of them.
    """
    if model == "parked":
        return None
    try:
        visits = Visits(passes, positions, PARABOLA_NODES if model == "parabolic" else MIN_NODES)
        found = exact_fit(visits.seen, DEGREES[model])
        return visits.track(found.spline, found.inliers) if found and found.is_proven else None
    except Undetermined:
        return None


def exact_fit(seen: Sightings, degrees: Sequence[int]) -> ExactFit | None:
    found = _simplest_fit(seen, max(degrees))
    if found is None:
        return None
    if found.is_proven and not found.inliers.all():
        # A piece too short to hold a segment of its own still shows in the passes across its joins.
        fit = noisy_path(seen, degrees)
        if fit.is_tight and fit.inliers.sum() > found.size:
            return replace(found, spline=fit.spline, inliers=fit.inliers)
    return replace(found, spline=found.spline.raised_to(min(degrees)))


def _simplest_fit(seen: Sightings, most_degree: int) -> ExactFit | None:
    """The simplest spline that fits most of the sightings exactly, if any does."""
    best: ExactFit | None = None
    for found in _candidates(seen, most_degree):
        if found is None or not _is_passage(found, seen):
            continue
        # A less simple spline must gain more than the one sighting that chance could give it.
        if best is None or (found.is_proven, found.size - 1) > (best.is_proven, best.size):
            best = found
        if best.is_proven and best.inliers.all():
            break
    return best


def _candidates(seen: Sightings, most_degree: int) -> Iterator[ExactFit | None]:
    lines = line_segments(seen)
    yield _by_crossings(lines, seen)
    if most_degree == 1 or len(seen) < PARABOLA_NODES:
        return
    yield _by_crossings(lines + crossing_segments(seen), seen)
    linked = _linked(lines + closest_segments(seen), seen)
    # Closest approaches leave the side open where the source only speeds up or slows down.
    linked.append((solve_crossings(seen.places, seen.enters, seen.exits), np.ones(len(seen), bool)))
    rivals = [found for start in linked if (found := _by_closest(*start, seen))]
    # Of parabolas that fit alike, the likeliest is the one that keeps near every node.
    yield max(
        rivals, key=lambda found: (found.redundancy, -_longest_range(found, seen)), default=None
    )


def _linked(segments: Segments, seen: Sightings) -> list[tuple[Spline, Mask]]:
    least = _LEAST_INLIERS * len(seen)
    return [(spline, inliers) for spline, inliers in link(segments, seen) if inliers.sum() >= least]


def _by_crossings(segments: Segments, seen: Sightings) -> ExactFit | None:
    if not (linked := _linked(segments, seen)):
        return None
    spline, inliers = linked[0]
    whole = _refit(spline, inliers, seen, as_crossings)
    if whole or seen.rounding:
        return whole
    # The paper gives each pass to one piece. Such passes need not fit across a join.
    return ExactFit(spline, inliers, 2 * int(inliers.sum()) - spline.unknowns - 1, is_rounded=False)


def _by_closest(spline: Spline, inliers: Mask, seen: Sightings) -> ExactFit | None:
    """Refit under the strictest reading that holds, which is also the least upset by rounding."""
    if found := _refit(spline, inliers, seen, as_closest_and_chord):
        return found
    found = _refit(spline, inliers, seen, as_closest)
    if found is None:
        return None
    # Closest approaches alone do not say how far aside a straight or a distant path lies.
    velocities = found.spline.velocity(seen.midpoints[inliers])
    length, width = np.linalg.svd(velocities, compute_uv=False)
    if width < _LEAST_TURN * length or _longest_range(found, seen) > seen.extent:
        return None
    return _refit(found.spline, inliers, seen, as_closest, upright=True) or found


def _refit(
    spline: Spline, inliers: Mask, seen: Sightings, reading: Reading, upright: bool = False
) -> ExactFit | None:
    splines, radius = polish(spline[None], seen, reading, _STEPS, inliers[None], upright)
    fits = norm(reading(splines, radius, seen))[0] <= seen.tolerance
    if not fits[inliers].all():
        return None
    equations = int(fits.sum()) if reading is as_closest else 2 * int(fits.sum()) - 1
    redundancy = equations - spline.unknowns + upright * spline.pieces
    return ExactFit(splines[0], fits, redundancy, is_rounded=seen.rounding > 0)


def _is_passage(found: ExactFit, seen: Sightings) -> bool:
    """A source at rest, or endlessly far away, can meet the equations whatever the times."""
    radius = _longest_range(found, seen)
    speed = float(np.median(norm(found.spline.velocity(seen.midpoints[found.inliers]))))
    moves = speed * seen.span > _LEAST_TRAVEL_RANGES * radius
    return moves and radius < _MOST_RANGE_EXTENTS * seen.extent


def _longest_range(found: ExactFit, seen: Sightings) -> float:
    return float(ranges(found.spline, seen[found.inliers]).max())
