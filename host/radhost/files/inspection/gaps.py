"""Tests whether pulses are Poisson: past the dead time, gaps are independent and exponential."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from radhost.files.inspection.dispersion import judge_counts
from radhost.files.inspection.drift import is_drifting, oddest_stretch, silence_at
from radhost.files.inspection.verdict import ALPHA, POISSON, Finding, spell_seconds, too_few
from radhost.model.arrays import Floats
from radhost.model.pulses import Counts, PulseTrain, slices

_FEWEST_GAPS = 50
_FEWEST_PERIODS = 5  # Fewer gaps may be equal only because they were rounded.
_MOST_DEAD_SHARE = 0.5  # A tube that is dead for more of the mean gap looks like a pulser.
_RECOVERY = 0.1  # For this share of the mean gap past the shortest, pulses may still be missed.
_RINGING_SCALES = 1e-4, 1e-3, 1e-2, _RECOVERY
_LEAST_RINGING = 0.002  # The share of all gaps that must be ringing for it to matter.
_LEAST_EXCESS = 1.25
_LONGEST_RING = 30  # The most edges that one pulse can ring for.
_STRAYS = 0.01  # The share of gaps that may lie within the dead time.
_LEAST_DISTANCE = 0.02
_KS_LIMIT = 1.72  # At ALPHA, for Stephens's form of the distance with an estimated mean.
_FINEST_TICK = 0.005  # A tick below this share of the mean gap distorts nothing that is checked.
_COARSE_TICK = 0.25
_SAMPLE = 100_000


def shortest_gap(train: PulseTrain) -> float | None:
    return min((float(gaps.min()) for gaps in _gap_pieces(train) if len(gaps)), default=None)


def judge_pulses(train: PulseTrain) -> Finding:
    count = len(train.times) - (1 if train.live is None else len(train.live))
    needed = f"{_FEWEST_GAPS + 1} pulses"
    if count < _FEWEST_PERIODS:
        return too_few(needed)
    mean, shortest = train.duration / count, shortest_gap(train) or 0.0
    # Past a dead time, the shortest of n gaps takes a Beta(1, n - 1) share of the slack.
    slack = max(1 - shortest / mean, 0) / (1 - _MOST_DEAD_SHARE) if mean else 1
    if slack < 1 and slack ** (count - 1) < ALPHA:
        detail = f"periodic: the gaps are near {spell_seconds(mean)}"
        return Finding(False, "periodic", f"{detail}, as from a pulser or a saturated tube")
    if silence := _silence(train, count):
        return silence
    if count < _FEWEST_GAPS:
        return too_few(needed)
    if not mean:
        return Finding(False, "bunched", "bunched: every pulse has the same time")
    tick = _tick(train, mean)
    if tick > _COARSE_TICK * mean:
        return judge_counts(_binned(train, tick, mean))
    gaps = _smoothed_gaps(train, tick)
    floor = float(gaps.min())
    gaps -= floor
    cut = _RECOVERY * float(gaps.mean(dtype=float)) + 2 * tick
    drifts = is_drifting(gaps)
    if ringing := _ringing(gaps, floor, cut, drifts):
        return ringing
    chance, change = oddest_stretch(gaps, floor, train)
    if drifts or chance < ALPHA:
        return change
    cut += float(np.quantile(gaps[:_SAMPLE], _STRAYS))
    return _shape(gaps[gaps > cut], cut) or POISSON


def _silence(train: PulseTrain, count: int) -> Finding | None:
    """One gap that takes most of the time would spoil the mean, on which the other checks rest."""
    share = max(float(gaps.max(initial=0)) for gaps in _gap_pieces(train)) / (train.duration or 1)
    # The longest of n exponential gaps takes over half their sum with this chance.
    if share <= 0.5 or count * (1 - min(share, 1)) ** (count - 1) >= ALPHA:
        return None
    gaps = np.concatenate(list(_gap_pieces(train)))
    if np.count_nonzero(gaps) < _FEWEST_PERIODS:  # The clock is too coarse to show it.
        return None
    return silence_at(int(gaps.argmax()), train)


def _gap_pieces(train: PulseTrain) -> Iterator[Floats]:
    """Yields the gaps a slice at a time, but for those across a time with no data."""
    times = train.times
    for piece in slices(len(times) - 1):
        gaps = times[1:][piece] - times[:-1][piece]
        if train.live is not None:
            run = train.live[:, 0].searchsorted(times[piece.start : piece.stop + 1], side="right")
            gaps = gaps[run[1:] == run[:-1]]
        yield gaps


def _tick(train: PulseTrain, mean: float) -> float:
    """Returns the step of which the gaps are multiples, or 0 if none is large enough to matter."""
    gaps = np.sort(next(_gap_pieces(train))[:_SAMPLE])
    steps = np.diff(gaps, prepend=0)
    steps = steps[steps > _FINEST_TICK * mean]
    if not len(steps):
        return 0.0
    decimal = 10.0 ** np.arange(math.ceil(math.log10(_FINEST_TICK * mean)), math.log10(steps.max()))
    # A clock that jitters has clusters of gaps. The first one's middle is then its step.
    apart = gaps[gaps > _FINEST_TICK * mean]
    cluster = np.median(apart[apart < 1.4 * apart[0]])
    for step in sorted({*decimal.tolist(), float(steps.min()), float(cluster)}, reverse=True):
        near = gaps[(gaps > step / 100) & (gaps < 20 * step + mean)]
        if len(near) >= 5 and np.cos(2 * np.pi * near / step).mean() > 0.9:
            return step
    return 0.0


def _binned(train: PulseTrain, tick: float, mean: float) -> Counts:
    """Counts the pulses in bins, since where many share a tick their gaps say nothing."""
    width = tick * math.ceil(8 * mean / tick)
    spans = np.array([[train.start, train.end]]) if train.live is None else train.live
    # The first tick of each span is left out, since it is known to hold a pulse.
    starts = np.concatenate(
        [np.arange(first + tick / 2, last - width, width) for first, last in spans]
    )
    counts = train.times.searchsorted(starts + width) - train.times.searchsorted(starts)
    return Counts(starts, starts + width, counts.astype(np.uint32))


def _smoothed_gaps(train: PulseTrain, tick: float) -> Floats:
    """Undoes the rounding to ticks, as a Poisson pulse is equally likely anywhere in its tick."""
    if tick:
        times = np.random.default_rng(0).random(len(train.times))
        times *= tick
        times += train.times
        times.sort()
        train = PulseTrain(times, train.live)
    gaps, done = np.empty(len(train.times)), 0
    for piece in _gap_pieces(train):
        gaps[done : done + len(piece)] = piece
        done += len(piece)
    return gaps[:done]


def _ringing(gaps: Floats, floor: float, cut: float, drifts: bool) -> Finding | None:
    """Looks for more short gaps than the long ones predict. Fewer would only be dead time."""
    is_long = gaps > cut
    if not is_long.any():
        return None
    mean = gaps.sum(where=is_long) / is_long.sum() - cut
    alpha = ALPHA / 2 / len(_RINGING_SCALES)  # It is halved because the mean is only an estimate.
    found: list[tuple[float, float]] = []
    for scale in _RINGING_SCALES:
        short, chance = int(np.count_nonzero(gaps <= scale * mean)) - 1, -math.expm1(-scale)
        due = chance * len(gaps)
        is_large = short > _LEAST_EXCESS * due and short - due > _LEAST_RINGING * len(gaps)
        if is_large and special.bdtrc(short - 1, len(gaps), chance) < alpha:
            found.append((scale, (short - due) / (len(gaps) - due)))
    if not found:
        return None
    most = max(share for _, share in found)
    scale, share = next(one for one in found if one[1] > 0.8 * most)
    # A source gives short gaps too, but all together, and not after one long gap in every few.
    is_short = gaps <= scale * mean
    rings = np.count_nonzero(is_long[:-1] & is_short[1:])
    if drifts and (scale > _RINGING_SCALES[1] or rings * _LONGEST_RING < is_short.sum()):
        return None
    detail = (
        f"{share:.1%} of the pulses come within {spell_seconds(floor + scale * mean)} of another"
    )
    return Finding(False, "ringing", f"ringing: beyond what chance gives, {detail}")


def _shape(long: Floats, cut: float) -> Finding | None:
    """Applies the Kolmogorov-Smirnov test to the gaps over `cut`, which dead time cannot bend."""
    count = len(long)
    if count < 2:
        return None
    long -= cut
    long /= long.mean()
    long.sort()
    ranks = np.arange(0, count, math.ceil(count / _SAMPLE))
    expected = -np.expm1(-long[ranks])
    distance = max(((ranks + 1) / count - expected).max(), (expected - ranks / count).max())
    root = math.sqrt(count)
    if (
        distance < _LEAST_DISTANCE
        or (distance - 0.2 / count) * (root + 0.26 + 0.5 / root) < _KS_LIMIT
    ):
        return None
    if long[ranks].std() < 1:
        return Finding(False, "regular", "too regular, as from a pulser, a divider or interference")
    return Finding(False, "bunched", "bunched: there are too many short gaps and long ones")
