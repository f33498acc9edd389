"""What each node would count under one hypothesis, with the derivatives.

    λ_j(t) = b_j exp(w(t)) + g_j Σ_k S_k exp(-α d) / d²        d² = |r_k(t) - p_j|² + h²
    counted = λ / (1 + τ_j λ)

Node j has the background b_j, gain g_j, place p_j and dead time τ_j. Source k has the strength S_k
and the route r_k, and is there from one time to another. The air's α, the height h and the weather
w are the whole site's. w runs straight between knots some minutes apart.

The shared parameters are `common`, and then each source's log strength and its route's own.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from radhost.fusion.algebra import Indices
from radhost.fusion.history.routes import Route
from radhost.fusion.history.window import Window
from radhost.fusion.likelihood.parameters import (
    LOG_BACKGROUND,
    LOG_SENSITIVITY,
    NODE_PARAMETERS,
    POSITION,
)
from radhost.model.arrays import Floats

LOG_ATTENUATION, LOG_HEIGHT, LOG_DEAD_TIME, WEATHER = range(4)  # In `common`. The knots come last.
_KNOT_S, _MOST_KNOTS = 300.0, 12
_HEIGHT_M, _HEIGHT_SPACINGS = 1.0, 0.25  # The lesser is the first guess.


@dataclass(frozen=True, eq=False)
class Source:
    route: Route
    log_strength: float
    on: float  # When it appears, and when it vanishes.
    off: float

    @property
    def size(self) -> int:
        return 1 + self.route.size

    def moved(self, step: Floats) -> Self:
        strength = self.log_strength + float(step[0])
        return replace(self, route=self.route.moved(step[1:]), log_strength=strength)


@dataclass(frozen=True, eq=False)
class Hypothesis:
    sources: tuple[Source, ...]
    common: Floats
    per_node: Floats  # How each differs from the window's, in the order of `parameters`.

    @classmethod
    def no_source(cls, window: Window) -> Self:
        knots = 2 + min(int((window.edges[-1] - window.edges[0]) / _KNOT_S), _MOST_KNOTS)
        common = np.zeros(WEATHER + knots)
        height = min(_HEIGHT_M, _HEIGHT_SPACINGS * window.spacing)
        common[[LOG_ATTENUATION, LOG_HEIGHT]] = np.log([window.attenuation, height])
        per_node = np.zeros((len(window.numbers), NODE_PARAMETERS))
        shares = window.backgrounds / window.usual_backgrounds / window.weakness
        per_node[:, [LOG_BACKGROUND, LOG_SENSITIVITY]] = np.log([shares, window.weakness]).T
        return cls((), common, per_node)

    @cached_property
    def slices(self) -> list[slice]:
        """Where each source's parameters are among the shared ones."""
        ends = np.cumsum([len(self.common), *(one.size for one in self.sources)]).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    @property
    def size(self) -> int:
        return len(self.common) + sum(one.size for one in self.sources)

    @property
    def traits(self) -> Floats:
        """What stays the same when its first source is carried about again."""
        return np.append(self.common[[LOG_ATTENUATION, LOG_HEIGHT]], self.sources[0].log_strength)

    @property
    def trait_indices(self) -> list[int]:
        return [LOG_ATTENUATION, LOG_HEIGHT, len(self.common)]

    def moved(self, step: Floats, per_node: Floats) -> Self:
        sources = (one.moved(step[own]) for one, own in zip(self.sources, self.slices, strict=True))
        return type(self)(tuple(sources), self.common + step[: len(self.common)], per_node)

    def with_source(self, index: int, *new: Source) -> Self:
        """With these in place of that one. An index past the last adds them."""
        return replace(self, sources=(*self.sources[:index], *new, *self.sources[index + 1 :]))


class Rates:
    """At some samples: each has a node's row, a time, and the time for which it stands."""

    def __init__(
        self,
        window: Window,
        guess: Hypothesis,
        rows: Indices,
        times: Floats,
        widths: Floats | float,
    ) -> None:
        self._guess, self._times = guess, times
        self._attenuation, self._height, slowness = np.exp(guess.common[:WEATHER]).tolist()
        self._knots = np.linspace(
            float(window.edges[0]), float(window.edges[-1]), len(guess.common) - WEATHER
        )
        per_node = guess.per_node
        self._is_tied = window.is_tied[rows]
        logs = per_node[:, LOG_BACKGROUND] + window.is_tied * per_node[:, LOG_SENSITIVITY]
        usual = window.usual_backgrounds * np.exp(logs)
        weather = np.interp(times, self._knots, np.exp(guess.common[WEATHER:]))
        self._dry = usual[rows]
        self.background: Floats = self._dry * weather
        gains = (window.gains * np.exp(per_node[:, LOG_SENSITIVITY]))[rows]
        places = (window.places + per_node[:, POSITION]).T.take(rows, axis=1)

        self.by_source: list[Floats] = []
        self._geometry: list[tuple[Floats, Floats]] = []
        for source in guess.sources:
            offsets = source.route.at(times) - places
            squares = offsets[0] ** 2 + offsets[1] ** 2 + self._height**2
            slants = np.sqrt(squares)
            there = (np.minimum(times - source.on, source.off - times) / widths + 0.5).clip(0, 1)
            falloff = np.exp(source.log_strength - self._attenuation * slants) / squares
            self.by_source.append(there * gains * falloff)
            self._geometry.append((offsets, slants))
        self.arriving: Floats = sum(self.by_source, self.background)
        self._dead_times = slowness * window.dead_times[rows]
        self.counted: Floats = self.after_dead_time(self.arriving)

    def after_dead_time(self, arriving: Floats) -> Floats:
        return arriving / (1 + self._dead_times * arriving)

    def jacobian(self) -> Floats:
        """Of the counted rate: by the parameters of the sample's node, then by the shared ones."""
        guess, awake = self._guess, (self.counted / self.arriving) ** 2
        whole = np.zeros((NODE_PARAMETERS + guess.size, len(awake)))
        own, shared = whole[:NODE_PARAMETERS], whole[NODE_PARAMETERS:]
        own[LOG_BACKGROUND] = awake * self.background
        own[LOG_SENSITIVITY] = own[LOG_BACKGROUND] * self._is_tied
        shared[LOG_DEAD_TIME] = -self._dead_times * self.counted**2
        apart = np.abs(self._times - self._knots[:, None]) / (self._knots[1] - self._knots[0])
        shared[WEATHER : len(guess.common)] = np.maximum(1 - apart, 0) * (awake * self._dry)
        shared[WEATHER : len(guess.common)] *= np.exp(guess.common[WEATHER:, None])
        for source, at, arriving, (offsets, slants) in zip(
            guess.sources, guess.slices, self.by_source, self._geometry, strict=True
        ):
            rate = awake * arriving
            inward = rate * (self._attenuation + 2 / slants) / slants
            own[LOG_SENSITIVITY] += rate
            own[POSITION] += inward * offsets
            shared[LOG_ATTENUATION] -= rate * self._attenuation * slants
            shared[LOG_HEIGHT] -= inward * self._height**2
            shared[at.start] = rate
            shared[at.start + 1 : at.stop] = source.route.pull(self._times, -inward * offsets).T
        return whole.T


def rate_tables(window: Window, guess: Hypothesis) -> tuple[Rates, tuple[int, int]]:
    """The rates at every step of the visit, and the shape that makes a table of them."""
    times = window.times[:, window.during]
    rows = np.repeat(np.arange(len(times)), times.shape[1])
    return Rates(window, guess, rows, times.ravel(), window.step), (len(times), times.shape[1])
