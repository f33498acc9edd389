"""Passes in, tracks out, and a reason wherever there can be no track."""

from collections.abc import Iterable, Sequence

import numpy as np

from radhost.fusion import consensus
from radhost.fusion.grouping import group_by_time
from radhost.fusion.model import NoTrack, Pass, Positions, Track, Undetermined
from radhost.fusion.paper import MIN_NODES, LineFit, fit_line

_NEIGHBOURS = 100  # How many passes around the longest one a search starts from.
# With few nodes the misfit understates the noise. Counting noise moves a midpoint by about
# this share of a typical pass, and by no less than the floor.
_COUNTING_NOISE = 0.1
_COUNTING_NOISE_FLOOR_S = 0.1
_MOST_VELOCITY_ERROR = 1 / 3
# A line through scattered chance passes has every node just grazing a huge range.
_LEAST_CHORD_RANGES = 0.2
# Of all the time that nodes spent inside during a track: twice what it leaves unexplained.
_LEAST_EXPLAINED = 2 / 3


def find_tracks(passes: Iterable[Pass], positions: Positions) -> list[Track | NoTrack]:
    """Every passage, in order of time. Passes of nodes that have no position are left out."""
    placed = [one for one in passes if one.node in positions]
    return [found for group in group_by_time(placed) for found in explain(group, positions)]


def explain(group: Sequence[Pass], positions: Positions) -> list[Track | NoTrack]:
    """Take the clearest passage out of a group, then look before and after it."""
    found: list[Track | NoTrack] = []
    waiting = [(list(group), True)]
    while waiting:
        passes, is_whole_group = waiting.pop()
        longest = max(passes, key=lambda one: one.duration)
        near = sorted(passes, key=lambda one: abs(one.midpoint - longest.midpoint))[:_NEIGHBOURS]
        try:
            passage = _track(passes, near, positions)
            _require_majority(passage, group)
        except Undetermined as error:
            passage = NoTrack(tuple(near), str(error))
        # Stray passes at the edge of a passage are no passage of their own.
        if is_whole_group or isinstance(passage, Track) or len(passage.nodes) > 2:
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
    _require_support(fit, chosen, merged)
    return Track(tuple(chosen), fit.line, fit.detection_range)


def _fit(merged: Sequence[Pass], positions: Positions) -> LineFit:
    enters = np.array([one.enter for one in merged])
    exits = np.array([one.exit for one in merged])
    return fit_line(consensus.locations(merged, positions), enters, exits)


def _require_support(fit: LineFit, chosen: Sequence[Pass], merged: Sequence[Pass]) -> None:
    """Least squares answers whatever it is asked. Refuse an answer that the data do not hold."""
    timing_error = fit.timing_error
    counted = any(one.counts is not None for one in chosen)
    if counted:
        noise = _COUNTING_NOISE * consensus.typical_duration(merged)
        timing_error = max(timing_error, noise, _COUNTING_NOISE_FLOOR_S)
    if timing_error * fit.dilution > _MOST_VELOCITY_ERROR:
        raise Undetermined(
            "the timing does not fix a heading: the nodes are nearly collinear, "
            "or the source was not moving in a straight line"
        )
    if len({one.node for one in chosen if not one.is_blip}) < MIN_NODES:
        raise Undetermined(f"fewer than {MIN_NODES} nodes saw more than chance could bring")
    longest_chord = fit.line.speed * max(one.duration for one in chosen)
    if longest_chord < _LEAST_CHORD_RANGES * fit.detection_range:
        raise Undetermined("the passes are too brief and far apart to come from one source")


def _require_majority(track: Track, group: Sequence[Pass]) -> None:
    """Around a parked source, some line always fits a few of the flickers at its edge."""
    start, end = track.start, track.end
    inside_s = sum(max(0, min(one.exit, end) - max(one.enter, start)) for one in group)
    if sum(one.duration for one in track.passes) < _LEAST_EXPLAINED * inside_s:
        raise Undetermined(
            "no straight line explains the passes: the source may be parked, turning or not alone"
        )
