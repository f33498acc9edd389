"""Passes as arrays, and how far a spline is from explaining each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from radhost.fusion.algebra import Indices, Mask, dot, norm, quotient
from radhost.fusion.paper.spline import Spline
from radhost.model.arrays import Floats

_EXACT_SHARE = 1e-5  # Of a pass's length, and at least of a second: well above rounding to 1 µs.
_ROUNDINGS_S = 1e-3, 1e-4
_EXACT_ROUNDINGS = 3
_LOOSEST = 1e-3  # Of the extent. Anything fits a passage that lasts only a few roundings.
_SLIDES = 4  # Newton steps in `as_closest_and_chord`.


@dataclass(frozen=True)
class Sightings:
    """One row for each visit to a node, in order of midpoint, about a local zero."""

    places: Floats
    enters: Floats
    exits: Floats

    def __len__(self) -> int:
        return len(self.enters)

    def __getitem__(self, index: Indices | Mask) -> "Sightings":
        return Sightings(self.places[index], self.enters[index], self.exits[index])

    @property
    def midpoints(self) -> Floats:
        return (self.enters + self.exits) / 2

    @property
    def durations(self) -> Floats:
        return self.exits - self.enters

    @property
    def extent(self) -> float:
        return float(norm(np.ptp(self.places, axis=0)))

    @property
    def span(self) -> float:
        return max(float(self.exits.max() - self.enters.min()), 1e-6)

    @cached_property
    def rounding(self) -> float:
        """The step, in seconds, that all the times are multiples of. Zero if it is negligible."""
        times = np.concatenate([self.enters, self.exits])
        fitting = (s for s in _ROUNDINGS_S if np.abs(times - s * np.rint(times / s)).max() < 1e-6)
        return next(fitting, 0.0)

    @cached_property
    def tolerance(self) -> float:
        """The residual, in metres, up to which a fit counts as exact."""
        seconds = _EXACT_SHARE * max(float(np.median(self.durations)), 1.0)
        share = max(seconds, _EXACT_ROUNDINGS * self.rounding) / self.span
        return min(share, _LOOSEST) * self.extent


# A reading is a measurement model: what a pass is taken to mean. Given splines and their ranges
# (...), it gives two residuals in metres for each sighting: (..., sighting, 2).
Reading = Callable[[Spline, Floats, Sightings], Floats]


def as_crossings(spline: Spline, radius: Floats, seen: Sightings) -> Floats:
    """The source is at its range at the enter and at the exit."""
    distances = [norm(spline.at(times) - seen.places) for times in (seen.enters, seen.exits)]
    return np.stack(distances, axis=-1) - radius[..., None, None]


def as_closest(spline: Spline, _radius: Floats, seen: Sightings) -> Floats:
    """The midpoint is the closest approach, and the duration says nothing."""
    velocity = spline.velocity(seen.midpoints)
    ahead = quotient(dot(spline.at(seen.midpoints) - seen.places, velocity), norm(velocity))
    return np.stack([ahead, np.zeros_like(ahead)], axis=-1)


def as_closest_and_chord(spline: Spline, radius: Floats, seen: Sightings) -> Floats:
    """The midpoint is the closest approach, and the duration is the true time within range."""
    residuals = as_closest(spline, radius, seen)
    enters, exits = seen.enters, seen.exits
    for _ in range(_SLIDES):  # Newton's method slides the pass until its ends are equally far.
        first, last = spline.at(enters) - seen.places, spline.at(exits) - seen.places
        slope = 2 * (dot(last, spline.velocity(exits)) - dot(first, spline.velocity(enters)))
        slide = quotient(dot(first, first) - dot(last, last), slope)
        slide = np.clip(slide, -seen.durations, seen.durations)
        enters, exits = enters + slide, exits + slide
    residuals[..., 1] = norm(spline.at(enters) - seen.places) - radius[..., None]
    return residuals


def ranges(spline: Spline, seen: Sightings) -> Floats:
    """The range that each sighting implies."""
    return as_crossings(spline, np.zeros(()), seen).mean(axis=-1)
