"""Checks that refuse a track which the data do not support. Least squares always answers."""

import math
from collections.abc import Sequence

from radhost.fusion.paper import consensus
from radhost.fusion.paper.line import LineFit
from radhost.fusion.pass_sets import COULD_BE_CHANCE, time_span
from radhost.model.passes import Pass
from radhost.model.tracks import MIN_NODES, Track, Undetermined

_HELD_WINDOWS = 3  # A node that counted so many thresholds in one pass was held by something.
_MOST_VELOCITY_ERROR = 1 / 3
# A line through scattered chance passes has every node just grazing a huge range.
_LEAST_CHORD_RANGES = 0.2
# A track must explain this share of all the time that nodes spent inside while it lasted.
_LEAST_EXPLAINED = 2 / 3
_LONGEST_TRACK_S = 86400


def require_signal(chosen: Sequence[Pass]) -> None:
    """A strong source rises clear of the threshold. A weak one holds several nodes at it."""
    solid = {one.node for one in chosen if not one.is_blip}
    held = {
        one.node
        for one in chosen
        if one.counts and one.threshold and one.counts >= _HELD_WINDOWS * one.threshold
    }
    is_strong = len(solid) >= MIN_NODES and not all(one.could_be_chance for one in chosen)
    if not is_strong and len(held) < MIN_NODES:
        raise Undetermined(COULD_BE_CHANCE)


def require_geometry(fit: LineFit, chosen: Sequence[Pass], merged: Sequence[Pass]) -> None:
    # With few nodes the misfit understates the noise. A window of N pulses knows the rate to
    # 1 in √N, and so the range to half that, which is a quarter of that share of a pass.
    levels = [n for one in chosen if (n := one.threshold or one.peak or one.counts)]
    counting_noise = consensus.typical_duration(merged) / (4 * math.sqrt(min(levels or [math.inf])))
    if max(fit.timing_error, counting_noise, 1e-6) * fit.dilution > _MOST_VELOCITY_ERROR:
        raise Undetermined(
            "the timing does not fix a heading: the source may be parked or turning, "
            "or the nodes nearly collinear or too close together"
        )
    require_chord(fit.line.speed, fit.detection_range, chosen)
    require_one_day(chosen)


def require_chord(speed: float, detection_range: float, chosen: Sequence[Pass]) -> None:
    if speed * max(one.duration for one in chosen) < _LEAST_CHORD_RANGES * detection_range:
        raise Undetermined("the passes are too brief and far apart to come from one source")


def require_one_day(chosen: Sequence[Pass]) -> None:
    start, end = time_span(chosen)
    if end - start > _LONGEST_TRACK_S:
        raise Undetermined("the passes span more than a day")


def require_majority(track: Track, group: Sequence[Pass], shape: str) -> None:
    """Around a parked source, some line always fits a few of the flickers at its edge."""
    start, end = track.start, track.end
    inside_s = sum(max(0, min(one.exit, end) - max(one.enter, start)) for one in group)
    if sum(one.duration for one in track.passes) < _LEAST_EXPLAINED * inside_s:
        raise Undetermined(
            f"no {shape} explains the passes: the source may be parked, turning or not alone"
        )
