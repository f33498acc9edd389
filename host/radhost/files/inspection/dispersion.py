"""Tests whether counts are Poisson: their variance should equal their mean on every time scale."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from radhost.files.inspection.verdict import (
    ALPHA,
    LEAST_RATE_CHANGE,
    POISSON,
    Finding,
    rate_change,
    sums_of,
    too_few,
)
from radhost.model.arrays import Floats
from radhost.model.pulses import Counts, slices

_LEAST_EXPECTED = 5  # A group must expect so many counts for χ² to hold.
_FEWEST_GROUPS = 10
_MOST_GROUPS = 1 << 20
_SCALE_STEP = 4
_LEAST_EXCESS = 1.1  # The variance must be off from the mean by this factor to matter.
_LONGEST_DEAD_S = 500e-6  # Counts cannot show the dead time, so a slow tube's is allowed.
_MOST_DEAD_SHARE = 0.5
_MEDIAN_CHI_SQUARE = 0.455  # This is for one degree of freedom.


def judge_counts(data: Counts) -> Finding:
    if not data.is_exact:
        return Finding(None, "averaged", "cannot tell from averages, which are not true counts")
    needed = f"{_FEWEST_GROUPS} intervals and {_FEWEST_GROUPS * _LEAST_EXPECTED} counts"
    total, rows = data.total, len(data.counts)
    size = max(math.ceil(_LEAST_EXPECTED * rows / max(total, 1)), math.ceil(rows / _MOST_GROUPS))
    if rows // size < _FEWEST_GROUPS or not total:
        return too_few(needed)
    firsts, counts, lengths = _grouped(data, size)
    if len(counts) < _FEWEST_GROUPS // 2:
        return too_few(needed)
    rate = counts.sum() / lengths.sum()
    expected = rate * lengths
    index = _dispersion(counts, expected)

    # Dead time makes counts more regular, by the square of the share of the time that is live.
    least = (1 - min(rate * _LONGEST_DEAD_S, _MOST_DEAD_SHARE)) ** 2
    freedom = len(counts) - 1
    if index < least / _LEAST_EXCESS and special.chdtr(freedom, freedom * index / least) < ALPHA:
        detail = f"too regular: the variance is {index:.2f} times the mean"
        return Finding(False, "regular", f"{detail}, as from a pulser, smoothing or saturation")

    scales = [_SCALE_STEP**k for k in range(20) if len(counts) // _SCALE_STEP**k >= 2]
    is_flawed, worst = False, (math.inf, 0.0, 0, 0)
    for scale in scales:
        seen, due = sums_of(counts, scale), sums_of(expected, scale)
        is_flawed |= _is_overdispersed(seen, due, ALPHA / len(scales))
        tails = np.where(
            seen > due, special.pdtrc(np.maximum(seen - 1, 0), due), special.pdtr(seen, due)
        )
        tails[np.abs(seen / due - 1) < LEAST_RATE_CHANGE] = 1
        is_flawed |= 2 * len(seen) * len(scales) * tails.min() < ALPHA
        scores = np.abs(seen - due) / np.sqrt(due)
        at = int(scores.argmax())
        worst = min(worst, (-scores[at], seen[at] / due[at], at * scale, (at + 1) * scale))
    if not is_flawed:
        return POISSON
    score, ratio, first, stop = worst
    # The largest of n normal scores is near √(2 ln n). One far beyond it is a source's.
    stands_out = -score / math.sqrt(index) > math.sqrt(2 * math.log(len(counts))) + 1.5
    if _is_bunched(counts, expected, index) and not stands_out:
        detail = f"bunched: the variance is {index:.2f} times the mean throughout"
        return Finding(False, "bunched", f"{detail}, as from ringing, noise or scaled counts")
    return rate_change(ratio, data.starts[int(firsts[first])], data.ends[int(firsts[stop]) - 1])


def _grouped(data: Counts, size: int) -> tuple[NDArray[np.intp], Floats, Floats]:
    """Merges intervals into groups of about equal length.

    Returns each group's first row (and last the number of rows), its counts, and its length. Groups
    are chosen by length alone, since choosing by counts would bias the test.
    """
    rows = len(data.counts)
    groups = rows // size
    step = data.duration / groups
    counts, lengths, members = np.zeros(groups), np.zeros(groups), np.zeros(groups, np.intp)
    elapsed = 0.0
    for piece in slices(rows):
        own = data.ends[piece] - data.starts[piece]
        ends = elapsed + np.cumsum(own)
        group = np.minimum((ends - own / 2) // step, groups - 1).astype(np.intp)
        counts += np.bincount(group, data.counts[piece], groups)
        lengths += np.bincount(group, own, groups)
        members += np.bincount(group, minlength=groups)
        elapsed = ends[-1]
    used = members > 0
    return np.append(0, np.cumsum(members[used])), counts[used], lengths[used]


def _dispersion(seen: Floats, expected: Floats) -> float:
    """Returns the index of dispersion, which is the variance over the mean."""
    expected = expected * seen.sum() / expected.sum() if seen.any() else expected
    return float(((seen - expected) ** 2 / expected).sum() / (len(seen) - 1))


def _is_overdispersed(seen: Floats, expected: Floats, alpha: float) -> bool:
    index, freedom = _dispersion(seen, expected), len(seen) - 1
    # If a changing rate is the cause, this is the square of its relative change.
    is_slight = (index - 1) / expected.mean() < LEAST_RATE_CHANGE**2
    if index < _LEAST_EXCESS or (is_slight and not _is_bunched(seen, expected, index)):
        return False
    # Small counts give χ² a longer tail, which fewer degrees of freedom match.
    fewer = freedom / (1 + float((1 / expected).mean()) / 2)
    return bool(special.chdtrc(fewer, fewer * index) < alpha)


def _is_bunched(seen: Floats, expected: Floats, index: float) -> bool:
    """Whether most neighbours differ too much already, which a changing rate would not cause."""
    scores = (seen - expected) / np.sqrt(expected)
    local = np.median(np.diff(scores) ** 2) / (2 * _MEDIAN_CHI_SQUARE)
    is_enough = len(seen) >= _FEWEST_GROUPS
    return bool(is_enough and local > _LEAST_EXCESS and local - 1 > (index - 1) / 2)
