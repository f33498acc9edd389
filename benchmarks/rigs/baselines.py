"""Three other ways to raise an alarm in the yard, each allowed one false alarm a month."""

import math
from itertools import product

import numpy as np
from scipy.optimize import brentq
from scipy.stats import binom, norm, poisson

from radhost.detection.sighting import MONTH_S
from radhost.model.arrays import Floats
from radhost.sim.yard import Passage, Yard

_THRESHOLDS = range(3, 12)
_SPANS_S = 30, 60, 120, 300


def by_enters(yard: Yard) -> tuple[int, dict[tuple[int, int], int]]:
    """How many passages one enter finds, and K of N nodes at each threshold and span of time."""
    trains, nodes = yard.trains(), len(yard.site.nodes)
    background = float(yard.exposure.backgrounds.mean())
    alone, together = -1, dict[tuple[int, int], int]()
    for threshold, span_s in product(_THRESHOLDS, _SPANS_S):
        chance = background * float(poisson.pmf(threshold - 1, background))  # Enters a second.
        others = binom(nodes - 1, -math.expm1(-chance * span_s))
        needed = [k for k in range(1, nodes) if nodes * chance * others.sf(k - 2) * MONTH_S <= 1]
        if needed:
            enters = [_enters(train.times, threshold) for train in trains.values()]
            found = sum(_most_nodes(enters, one, span_s) >= needed[0] for one in yard.passages)
            together[threshold, span_s] = found
            alone = max(alone, found if needed[0] == 1 else -1)
    return alone, together


def by_true_path(yard: Yard, rng: np.random.Generator) -> int:
    """The most powerful test there is, told each source's path, time and strength."""
    found = 0
    for passage in yard.passages:
        seconds = math.ceil(passage.path.end - passage.path.start)
        means = yard.exposure.means(passage.path.start, seconds)
        quiet = np.tile(yard.exposure.means(0, 1), (seconds, 1))
        weights = np.log(means / quiet).clip(0)
        score = float((rng.poisson(means) * weights).sum())
        found += _chance_of(score, weights.ravel(), quiet.ravel()) <= seconds / MONTH_S
    return found


def _enters(times: Floats, threshold: int) -> Floats:
    lasts = times[threshold - 1 :]
    return lasts[lasts - times[: len(lasts)] < 1]


def _most_nodes(enters: list[Floats], passage: Passage, span_s: float) -> int:
    """The most that enter within any one span, while the source is there."""
    during = [t[(t >= passage.path.start) & (t <= passage.path.end)] for t in enters]
    ends = np.concatenate(during)
    counts = sum(
        (t.searchsorted(ends, "right") > t.searchsorted(ends - span_s)) * 1 for t in during
    )
    return int(np.max(counts, initial=0))


def _chance_of(score: float, weights: Floats, quiet: Floats) -> float:
    """That background alone gives so high a weighted sum of counts, by the saddle point."""

    def moment(tilt: float, order: int) -> float:
        return float(quiet @ (weights**order * np.exp(tilt * weights)))

    if score <= moment(0.05, 1):
        return 0.5
    tilt = float(brentq(lambda one: moment(one, 1) - score, 0, 20))
    root = math.sqrt(2 * (tilt * score - moment(tilt, 0) + moment(0, 0)))
    return float(norm.sf(root + math.log(tilt * math.sqrt(moment(tilt, 2)) / root) / root))
