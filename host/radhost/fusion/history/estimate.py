"""Makes tracks of a search's pool: the best hypothesis, with the errors of all that rival it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import lambertw

from radhost.fusion.history import moves, parked
from radhost.fusion.history.moves import Seen
from radhost.fusion.history.ranking import second_support
from radhost.fusion.history.rates import LOG_ATTENUATION, Source
from radhost.fusion.history.solver import Fit
from radhost.fusion.history.window import Window
from radhost.model.arrays import Floats
from radhost.model.motion import Path
from radhost.model.tracks import MIN_NODES, Extent, Track, Undetermined, path_times

_LEAST_SUPPORT = 3.0  # In nats, from the nodes other than the clearest.
_WITNESS_NATS = 2.0  # A node that should have given this much evidence saw the source.
_MIRROR_NATS = math.log(1000)
_TEMPERATURE = 1.25  # Laplace's odds are rough, and the pool lacks some rivals.
_IGNORED_CHANCE = 0.03
_FAINT = 0.05  # In spacings. A parked source with more error than this is far from normal.
_STRENGTH_BIAS = 0.03
_DRAWS, _DRAW_TIMES = 200, 33
_OPEN_SPACINGS, _OPEN_DEGREES, _OPEN_CHANCE = 0.35, 30.0, 0.2


@dataclass(frozen=True)
class _Account:
    """One hypothesis's account of one source."""

    chance: float
    source: Source
    covariance: Floats  # Of its log strength and its route's parameters.

    def covariances(self, times: Floats) -> Floats:
        ones, zeros = np.ones(len(times)), np.zeros(len(times))
        along = [self.source.route.pull(times, np.array(s)) for s in ((ones, zeros), (zeros, ones))]
        jacobian = np.stack(along, axis=1)
        return jacobian @ self.covariance[1:, 1:] @ jacobian.swapaxes(1, 2)

    def draws(self, times: Floats, rng: np.random.Generator) -> list[Floats]:
        variances, axes = np.linalg.eigh(self.covariance[1:, 1:])
        scores = rng.standard_normal((round(_DRAWS * self.chance), len(axes)))
        steps = scores * np.sqrt(variances.clip(min=0)) @ axes.T
        return [self.source.route.moved(step).at(times) for step in steps]


def tracks_of(pool: Sequence[Fit]) -> list[Track]:
    """One for each source, without its passes. Raises Undetermined."""
    best = pool[0]
    count = len(best.guess.sources)
    # A source that the user spoke of, but that the counts do not show, gets no track.
    least = _LEAST_SUPPORT * min(count, 3)
    indices = [index for index in range(count) if second_support(best, index) >= least]
    if not indices:
        raise Undetermined("only one node saw the source, which does not say where it went")
    all_seen = Seen.of(best.problem.window, best.guess)
    return sorted((_track(pool, i, all_seen[i]) for i in indices), key=lambda one: one.start)


def _track(pool: Sequence[Fit], index: int, seen: Seen) -> Track:
    best, window, source = pool[0], seen.window, seen.source
    start, end = (window.origin + t for t in seen.span)
    path = source.route.path(window.origin).during(start, end)
    image = _mirror_image(best, index, seen)
    accounts = _accounts([*pool, *filter(None, [image])], seen)

    times = path_times(path) - window.origin
    covariances = _covariances(accounts, source, times)
    strength_variance = sum(
        one.chance * (one.covariance[0, 0] + (one.source.log_strength - source.log_strength) ** 2)
        for one in accounts
    )
    if source.route.form == (True,) and np.trace(covariances[0]) > (_FAINT * window.spacing) ** 2:
        wide, strength_variance = parked.spread(best, index, seen)
        covariances = (
            _covariances([a for a in accounts if a.source.route.form != (True,)], source, times)
            + wide
        )
    speed_error, heading_error = _motion_errors(accounts, seen, path)
    strength = math.exp(source.log_strength)
    attenuation = math.exp(best.guess.common[LOG_ATTENUATION])
    mirror = image and image.guess.sources[index].route.path(window.origin).during(start, end)
    track = Track(
        passes=(),
        extent=Extent(start, end, _witnesses(seen)),
        method="history",
        path=path,
        detection_range=_range(window, strength, attenuation),
        strength=strength,
        strength_error=math.sqrt(strength_variance + _STRENGTH_BIAS**2),
        attenuation=attenuation,
        mirror=mirror,
        covariances=covariances,
        speed_error=speed_error,
        heading_error=heading_error,
    )
    return replace(track, unsure=_doubt(track, accounts, seen))


