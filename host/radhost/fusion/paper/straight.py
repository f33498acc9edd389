"""One straight line for the passes of one source."""

from collections.abc import Sequence

import numpy as np

from radhost.fusion.paper import consensus, support
from radhost.fusion.paper.line import LineFit, fit_line
from radhost.fusion.pass_sets import locations, time_span
from radhost.model.passes import Pass
from radhost.model.site import Positions
from radhost.model.tracks import Track


def straight_track(passes: Sequence[Pass], positions: Positions) -> Track:
    """The track holds those of `passes` that it explains. Raises Undetermined."""
    # A pass that the end of the data cut short has no true midpoint or length.
    whole = [one for one in passes if not one.cut]
    longest = max(passes, key=lambda one: one.duration)
    trusted = sorted(whole, key=lambda one: abs(one.midpoint - longest.midpoint))[:100]
    chosen = consensus.on_time(whole, trusted, positions) if trusted else []
    merged = consensus.merge_flickers(chosen)
    in_range = consensus.within_range(merged, _fit(merged, positions).line, positions)
    chosen = [one for one in chosen if one.node in in_range]
    merged = [one for one in merged if one.node in in_range]
    fit = _fit(merged, positions)
    support.require_signal(chosen)
    support.require_geometry(fit, chosen, merged)
    path = fit.line.during(*time_span(chosen))
    track = Track(tuple(chosen), "paper", path, fit.detection_range)
    support.require_majority(track, passes, "straight line")
    return track


def _fit(merged: Sequence[Pass], positions: Positions) -> LineFit:
    enters = np.array([one.enter for one in merged])
    exits = np.array([one.exit for one in merged])
    return fit_line(locations(merged, positions), enters, exits)
