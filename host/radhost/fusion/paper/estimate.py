"""The paper's track for the passes of one source."""

from collections.abc import Sequence
from contextlib import suppress

from radhost.fusion.algebra import norm
from radhost.fusion.paper import consensus, support
from radhost.fusion.paper.exact import DEGREES, exact_fit
from radhost.fusion.paper.noisy import is_sound, noisy_path
from radhost.fusion.paper.parabola import PARABOLA_NODES
from radhost.fusion.paper.straight import straight_track
from radhost.fusion.paper.visits import Visits
from radhost.model.passes import Pass
from radhost.model.site import Positions
from radhost.model.tracks import Model, Track, Undetermined


def estimate(
    passes: Sequence[Pass], positions: Positions, model: Model, blips: Sequence[Pass] = ()
) -> Track:
    """The track holds the passes that it explains, and their flickers. Raises Undetermined."""
    if model == "parked":
        raise Undetermined("the paper has no model of a parked source: use --method counts")
    if not passes:
        raise Undetermined("there are no passes")
    stuck = consensus.overlong(passes)
    moving = [one for one in passes if one not in stuck]
    track = _track(moving + consensus.flickers_of(moving, blips), positions, model)
    # A node that is stuck beside the path may be where the source is parked.
    near = consensus.MOST_RANGES * track.detection_range
    places = track.path.at(track.times)
    beside = [one for one in stuck if norm(places - positions[one.node]).min() <= near]
    if beside:
        support.require_majority(track, moving + beside, "path")
    return track


def _track(passes: Sequence[Pass], positions: Positions, model: Model) -> Track:
    """A bent path if the passes show one, or else the paper's one line."""
    if model == "parabolic":
        return _any_track(passes, positions, model)
    with suppress(Undetermined):  # One line has its own checks, and its own reasons.
        track = _any_track(passes, positions, model)
        if [piece.model for piece in track.path.pieces] != ["linear"]:
            return track
    return straight_track(passes, positions)


def _any_track(passes: Sequence[Pass], positions: Positions, model: Model) -> Track:
    visits = Visits(passes, positions, PARABOLA_NODES)  # Two lines need as many.
    exact = exact_fit(visits.seen, DEGREES[model])
    if exact and exact.is_proven:
        return visits.track(exact.spline, exact.inliers)
    fit = noisy_path(visits.seen, DEGREES[model])
    # Some parabola meets any six midpoints. It is the answer only if they may be free of noise.
    may_be_exact = not fit.is_tight and all(one.counts is None for one in passes)
    if exact and exact.inliers.all() and model == "parabolic" and may_be_exact:
        return visits.track(exact.spline, exact.inliers)
    if not is_sound(fit, visits.seen):
        raise Undetermined("no parabola explains the passes: the source may be parked or not alone")
    track = visits.track(fit.spline, fit.inliers)
    support.require_chord(track.path.speed, track.detection_range, track.passes)
    return track
