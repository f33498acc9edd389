"""Finds where to cut a long incident: in the lulls between strong sources, and within a wander."""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import kl_div

from radhost.fusion.history.window import Window
from radhost.model.arrays import Floats

_LULL_S, _SMOOTHING_S = 15.0, 8.0
_STIR_NATS, _QUIET_NATS, _CLEAR_NATS = 8.0, 4.0, 100.0
_CLEAR_NODES = 3
_LEAST_WANDER_S = 100.0
_PEAK_SIGMAS, _PEAK_SHARE = 1.5, 0.25  # By both of these, a peak stands out from what is about it.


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


def wander_cuts(window: Window, most_returns: int) -> list[float]:
    """Times between which sources come back to nodes so often at most, and so turn few times."""
    if window.duration < _LEAST_WANDER_S:
        return []
    from scipy.signal import find_peaks  # Slow to import.

    # Chance makes higher peaks and deeper troughs in a longer time.
    sigmas = 2 * math.sqrt(2 * math.log(window.duration / _SMOOTHING_S)) + _PEAK_SIGMAS
    counts, live = (one[:, window.during] for one in window.rough)
    width = math.ceil(_SMOOTHING_S / window.step)
    # A gap is filled with background. The square root of a count has a σ of a half.
    counts = counts + (window.step - live) * window.backgrounds[:, None]
    roots = np.sqrt(np.maximum(width * uniform_filter1d(counts, width), 0) + 3 / 8)
    peaks: list[tuple[int, int]] = []
    for row, values in enumerate(roots):
        steps, found = find_peaks(values, prominence=sigmas / 2)
        is_clear = found["prominences"] > _PEAK_SHARE * values[steps]
        peaks += [(int(step), row) for step in steps[is_clear]]
    cuts, seen, returns = list[float](), set[int](), 0
    for step, row in sorted(peaks):
        returns += row in seen
        if returns > most_returns:
            cuts.append(float(window.edges[window.during.start + step]))
            seen, returns = set[int](), 0
        seen.add(row)
    return cuts


def _rise_nats(counts: Floats, due: Floats) -> Floats:
    due = np.maximum(due, 1e-9)
    return kl_div(np.maximum(counts, due), due)