def _accounts(fits: Sequence[Fit], seen: Seen) -> list[_Account]:
    """From each hypothesis, the source that is nearest to this one."""
    times = np.linspace(*seen.span, _DRAW_TIMES)
    odds = np.array([fit.odds_against for fit in fits]) / _TEMPERATURE
    chances = np.exp(odds.min() - odds)
    # A 95% ellipse need not hold the least likely rivals, and one of them could swell it.
    order = np.argsort(chances)
    chances[order[chances[order].cumsum() < _IGNORED_CHANCE * chances.sum()]] = 0
    accounts: list[_Account] = []
    for fit, chance in zip(fits, (chances / chances.sum()).tolist(), strict=True):
        if chance:
            apart = [_distance(one, seen.source, times) for one in fit.guess.sources]
            index = int(np.argmin(apart))
            own = fit.guess.slices[index]
            accounts.append(_Account(chance, fit.guess.sources[index], fit.covariance[own, own]))
    return accounts


def _covariances(accounts: Sequence[_Account], source: Source, times: Floats) -> Floats:
    """What these add to the mean square of the offset from that source."""
    covariances = np.zeros((len(times), 2, 2))
    for one in accounts:
        apart = (one.source.route.at(times) - source.route.at(times)).T
        covariances += one.chance * (one.covariances(times) + apart[:, :, None] * apart[:, None])
    return covariances


def _distance(one: Source, other: Source, times: Floats) -> float:
    return math.sqrt(((one.route.at(times) - other.route.at(times)) ** 2).sum(axis=0).mean())


def _mirror_image(best: Fit, index: int, seen: Seen) -> Fit | None:
    """The fit on the other side of a row of nodes, if it is about as good and not the same."""
    times = np.linspace(*seen.span, _DRAW_TIMES)
    for source in moves.mirrored(seen)[:1]:
        fit = Fit(best.problem, best.guess.with_source(index, source)).descend()
        moved, flip = (_distance(s, seen.source, times) for s in (fit.guess.sources[index], source))
        is_apart = moved > max(flip / 2, 0.01 * seen.window.spacing)
        if is_apart and fit.odds_against < best.odds_against + _MIRROR_NATS:
            return fit
    return None


def _motion_errors(
    accounts: Sequence[_Account], seen: Seen, path: Path
) -> tuple[float, float | None]:
    times, rng = np.linspace(*seen.span, _DRAW_TIMES), np.random.default_rng(0)
    draws = [draw for one in accounts for draw in one.draws(times, rng)]
    ways = np.diff([seen.source.route.at(times), *draws])
    speeds = np.hypot(ways[:, 0], ways[:, 1]).sum(axis=1) / (times[-1] - times[0])
    headings = np.degrees(np.arctan2(*ways.sum(axis=2).T))
    turns = (headings[1:] - headings[0] + 180) % 360 - 180
    heading_error = None if path.heading is None else _sigma(turns)
    return _sigma(speeds[1:] - speeds[0]), heading_error


def _sigma(errors: Floats) -> float:
    """Such that 1.65 of it holds nine in ten. A few wild draws would rule a mean square."""
    return float(np.quantile(np.abs(errors), 0.9)) / 1.645


def _witnesses(seen: Seen) -> tuple[int, ...]:
    nats = seen.nats.sum(axis=1)
    count = max(np.count_nonzero(nats > _WITNESS_NATS), min(MIN_NODES, np.count_nonzero(nats)))
    rows: list[int] = np.argsort(-nats)[:count].tolist()
    return tuple(sorted(seen.window.numbers[row] for row in rows))


def _range(window: Window, strength: float, attenuation: float) -> float:
    """Solves strength · exp(-α d) / d² = what a typical node lacks of its threshold."""
    background = float(np.median(window.backgrounds))
    lack = max(window.threshold_rate - background, 0) or 5 * math.sqrt(background + 1)
    half = attenuation / 2
    return float(lambertw(half * math.sqrt(strength / lack)).real) / half


def _doubt(track: Track, accounts: Sequence[_Account], seen: Seen) -> str | None:
    assert track.covariances is not None
    times, spacing = np.linspace(*seen.span, _DRAW_TIMES), seen.window.spacing
    error = math.sqrt(np.trace(track.covariances, axis1=1, axis2=2).mean())
    if track.mirror is not None:  # That doubt is told by itself.
        error = math.sqrt(np.trace(accounts[0].covariances(times), axis1=1, axis2=2).mean())
    is_parked = track.path.heading is None
    otherwise = sum(
        one.chance
        for one in accounts
        if (np.ptp(one.source.route.at(times), axis=1).max() < 0.1 * spacing) != is_parked
    )
    if error > _OPEN_SPACINGS * spacing:
        return "the counts leave its path open"
    if otherwise > _OPEN_CHANCE and error > _OPEN_SPACINGS * spacing / 2:
        return "the counts do not say whether it moved"
    if (track.heading_error or 0) > _OPEN_DEGREES and len(track.path.pieces) == 1:
        return "the counts leave its direction open"
    return None
