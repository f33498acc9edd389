"""Tells a logger's rows from pulses by their times."""

from collections import defaultdict
from contextlib import suppress
from itertools import pairwise

import numpy as np

from radhost.files.numbers import Numbers


def is_evenly_spaced(rows: list[dict[str, str]], column: str) -> bool:
    """Whether each node's first rows come as a logger's do, and not at random."""
    times: dict[str, list[float]] = defaultdict(list)
    for row in rows:
        with suppress(ValueError):
            t = Numbers(comma_is_decimal=True).time(row.get(column, ""))
            times[row.get("node", "")].append(t)
    steps = np.array([abs(b - a) for own in times.values() for a, b in pairwise(own)], float)
    usual = float(np.median(steps)) if len(steps) > 1 else 0.0
    return bool(usual and np.count_nonzero(np.abs(steps - usual) <= usual / 10) > 0.6 * len(steps))
