"""A yardstick: Stone Soup's particle filter on the same counts. The `benchmark` extra installs it.

It is told more than radhost is: the backgrounds, the attenuation, the height, when the source comes
and goes, and its strength within a factor of two. Each particle keeps its past, so that the result
is a smoothed path, like a fit's, and not the filter's estimate at each moment.
"""

from datetime import datetime, timedelta
from importlib import import_module
from typing import Any

import numpy as np

from radhost.fusion.history.window import Window
from radhost.model.arrays import Floats

PARTICLES = 20_000
_STEP_S, _LAG_STEPS = 2, 15
_MARGIN_M = 60.0


def _soup(name: str) -> Any:
    """It has no types, and is not installed with radhost."""
    module, _, member = name.rpartition(".")
    return getattr(import_module(f"stonesoup.{module}"), member)


class _Counts:
    """A measurement model. The state is x, its rate, y, its rate, and the log of the strength."""

    def __init__(self, window: Window, background: float) -> None:
        self._window, self._background = window, background

    def logpdf(self, detection: Any, particles: Any) -> Floats:
        x, _, y, _, log_strength = np.asarray(particles.state_vector, dtype=np.float64)
        places, counts = self._window.places, np.asarray(detection.state_vector, dtype=np.float64)
        squares = (x - places[:, :1]) ** 2 + (y - places[:, 1:]) ** 2 + 1
        source = np.exp(log_strength - self._window.attenuation * np.sqrt(squares)) / squares
        means = _STEP_S * (source + self._background)
        return (counts * np.log(means) - means).sum(axis=0)


def follow(
    window: Window, span: tuple[float, float], truth: tuple[float, float, float], noise: float
) -> tuple[Floats, Floats]:
    """Times and places. `truth` is the strength, the background and the top speed."""
    (strength, background, speed), rng = truth, np.random.default_rng(0)
    np.random.seed(0)  # Stone Soup draws from numpy's own generator.
    moves = [_soup("models.transition.linear.ConstantVelocity")(noise)] * 2
    moves.append(_soup("models.transition.linear.RandomWalk")(1e-4))
    motion = _soup("models.transition.linear.CombinedLinearGaussianTransitionModel")(moves)
    predictor = _soup("predictor.particle.ParticlePredictor")(motion)
    updater = _soup("updater.particle.ParticleUpdater")(_Counts(window, background))
    resampler = _soup("resampler.particle.ESSResampler")()

    low, high = window.places.min(axis=0) - _MARGIN_M, window.places.max(axis=0) + _MARGIN_M
    (x, y), (vx, vy) = (
        rng.uniform(low, high, (PARTICLES, 2)).T,
        rng.normal(0, speed / 1.4, (2, PARTICLES)),
    )
    logs = np.log(strength) + rng.uniform(-0.7, 0.7, PARTICLES)
    now, vectors = datetime(2000, 1, 1), _soup("types.array.StateVectors")([x, vx, y, vy, logs])
    weights = np.full(PARTICLES, -np.log(PARTICLES))
    state = _soup("types.state.ParticleState")(vectors, log_weight=weights, timestamp=now)

    first, end = window.middles.searchsorted(np.subtract(span, window.origin)).tolist()
    starts = range(first, end - _STEP_S + 1, _STEP_S)
    pasts, places = np.zeros((0, 2, PARTICLES)), list[Floats]()
    for start in starts:
        now += timedelta(seconds=_STEP_S)
        counts = window.counts[:, start : start + _STEP_S].sum(axis=1)
        heard = _soup("types.detection.Detection")(counts, timestamp=now)
        guess = _soup("types.hypothesis.SingleHypothesis")(predictor.predict(state, now), heard)
        state = updater.update(guess)
        here = np.asarray(state.state_vector, dtype=np.float64)
        pasts = np.concatenate([pasts, here[None, [0, 2]]])
        if len(pasts) > _LAG_STEPS:
            places.append(pasts[0] @ np.exp(state.log_weight))
            pasts = pasts[1:]
        state = resampler.resample(state)
        # Each particle's forebear is known by its strength, which no two share.
        order = np.argsort(here[4])
        pasts = pasts[..., order[here[4, order].searchsorted(np.asarray(state.state_vector)[4])]]
    places += list(pasts @ np.exp(state.log_weight))
    return window.origin + window.edges[starts] + _STEP_S / 2, np.array(places)
