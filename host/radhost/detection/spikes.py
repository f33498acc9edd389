"""Tells a node that picks up sparks from one that sources pass closely.

A source that passes, however fast and near, also raises the seconds on either side of its highest.
A spark from a relay or a failing tube does not. The first ones raise alarms, since to wait for the
seconds after would delay every strong source. Once a node has shown that it has them, they are
taken as no data.
"""

import numpy as np

from radhost.detection.background import Mask
from radhost.model.arrays import Floats

MARGIN_S = 2  # So many seconds on either side are looked at.
PRONE_NATS = 6.0
_WINGS = 0.15  # The least that those hold of a passing source, as a share of the highest second.
_FADES_S = 7 * 86400.0


def judge(
    counts: Floats, live: Floats, rates: Floats, nats: Floats, judged: int
) -> tuple[Floats, Mask | None]:
    """Each node's evidence that it has spikes, and the seconds to leave out, if there are any.

    `counts` and `live` have a row for each node, and `MARGIN_S` more columns at either end.
    The first `judged` seconds have given their evidence before.
    """
    inner = counts[:, MARGIN_S:-MARGIN_S]
    is_high = inner > np.where(rates > 0, rates + 4 * np.sqrt(rates) + 5, np.inf)[:, None]
    is_prone = nats >= PRONE_NATS
    nats = nats * (1 - inner.shape[1] / _FADES_S)
    if not is_high.any():
        return nats, None
    is_spike = np.zeros_like(is_high)
    for row, at in np.argwhere(is_high).tolist():
        around, peak = slice(at, at + 2 * MARGIN_S + 1), inner[row, at]
        wings = counts[row, around].sum() - peak
        if wings < peak:  # A steady source says nothing of it either way.
            seconds = live[row, around].sum() - live[row, at + MARGIN_S]
            quiet = rates[row] * seconds + 1e-9
            passing = _WINGS * (peak - rates[row]) * seconds / (2 * MARGIN_S)
            gain = passing - wings * np.log1p(passing / quiet)
            nats[row] = np.clip(nats[row] + gain * (at >= judged), 0, 3 * PRONE_NATS)
            is_spike[row, at] = is_prone[row] and wings < quiet + 2 * np.sqrt(quiet) + peak / 4
    return nats, is_spike
