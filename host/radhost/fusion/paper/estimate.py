"""The paper's track for the passes of one source."""

from collections.abc import Sequence

import numpy as np

from radhost.fusion.model import Model, Pass, Positions, Track, Undetermined
from radhost.fusion.paper import support
from radhost.fusion.paper.algebra import Mask, norm
from radhost.fusion.paper.chain import Chain
from radhost.fusion.paper.exact import exact_path
from radhost.fusion.paper.line import require_breadth, require_stagger
from radhost.fusion.paper.noisy import noisy_path
from radhost.fusion.paper.parabola import PARABOLA_NODES
from radhost.fusion.paper.sightings import Sightings, Visits, ranges, visits_of
from radhost.fusion.paper.straight import straight_track

_DEGREES = {"linear": (1,), "parabolic": (2,), "auto": (1, 2)}
_NEARLY_EXACT = 30  # Tolerances.
_NEAR_RANGES = 1.1


def estimate(passes: Sequence[Pass], positions: Positions, model: Model) -> Track:
    """The track holds those of `passes` that it explains. Raises Undetermined."""
    if model == "parked":
        raise Undetermined("the paper has no model of a parked source: use --method counts")
    if not passes:
        raise Undetermined("there are no passes")
    try:
        track = _bent_track(passes, positions, model)
    except Undetermined:
        if model == "parabolic":
            raise
        track = None  # The line has its own checks, and its own reasons.
    return track or straight_track(passes, positions)


def _bent_track(passes: Sequence[Pass], positions: Positions, model: Model) -> Track | None:
    """A track other than one line, or None if one line is what the passes show."""
    whole = [one for one in passes if not one.cut]
    if (count := len({one.node for one in whole})) < PARABOLA_NODES:
        raise Undetermined(
            f"a parabola needs whole passes from {PARABOLA_NODES} nodes, and has {count}"
        )
    support.require_signal(whole)
    visits = visits_of(whole, positions)
    require_breadth(visits.sightings.places)
    require_stagger(visits.sightings.midpoints, visits.sightings.durations)
    is_counted = any(one.counts is not None for one in whole)
    chain, members, is_exact = _choose(visits.sightings, model, is_counted)
    if model == "parabolic" and chain.degree == 1:
        raise Undetermined(
            "the source does not accelerate, so the paper's parabola is singular: "
            "use --model linear"
        )
    if chain.degree == chain.pieces == 1:
        return None
    track = _track(chain, members, visits)
    support.require_signal(track.passes)
    support.require_one_day(track.passes)
    if not is_exact:
        support.require_chord(track.path.speed, track.detection_range, track.passes)
    support.require_majority(track, passes, "parabola")
    return track


def _choose(seen: Sightings, model: Model, is_counted: bool) -> tuple[Chain, Mask, bool]:
    """The chain, the sightings that it fits, and whether it fits them exactly."""
    exact = exact_path(seen, max(_DEGREES[model]))
    if exact and exact.is_proven and exact.members.all():
        return exact.chain, exact.members, True
    fit = noisy_path(seen, _DEGREES[model])
    # The fit finds pieces too short to hold a run, and crossings rounded too far for one.
    is_tight = fit.scatter <= _NEARLY_EXACT * seen.tolerance
    if exact and exact.is_proven and not (is_tight and fit.members.sum() > exact.size):
        return exact.chain, exact.members, True
    # Some parabola meets any six midpoints. It is the answer only if they may be free of noise.
    if exact and exact.members.all() and model == "parabolic" and not (is_counted or is_tight):
        return exact.chain, exact.members, True
    return fit.chain, fit.members, is_tight


def _track(chain: Chain, members: Mask, visits: Visits) -> Track:
    seen = visits.sightings
    reach = float(np.median(ranges(chain, seen[members])))
    # A pass across a join is the source's, even if it fits neither piece.
    joins = chain.knots[1:, None]
    straddles = np.any((seen.enters <= joins) & (joins <= seen.exits), axis=0)
    is_near = norm(chain.at(seen.midpoints) - seen.places) <= _NEAR_RANGES * reach
    used = np.flatnonzero(members | (straddles & is_near))
    passes = tuple(one for index in used for one in visits.passes[int(index)])
    start, end = min(one.enter for one in passes), max(one.exit for one in passes)
    path = chain.path(visits.epoch, visits.centre).during(start, end)
    return Track(passes, "paper", path, reach)
