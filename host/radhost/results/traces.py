"""The count rates around an incident, of the nodes that saw it best."""

import math
from collections.abc import Iterator
from typing import TypedDict

import numpy as np

from radhost.events.interpreter import FOLDED_LATE_S, HistoryEvent, Interpreter
from radhost.model.arrays import Floats
from radhost.model.count_table import ReadCounts, counts_from
from radhost.model.history import History
from radhost.model.records import AlarmRecord
from radhost.store.database import Store
from radhost.store.runs import FrameTimes

_MOST_NODES = 6
_MOST_STEPS = 120
_LONGEST_S = 86400
_BACKGROUND_S = 900  # It is measured over this long, before the trace begins.
_LEAST_MARGIN_S = 30
_CLEAR_SIGMAS = 4.0
_LATE_S = 2 * FOLDED_LATE_S


class NodeTrace(TypedDict):
    node: int
    background: float | None
    rates: list[float | None]  # None where there is no data.


class Trace(TypedDict):
    start: float
    step: int
    nodes: list[NodeTrace]


def trace_of(alarm: AlarmRecord, read: ReadCounts, to_counts: float = 0.0) -> Trace:
    """`to_counts` is added to a record's time, for the time at which `read` has it."""
    duration, nodes = min(alarm["end"] - alarm["start"], _LONGEST_S), alarm["nodes"][:_MOST_NODES]
    margin = max(duration / 2, _LEAST_MARGIN_S)
    first, length = (
        math.floor(alarm["start"] + to_counts - margin),
        math.ceil(duration + 2 * margin),
    )
    seconds = read(nodes, first - _BACKGROUND_S, first + length)
    before, during = (slice(_BACKGROUND_S), slice(_BACKGROUND_S, None))
    usual = _rates(seconds.counts[:, before].sum(1), seconds.live[:, before].sum(1))
    # A weak source shows only in steps that are long enough for it to stand out of the noise.
    excess = max(alarm["peak_rate"] - (usual[0] or 0), 1e-3)
    clear_s = min(_CLEAR_SIGMAS**2 * (usual[0] or 0) / excess**2, length / 24)
    step = math.ceil(max(length / _MOST_STEPS, clear_s))
    edges = np.arange(0, length, step)
    counts, live = (np.add.reduceat(one[:, during], edges, 1) for one in seconds.tables[:2])
    traces = [
        NodeTrace(node=node, background=usual[row], rates=_rates(counts[row], live[row]))
        for row, node in enumerate(nodes)
        if live[row].any()
    ]
    return Trace(start=round(first - to_counts, 3), step=step, nodes=traces)


def stored_trace(store: Store, alarm: AlarmRecord) -> Trace:
    """Reads no more of the database than this incident needs."""

    def histories(first: float, last: float) -> Iterator[History]:
        interpreter = Interpreter()
        for ids in reversed(FrameTimes(store).each_during(first, last + _LATE_S)):
            for frame in store.frames(ids[0] - 1, ids[-1], nodes=alarm["nodes"][:_MOST_NODES]):
                if isinstance(event := interpreter.read(frame), HistoryEvent):
                    yield from event.timed(frame.arrival.utc_offset)

    return trace_of(alarm, counts_from(histories))


def _rates(counts: Floats, live: Floats) -> list[float | None]:
    pairs = zip(counts.tolist(), live.tolist(), strict=True)
    return [float(f"{n / seconds:.3g}") if seconds >= 0.5 else None for n, seconds in pairs]
