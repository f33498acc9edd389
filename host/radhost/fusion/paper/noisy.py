"""The path through noisy passes: as many pieces as they clearly show, and no more."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from radhost.fusion.algebra import Mask, norm
from radhost.fusion.paper.chain import Chain
from radhost.fusion.paper.polish import deviance, polish, scatter
from radhost.fusion.paper.sightings import Sightings, as_crossings
from radhost.fusion.paper.starts import Stretches, nodes_needed
from radhost.model.tracks import MIN_NODES

_MOST_PIECES = 12
_PATIENCE = 2  # Pieces added in vain before the search stops.
_STEPS = 20
# The deviance that each further unknown must save. Chance saves 1 on average, but nodes that
# differ in range miss alike at enter and exit, which looks like more evidence than it is.
_LEAST_PRICE = 8.0
_PRICE_PER_LOG = 2.2  # Of the number of times: many nodes show up the flaws of a fixed range.
_MEMBER_SCATTERS = 5
_MOST_SCATTER_RANGES = 0.25
_LEAST_PIECE_RANGES = 0.5
_THROUGHOUT = 0.9  # Of the whole passage.
_TIGHT_SHARE = 5e-4  # Of the range.


@dataclass(frozen=True)
class Fit:
    chain: Chain
    reach: float
    scatter: float  # The typical miss, in metres.
    deviance: float
    members: Mask

    @property
    def is_tight(self) -> bool:
        """The misses are too small to be counting noise."""
        return self.scatter <= _TIGHT_SHARE * self.reach

    def clearly_beats(self, simpler: "Fit") -> bool:
        times = 2 * len(self.members)
        price = max(_LEAST_PRICE, _PRICE_PER_LOG * math.log(times))
        # With few equations to spare, the scatter is itself poorly known.
        spare = 1 - (self.chain.unknowns + 1) / times
        extra = self.chain.unknowns - simpler.chain.unknowns
        return spare * (simpler.deviance - self.deviance) > price * extra


def noisy_path(seen: Sightings, degrees: Sequence[int]) -> Fit:
    """One piece of the first degree, unless another chain is sound and clearly better."""
    best, *others = (fit for degree in degrees for fit in _growing(seen, degree))
    for fit in sorted(others, key=lambda fit: fit.chain.unknowns):
        if is_sound(fit, seen) and fit.clearly_beats(best):
            best = fit
    return best


def _growing(seen: Sightings, degree: int) -> Iterator[Fit]:
    stretches = Stretches(seen, degree)
    best = last = _best_of(stretches.starts(1), seen)
    yield last
    for pieces in range(2, min(len(seen) // nodes_needed(degree), _MOST_PIECES) + 1):
        if last.scatter < 2 * seen.tolerance and last.members.all():
            return
        last = _best_of(stretches.starts(pieces), seen)
        yield last
        if last.clearly_beats(best):
            best = last
        # While the misses are a good share of the range, the path is not yet found.
        is_lost = best.scatter > _MOST_SCATTER_RANGES * best.reach
        if pieces - best.chain.pieces >= _PATIENCE * (1 + is_lost):
            return


def _best_of(starts: Chain, seen: Sightings) -> Fit:
    chains, reaches = polish(starts, seen, as_crossings, _STEPS)
    misses = as_crossings(chains, reaches, seen)
    deviances = deviance(misses, seen.tolerance)
    best = int(np.argmin(deviances))
    typical = float(scatter(misses[best], seen.tolerance))
    members = norm(misses[best]) <= _MEMBER_SCATTERS * typical
    reach = float(reaches[best])
    return Fit(_in_order(chains[best]), reach, typical, float(deviances[best]), members)


def _in_order(chain: Chain) -> Chain:
    """Joins may pass one another while they are fitted."""
    order = np.concatenate([[0], 1 + np.argsort(chain.knots[1:])])
    jumps = chain.terms[1:].reshape(chain.pieces, -1, 2)[order].reshape(-1, 2)
    return Chain(chain.knots[order], np.concatenate([chain.terms[:1], jumps]))


def is_sound(fit: Fit, seen: Sightings) -> bool:
    """The nodes agree on a range, and each piece has nodes of its own and goes somewhere."""
    chain, used = fit.chain, seen[fit.members]
    if np.count_nonzero(seen.durations > _THROUGHOUT * seen.span) >= MIN_NODES:
        return False  # It is parked, and the path only chases the flickers at its edge.
    owners = np.searchsorted(chain.knots[1:], used.midpoints)
    if np.bincount(owners, minlength=chain.pieces).min() < nodes_needed(chain.degree):
        return False
    ends = np.concatenate([[used.enters.min()], chain.knots[1:], [used.exits.max()]])
    lengths = norm(chain.velocity((ends[1:] + ends[:-1]) / 2)) * np.diff(ends)
    moves = bool(lengths.min() >= _LEAST_PIECE_RANGES * fit.reach)
    return moves and fit.scatter <= _MOST_SCATTER_RANGES * fit.reach
