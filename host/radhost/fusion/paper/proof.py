"""The path through passes that have no noise: runs, linked where their pieces meet."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from radhost.fusion.algebra import Mask, norm
from radhost.fusion.paper.chain import Chain
from radhost.fusion.paper.linking import link
from radhost.fusion.paper.parabola import PARABOLA_NODES, solve_crossings
from radhost.fusion.paper.polish import polish
from radhost.fusion.paper.runs import Runs, closest_runs, crossing_runs, line_runs
from radhost.fusion.paper.sightings import (
    Reading,
    Sightings,
    as_closest,
    as_closest_and_chord,
    as_crossings,
    ranges,
)

_STEPS = 8
_LEAST_MEMBERS = 1 / 2
_CONVINCING = 3  # Checks.
_LEAST_TURN = 1e-4  # Radians.
_LEAST_TRAVEL_RANGES = 0.01
_MOST_RANGE_EXTENTS = 1000


@dataclass(frozen=True)
class Exact:
    chain: Chain
    members: Mask
    checks: int  # The equations that it meets beyond the number of its unknowns.
    is_rounded: bool

    @property
    def size(self) -> int:
        return int(self.members.sum())

    @property
    def is_proven(self) -> bool:
        """Chance can use each sighting left out, and a bend can use the slack of rounded times."""
        is_loose = self.is_rounded and self.chain.degree * self.chain.pieces > 1
        needed = _CONVINCING if is_loose else 1 + len(self.members) - self.size
        return self.checks >= min(needed, _CONVINCING)


def exact_path(seen: Sightings, most_degree: int) -> Exact | None:
    """The simplest chain that fits most of the sightings exactly, if any does."""
    best: Exact | None = None
    for found in _candidates(seen, most_degree):
        if found is None or not _is_passage(found, seen):
            continue
        # A less simple chain must gain more than the one sighting that chance could give it.
        if best is None or (found.is_proven, found.size - 1) > (best.is_proven, best.size):
            best = found
        if best.is_proven and best.members.all():
            break
    return best


def _candidates(seen: Sightings, most_degree: int) -> Iterator[Exact | None]:
    lines = line_runs(seen)
    yield _by_crossings(lines, seen)
    if most_degree == 1 or len(seen) < PARABOLA_NODES:
        return
    yield _by_crossings(lines + crossing_runs(seen), seen)
    linked = _linked(lines + closest_runs(seen), seen)
    # Closest approaches leave the side open where the source only speeds up or slows down.
    linked.append((solve_crossings(seen.places, seen.enters, seen.exits), np.ones(len(seen), bool)))
    rivals = [found for start in linked if (found := _by_closest(*start, seen))]
    # Of parabolas that fit alike, the likeliest is the one that keeps near every node.
    yield max(rivals, key=lambda found: (found.checks, -_longest_range(found, seen)), default=None)


def _linked(runs: Runs, seen: Sightings) -> list[tuple[Chain, Mask]]:
    least = _LEAST_MEMBERS * len(seen)
    return [(chain, members) for chain, members in link(runs, seen) if members.sum() >= least]


def _by_crossings(runs: Runs, seen: Sightings) -> Exact | None:
    if not (linked := _linked(runs, seen)):
        return None
    chain, members = linked[0]
    whole = _refit(chain, members, seen, as_crossings)
    if whole or seen.rounding:
        return whole
    # The paper gives each pass to one piece. Such passes need not fit across a join.
    return Exact(chain, members, 2 * int(members.sum()) - chain.unknowns - 1, is_rounded=False)


def _by_closest(chain: Chain, members: Mask, seen: Sightings) -> Exact | None:
    """Under the strictest reading that holds, which is also the least upset by rounding."""
    if found := _refit(chain, members, seen, as_closest_and_chord):
        return found
    found = _refit(chain, members, seen, as_closest)
    if found is None:
        return None
    # Closest approaches alone do not say how far aside a straight or a distant path lies.
    velocities = found.chain.velocity(seen.midpoints[members])
    length, width = np.linalg.svd(velocities, compute_uv=False)
    if width < _LEAST_TURN * length or _longest_range(found, seen) > seen.extent:
        return None
    return _refit(found.chain, members, seen, as_closest, upright=True) or found


def _refit(
    chain: Chain, members: Mask, seen: Sightings, reading: Reading, upright: bool = False
) -> Exact | None:
    chains, reach = polish(chain[None], seen, reading, _STEPS, members[None], upright)
    fits = norm(reading(chains, reach, seen))[0] <= seen.tolerance
    if not fits[members].all():
        return None
    equations = int(fits.sum()) if reading is as_closest else 2 * int(fits.sum()) - 1
    checks = equations - chain.unknowns + upright * chain.pieces
    return Exact(chains[0], fits, checks, is_rounded=seen.rounding > 0)


def _is_passage(found: Exact, seen: Sightings) -> bool:
    """A source at rest, or endlessly far away, can meet the equations whatever the times."""
    reach = _longest_range(found, seen)
    speed = float(np.median(norm(found.chain.velocity(seen.midpoints[found.members]))))
    moves = speed * seen.span > _LEAST_TRAVEL_RANGES * reach
    return moves and reach < _MOST_RANGE_EXTENTS * seen.extent


def _longest_range(found: Exact, seen: Sightings) -> float:
    return float(ranges(found.chain, seen[found.members]).max())
