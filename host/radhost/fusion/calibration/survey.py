"""Walks in, and what they show of each node out."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from radhost.fusion.algebra import Mask
from radhost.fusion.calibration.adjustment import Information, Spread
from radhost.fusion.calibration.strays import find_strays
from radhost.fusion.calibration.walks import Walk
from radhost.fusion.history.neighbourhoods import spacing_of
from radhost.fusion.likelihood.cost import sums_by
from radhost.fusion.likelihood.parameters import LOG_SENSITIVITY, NODE_PARAMETERS, POSITION
from radhost.model.arrays import Floats
from radhost.model.tracks import Undetermined

log = logging.getLogger(__name__)

ROUNDS = 3  # Each searches every walk afresh.
_LAWS = 0.2, 0.1, 0.05, 0.02, 0.01, 0.01  # The least for each step. The nodes are far off at first.


@dataclass(frozen=True)
class Survey:
    """Each array has a row for each node of the site."""

    walks: int
    spacing: float
    places: Floats
    place_errors: Floats
    gains: Floats  # As a multiple of the one that the site file implies.
    gain_errors: Floats
    backgrounds: Floats  # NaN where a node has no history.
    background_errors: Floats  # As shares.
    is_near: Mask  # It took part in some walk's fit.
    is_heard: Mask  # And had data for it.
    survey_error: float  # How far off a typical listed place is, in each direction.
    # What the walks alone leave open. The errors above also credit a site file that proves good.
    open_places: Floats


def survey(walks: Sequence[Walk], listed: Floats, advance: Callable[[int], object]) -> Survey:
    """`listed` has the nodes' places. `advance` is told of each search. Raises Undetermined."""
    spacing = max(spacing_of(listed), 1e-3)
    corrections, spread = np.zeros((len(listed), NODE_PARAMETERS)), Spread.usual(spacing)
    walks, information = list(walks), None
    for turn in range(1, ROUNDS + 1):
        for index, walk in enumerate(walks):
            walks[index] = walk.searched(corrections, is_quick=turn < ROUNDS)
            advance(1)
        if not any(walk.fit for walk in walks):
            raise Undetermined("no source was strong enough to be followed from node to node")
        strays = find_strays(walks, listed, listed + corrections[:, POSITION], spacing)
        for row, place in strays.items():
            log.info("the node listed at %s is near %s", listed[row], place)
            corrections[row] = 0
            corrections[row, POSITION] = place - listed[row]
        if strays and turn == 1:
            continue  # They have bent the paths.
        traits = np.median([walk.fit.guess.traits for walk in walks if walk.fit], axis=0)
        for law in _LAWS[2 * (information is not None and not strays) :]:
            walks = [walk.held(corrections, traits, law) for walk in walks]
            information = Information.of(walks, corrections, traits)
            corrections, traits = information.step(spacing, spread)
            if turn == ROUNDS:
                spread = information.likelier(spacing, spread)
    assert information is not None
    # A good site file makes a place surer, but must not make a node seem checked.
    gain_errors = information.errors(Spread.usual(spacing))[0]
    place_errors = information.errors(spread)[1]
    counts, live, is_near, is_heard = _backgrounds(walks, len(listed))
    return Survey(
        sum(walk.fit is not None for walk in walks),
        spacing,
        listed + corrections[:, POSITION],
        place_errors,
        np.exp(corrections[:, LOG_SENSITIVITY]),
        gain_errors,
        np.divide(counts, live, out=np.full(len(live), np.nan), where=live > 0),
        (counts + 1) ** -0.5,
        is_near,
        is_heard,
        spread.place,
        information.open_places(spacing),
    )


def _backgrounds(walks: Sequence[Walk], nodes: int) -> tuple[Floats, Floats, Mask, Mask]:
    """Each node's counts of background and their live time; is it near a walk, and heard."""
    counts, live, heard = np.zeros((3, nodes))
    is_near = np.zeros(nodes, np.bool_)
    for walk in walks:
        if walk.fit is not None:
            bins, rows = walk.fit.problem.bins, walk.rows
            # Each bin's share of background, which is also how much it has to say of that.
            shares: Floats = bins.sums @ walk.fit.rates.background / walk.fit.means
            weights = shares**2 * (walk.listed.live.sum(axis=1) > 0)[bins.rows] * ~bins.is_ceiling
            if not walk.has_own_lead:
                weights *= bins.sums @ bins.times > 0
            counts += sums_by(rows[bins.rows], weights * shares * bins.counts, nodes)
            live += sums_by(rows[bins.rows], weights * bins.live, nodes)
            heard += sums_by(rows[bins.rows], bins.counts, nodes)
            is_near[rows] = True
    return counts, live, is_near, heard > 0
