"""Passes in, tracks out, and a reason wherever there can be no track."""

from collections.abc import Iterable, Sequence

import numpy as np

from radhost.fusion import consensus, support
from radhost.fusion.grouping import group_by_time
from radhost.fusion.model import NoTrack, Pass, Positions, Track, Undetermined
from radhost.fusion.paper import LineFit, fit_line

_NEIGHBOURS = 100  # How many passes around the longest one a search starts from.


def find_tracks(passes: Iterable[Pass], positions: Positions) -> list[Track | NoTrack]:
    """Every passage, in order of time. Passes of nodes that have no position are left out."""
    placed = [one for one in passes if one.node in positions]
    return [found for group in group_by_time(placed) for found in explain(group, positions)]


def explain(group: Sequence[Pass], positions: Positions) -> list[Track | NoTrack]:
    """Take the clearest passage out of a group, then look before and after it."""
    stuck = consensus.overlong(group)
    reason = "inside far longer than any other node: is a source parked there?"
    found: list[Track | NoTrack] = [NoTrack((one,), reason) for one in stuck]
    parts = group_by_time(one for one in group if one not in stuck)
    waiting = [(part, True) for part in parts]
    while waiting:
        passes, is_whole = waiting.pop()
        longest = max(passes, key=lambda one: one.duration)
        near = sorted(passes, key=lambda one: abs(one.midpoint - longest.midpoint))[:_NEIGHBOURS]
        try:
            passage = _track(passes, near, positions)
            support.require_majority(passage, group, stuck, positions)
        except Undetermined as error:
            passage = NoTrack(tuple(near), str(error))
        # Stray passes at the edge of a passage are no passage of their own.
        if is_whole or isinstance(passage, Track) or len(passage.nodes) > 2:
            found.append(passage)
        used, start, end = set(passage.passes), passage.start, passage.end
        rest = [one for one in passes if one not in used]
        if isinstance(passage, Track):
            rest = [one for one in rest if not start <= one.midpoint <= end]
        waiting += [(part, False) for part in group_by_time(rest)]
    return sorted(found, key=lambda passage: passage.start)


def _track(passes: Sequence[Pass], near: Sequence[Pass], positions: Positions) -> Track:
    # A pass that the end of the data cut short has no true midpoint or length.
    trusted = [one for one in near if not one.cut]
    whole = [one for one in passes if not one.cut]
    chosen = consensus.on_time(whole, trusted, positions) if trusted else []
    merged = consensus.merge_flickers(chosen)
    in_range = consensus.within_range(merged, _fit(merged, positions).line, positions)
    chosen = [one for one in chosen if one.node in in_range]
    merged = [one for one in merged if one.node in in_range]
    fit = _fit(merged, positions)
    support.require_signal(chosen)
    support.require_geometry(fit, chosen, merged)
    return Track(tuple(chosen), fit.line, fit.detection_range)


def _fit(merged: Sequence[Pass], positions: Positions) -> LineFit:
    enters = np.array([one.enter for one in merged])
    exits = np.array([one.exit for one in merged])
    return fit_line(consensus.locations(merged, positions), enters, exits)
