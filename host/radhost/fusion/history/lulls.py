"""Finds the lulls between strong sources that come one after another in one incident."""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import kl_div

from radhost.fusion.history.window import Window
from radhost.model.arrays import Floats

_LULL_S, _SMOOTHING_S = 15.0, 8.0
_STIR_NATS, _QUIET_NATS, _CLEAR_NATS = 8.0, 4.0, 100.0
_CLEAR_NODES = 3


def strong_spans(window: Window) -> list[tuple[float, float]]:
    """When each strong source was seen, if one was. What is fainter goes with the nearest."""
    counts, live = (one[:, window.during] for one in window.rough)
    due, edges = live * window.backgrounds[:, None], window.edges[window.during.start :]
    width = math.ceil(_SMOOTHING_S / window.step)
    smooth = (width * uniform_filter1d(one, width, mode="constant") for one in (counts, due))
    stirred = np.flatnonzero(_rise_nats(*smooth).max(axis=0) > _STIR_NATS + math.log(len(due)))
    if not len(stirred):
        return []

    def nats(first: int, end: int) -> Floats:
        return _rise_nats(counts[:, first:end].sum(axis=1), due[:, first:end].sum(axis=1))

    def is_clear(first: int, end: int) -> bool:
        return int((nats(first, end) > _CLEAR_NATS).sum()) >= _CLEAR_NODES

    spans: list[list[int]] = []
    for run in np.split(stirred, 1 + np.flatnonzero(np.diff(stirred) * window.step > _LULL_S)):
        first, end = int(run[0]), int(run[-1]) + 1
        if spans:
            lull = (first - spans[-1][1]) // 4
            is_quiet = nats(spans[-1][1] + lull, first - lull).max() < _QUIET_NATS + math.log(
                len(due)
            )
            if not (is_quiet and is_clear(*spans[-1]) and is_clear(first, end)):
                spans[-1][1] = end
                continue
        spans.append([first, end])
    return [
        (float(edges[first]), float(edges[end])) for first, end in spans if is_clear(first, end)
    ]


def _rise_nats(counts: Floats, due: Floats) -> Floats:
    due = np.maximum(due, 1e-9)
    return kl_div(np.maximum(counts, due), due)
