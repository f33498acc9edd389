"""One node's time, divided into passes, silences, and stretches that say nothing."""

from collections.abc import Container, Sequence
from dataclasses import dataclass

from radhost.fusion.likelihood.sensors import SensorInfo
from radhost.model.passes import Pass


@dataclass(frozen=True)
class Timeline:
    sensor: SensorInfo
    passes: list[tuple[Pass, bool, bool]]  # And whether its enter and its exit are true edges.
    silences: list[tuple[float, float, bool, bool]]  # And whether a pass is before, and after.


def divide(
    sensor: SensorInfo, own: Sequence[Pass], usable: Container[Pass], start: float, end: float
) -> Timeline:
    """`own` is all of the node's passes, in order, whether usable or not."""
    # A node with no known live time is presumed to have been alive throughout, if it had no fault.
    presumed = [(start, end)] if all(one.is_sound for one in own) else []
    own = [one for one in own if one.exit >= start and one.enter <= end]
    half = sensor.window / 2
    watched = [(first + half, last - half) for first, last in sensor.live_times] or presumed
    # An edge at either end of a live time may only mark where the data begin or end.
    passes = [
        (
            one,
            not any(first - 3 * half <= one.enter < first + half for first, _ in watched),
            not one.cut
            and not any(last - half < one.exit <= last + 3 * half for _, last in watched),
        )
        if sensor.live_times
        else (one, True, not one.cut)
        for one in own
        if one in usable
    ]
    silences: list[tuple[float, float, bool, bool]] = []
    for first, last in watched:
        since, until, after_pass = max(first, start), min(last, end), False
        for one in own:
            if one.exit < since or one.enter > until:
                continue
            if since < one.enter and (one in usable or not after_pass):
                silences.append((since, one.enter, after_pass, True))
            # After a cut or a fault, nothing is known until the node speaks again.
            since, after_pass = (until if one.cut or not one.is_sound else one.exit), True
        if since < until:
            silences.append((since, until, after_pass, False))
    return Timeline(sensor, passes, silences)
