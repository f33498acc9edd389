"""The path through noisy passes: as many pieces as they clearly show, and no more."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from radhost.fusion.algebra import Mask, norm
from radhost.fusion.paper.initial_guess import Stretches, nodes_needed
from radhost.fusion.paper.polish import deviance, polish, scatter
from radhost.fusion.paper.sightings import Sightings, as_crossings
from radhost.fusion.paper.spline import Spline
from radhost.model.tracks import MIN_NODES

_MOST_PIECES = 12
_MOST_VAIN_PIECES = 2  # The search stops after adding so many pieces in vain.
_STEPS = 20
# The deviance that each further unknown must save. Chance saves 1 on average, but nodes that
# differ in range err alike at enter and exit, which looks like more evidence than it is.
_LEAST_PENALTY = 8.0
# It also grows with the log of the number of times, as many nodes show the flaws of a fixed range.
_PENALTY_PER_LOG = 2.2
_INLIER_SCATTERS = 5
_MOST_SCATTER_RANGES = 0.25
_LEAST_PIECE_RANGES = 0.5
_THROUGHOUT = 0.9  # A pass that lasts this share of the passage is of a source at rest.
_TIGHT_SHARE = 5e-4  # As a share of the range.


@dataclass(frozen=True)
class NoisyFit:
    spline: Spline
    radius: float
    scatter: float  # The typical residual, in metres.
    deviance: float
    inliers: Mask

    @property
    def is_tight(self) -> bool:
        """Whether the residuals are too small to be counting noise."""
        return self.scatter <= _TIGHT_SHARE * self.radius

    def clearly_beats(self, simpler: "NoisyFit") -> bool:
        times = 2 * len(self.inliers)
        penalty = max(_LEAST_PENALTY, _PENALTY_PER_LOG * math.log(times))
        # With few equations to spare, the scatter is itself poorly known.
        spare = 1 - (self.spline.unknowns + 1) / times
        extra = self.spline.unknowns - simpler.spline.unknowns
        return spare * (simpler.deviance - self.deviance) > penalty * extra


def noisy_path(seen: Sightings, degrees: Sequence[int]) -> NoisyFit:
    """One piece of the first degree, unless another spline is sound and clearly better."""
    best, *others = (fit for degree in degrees for fit in _growing(seen, degree))
    for fit in sorted(others, key=lambda fit: fit.spline.unknowns):
        if is_sound(fit, seen) and fit.clearly_beats(best):
            best = fit
    return best


def _growing(seen: Sightings, degree: int) -> Iterator[NoisyFit]:
    """The best fit of one piece, then of two, and so on while more may help."""
    stretches = Stretches(seen, degree)
    best = last = _best_of(stretches.starts(1), seen)
    yield last
    for pieces in range(2, min(len(seen) // nodes_needed(degree), _MOST_PIECES) + 1):
        if last.scatter < 2 * seen.tolerance and last.inliers.all():
            return
        last = _best_of(stretches.starts(pieces), seen)
        yield last
        if last.clearly_beats(best):
            best = last
        # While the residuals are a good share of the range, the path is not yet found.
        is_lost = best.scatter > _MOST_SCATTER_RANGES * best.radius
        if pieces - best.spline.pieces >= _MOST_VAIN_PIECES * (1 + is_lost):
            return


def _best_of(starts: Spline, seen: Sightings) -> NoisyFit:
    splines, radii = polish(starts, seen, as_crossings, _STEPS)
    residuals = as_crossings(splines, radii, seen)
    deviances = deviance(residuals, seen.tolerance)
    best = int(np.argmin(deviances))
    typical = float(scatter(residuals[best], seen.tolerance))
    inliers = norm(residuals[best]) <= _INLIER_SCATTERS * typical
    radius = float(radii[best])
    return NoisyFit(_in_order(splines[best]), radius, typical, float(deviances[best]), inliers)


def _in_order(spline: Spline) -> Spline:
    """Sort the joins, which may pass one another while they are fitted."""
    order = np.concatenate([[0], 1 + np.argsort(spline.knots[1:])])
    jumps = spline.terms[1:].reshape(spline.pieces, -1, 2)[order].reshape(-1, 2)
    return Spline(spline.knots[order], np.concatenate([spline.terms[:1], jumps]))


def is_sound(fit: NoisyFit, seen: Sightings) -> bool:
    """Whether the nodes agree on a range, and each piece has its own nodes and goes somewhere."""
    spline, used = fit.spline, seen[fit.inliers]
    if np.count_nonzero(seen.durations > _THROUGHOUT * seen.span) >= MIN_NODES:
        return False  # It is parked, and the path only chases the flickers at its edge.
    owners = np.searchsorted(spline.knots[1:], used.midpoints)
    if np.bincount(owners, minlength=spline.pieces).min() < nodes_needed(spline.degree):
        return False
    ends = np.concatenate([[used.enters.min()], spline.knots[1:], [used.exits.max()]])
    lengths = norm(spline.velocity((ends[1:] + ends[:-1]) / 2)) * np.diff(ends)
    moves = bool(lengths.min() >= _LEAST_PIECE_RANGES * fit.radius)
    return moves and fit.scatter <= _MOST_SCATTER_RANGES * fit.radius
