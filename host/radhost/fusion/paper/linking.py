"""Finding the joins: one run follows another if their pieces are at one place at one time."""

import numpy as np

from radhost.fusion.algebra import Mask
from radhost.fusion.paper.chain import Chain, joined, meeting
from radhost.fusion.paper.runs import Runs
from radhost.fusion.paper.sightings import Sightings
from radhost.model.arrays import Floats
from radhost.model.tracks import MIN_NODES

_MEETING_TOLERANCES = 300  # Pieces are carried beyond their nodes to meet.
_RIVALS = 3  # So many parabolas can share six closest approaches.


def link(runs: Runs, seen: Sightings) -> list[tuple[Chain, Mask]]:
    """The sequences of runs that hold the most sightings: each one's chain and members."""
    counted = runs.members.astype(np.float64)
    shared = counted @ counted.T
    joins = _joins(runs, shared, seen)
    scores = counted.sum(axis=1) - 0.5  # Of equal sequences, the one with fewer pieces.
    sequences = [[run] for run in range(len(scores))]
    for run in np.argsort(np.argmax(runs.members, axis=1)).tolist():
        gains = np.where(np.isnan(joins[:, run]), 0, scores - shared[:, run])
        best = int(np.argmax(gains))
        if gains[best] > 0:
            scores[run] += gains[best]
            sequences[run] = [*sequences[best], run]
    winners = np.flatnonzero(scores == scores.max(initial=0))[:_RIVALS]
    chosen = [np.array(sequences[int(run)]) for run in winners]
    return [
        (joined(runs.pieces[order], joins[order[:-1], order[1:]]), counted[order].sum(axis=0) > 0)
        for order in chosen
    ]


def _joins(runs: Runs, shared: Floats, seen: Sightings) -> Floats:
    """The time at which the run of each row gives way to the run of each column, or NaN."""
    ranks, sizes = np.cumsum(runs.members, axis=1), runs.members.sum(axis=1, keepdims=True)
    first, middle, last = (np.argmax(ranks >= k, axis=1) for k in (1, (sizes + 1) // 2, sizes))
    # Near a smooth join a sighting can fit both pieces, so runs may overlap a little.
    in_order = (middle[:, None] < first) & (last[:, None] < middle)
    before, after = np.nonzero(in_order & (np.minimum(sizes, sizes.T) - shared >= MIN_NODES))
    earliest = np.minimum(last[before], first[after] - 1)
    latest = np.maximum(first[after], last[before] + 1)
    bounds = seen.midpoints[earliest], seen.midpoints[latest]
    times, gaps = meeting(runs.pieces[before], runs.pieces[after], *bounds)
    joins = np.full(shared.shape, np.nan)
    joins[before, after] = np.where(gaps <= _MEETING_TOLERANCES * seen.tolerance, times, np.nan)
    return joins
