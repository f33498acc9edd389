"""Deletes the frames that are older than `--keep`, apart from those of incidents."""

import math
from collections.abc import Iterator

from radhost.store.database import Store
from radhost.store.runs import FrameTimes

# An incident's fit learns backgrounds from the time before it, and its last counts may come late.
MARGIN_S = 3600.0
_STRIDE_S = 6 * 3600.0


def prune(store: Store, before: float) -> Iterator[None]:
    """In strides, with a step after each. `before` is in UTC."""
    (folded_to, done), times = store.upkeep(), FrameTimes(store)
    if not folded_to:
        return
    before = min(before, times.utc(folded_to))
    ends = {ids[-1] for ids in times.runs}  # Each tells when its run ended.
    incidents = [
        (one.record["start"] - MARGIN_S, math.inf if one.is_open else one.record["end"] + MARGIN_S)
        for one in store.findings.latest_alarms()
    ]
    start = min(times.utc(ids[0]) for ids in times.runs) if done is None else done
    while start < before:
        end = min(start + _STRIDE_S, before)
        if not times.each_during(start, end):  # The listener was off.
            end = min([before, *(t for ids in times.runs if (t := times.utc(ids[0])) > start)])
        doomed = [
            range(ids.start, min(ids.stop - (ids[-1] in ends), folded_to))
            for span in _outside(incidents, start, end)
            for ids in times.each_during(*span)
        ]
        store.prune(doomed, start := end)
        store.shrink()
        yield


def _outside(
    spans: list[tuple[float, float]], start: float, end: float
) -> Iterator[tuple[float, float]]:
    for first, last in sorted(one for one in spans if one[0] < end and one[1] > start):
        if first > start:
            yield start, first
        start = max(start, last)
    if start < end:
        yield start, end
