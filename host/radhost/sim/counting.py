"""When a recorded detector was counting: not in a long gap, and not with a dead tube."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from radhost.events.live_time import DEAD_COUNTS, LONGEST_GAP_S, clipped
from radhost.model.arrays import Floats
from radhost.model.history import History
from radhost.model.passes import Watch
from radhost.model.pulses import PulseTrain, slices
from radhost.model.records import rounded_watch
from radhost.model.site import Site
from radproto.messages import WHOLLY_LIVE

_SPOILING_SHARE = 0.2  # About this much of a log with no pulses would pass for its background.


def alive_trains(
    trains: Mapping[int, PulseTrain], site: Site | None
) -> dict[int, PulseTrain | None]:
    """Each train with no data where its tube was dead, or None if it always was."""
    known = {} if site is None else {n: node.background for n, node in site.nodes.items()}
    return {node: while_alive(train, known.get(node)) for node, train in trains.items()}


def while_counting(watches: list[Watch], alive: PulseTrain | None) -> list[Watch]:
    """One node's watches, cut to the times for which its log has data, and rounded as records."""
    spans = [] if alive is None else _counting_spans(alive)
    return [rounded_watch(one) for first, last in spans for one in clipped(watches, first, last)]


def history_while_counting(histories: list[History], alive: PulseTrain | None) -> list[History]:
    """One node's history, with no data wherever its log has none, and no such seconds at an end."""
    if alive is None:
        return []
    spans = np.array([[alive.start, alive.end]]) if alive.live is None else alive.live
    edges, kept = spans.ravel(), list[History]()
    for one in histories:
        low, high = edges.searchsorted([one.start, one.end], side="right").tolist()
        if low == high and low % 2:
            kept.append(one)
            continue
        near = PulseTrain(alive.times, spans[max(low - 1, 0) // 2 : high // 2 + 1])
        shares = np.diff(near.live_time(np.arange(one.start, one.end + 0.5, dtype=np.float64)))
        # A pulse on the very edge of a log still shows that its second was not wholly blind.
        live = np.maximum(np.minimum(one.live, shares), (one.counts > 0) / WHOLLY_LIVE)
        if len(seen := np.flatnonzero(live)):
            first, end = int(seen[0]), int(seen[-1]) + 1
            counts, live = one.counts[first:end].copy(), live[first:end].copy()
            kept.append(History(one.node, one.start + first, counts, live))
    return kept


def while_alive(train: PulseTrain, background: float | None) -> PulseTrain | None:
    """`background` is the site file's."""
    if not len(train.times):
        return None
    live = np.array([[train.start, train.end]]) if train.live is None else train.live
    lulls = _lulls(train)

    def without(chosen: NDArray[np.bool_]) -> PulseTrain | None:
        at, last = np.flatnonzero(chosen), len(train.times) - 1
        starts = np.where(at > 0, train.times[at - 1], train.start)
        ends = np.where(at <= last, train.times[at.clip(max=last)], train.end)
        rows = _less(live, np.column_stack([starts, ends]))
        return replace(train, live=rows) if len(rows) else None

    if background is None:
        rest = without(lulls > _SPOILING_SHARE * lulls.sum())
        background = rest and rest.quiet_rate()
    dead = lulls >= (DEAD_COUNTS / background if background else np.inf)
    return without(dead) if dead.any() else train


def _counting_spans(train: PulseTrain) -> list[tuple[float, float]]:
    """Its times with data, joined across the gaps that a node bridges."""
    if train.live is None:
        return [(train.start, train.end)]
    starts, ends = train.live.T
    is_long = starts[1:] - ends[:-1] > LONGEST_GAP_S
    starts, ends = starts[np.append(True, is_long)], ends[np.append(is_long, True)]
    return list(zip(starts.tolist(), ends.tolist(), strict=True))


def _less(spans: Floats, holes: Floats) -> Floats:
    """Both are rows of start and end, in order."""
    if not len(holes):
        return spans

    def holds(rows: Floats, times: Floats) -> NDArray[np.bool_]:
        return rows.ravel().searchsorted(times, side="right") % 2 == 1

    cuts = np.union1d(spans, holes)
    kept = holds(spans, cuts[:-1]) & ~holds(holes, cuts[:-1])
    return np.column_stack([cuts[:-1][kept], cuts[1:][kept]])


def _lulls(train: PulseTrain) -> Floats:
    """The time with data before each pulse, and after the last."""
    lulls, before = np.empty(len(train.times) + 1), 0.0
    for piece in slices(len(train.times)):
        elapsed = train.live_time(train.times[piece])
        lulls[piece], before = np.diff(elapsed, prepend=before), elapsed[-1]
    lulls[-1] = train.live_time(np.array([train.end]))[0] - before
    return lulls
