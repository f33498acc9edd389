"""Passes as arrays, and how far a chain is from explaining each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from radhost.fusion.algebra import Indices, Mask, dot, norm, quotient
from radhost.fusion.paper.chain import Chain
from radhost.model.arrays import Floats

_EXACT_SHARE = 1e-5  # Of a pass's length, and at least of a second: well above rounding to 1 µs.
_ROUNDINGS_S = 1e-3, 1e-4
_EXACT_ROUNDINGS = 3
_LOOSEST = 1e-3  # Of the extent. Anything fits a passage that lasts only a few roundings.
_SLIDES = 4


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
        """The miss, in metres, up to which a fit counts as exact."""
        seconds = _EXACT_SHARE * max(float(np.median(self.durations)), 1.0)
        share = max(seconds, _EXACT_ROUNDINGS * self.rounding) / self.span
        return min(share, _LOOSEST) * self.extent


# A reading is what a pass is taken to mean. Given chains and their ranges (...), it gives two
# misses in metres for each sighting: (..., sighting, 2).
Reading = Callable[[Chain, Floats, Sightings], Floats]


def as_crossings(chain: Chain, reach: Floats, seen: Sightings) -> Floats:
    """The source is at its range at the enter and at the exit."""
    distances = [norm(chain.at(times) - seen.places) for times in (seen.enters, seen.exits)]
    return np.stack(distances, axis=-1) - reach[..., None, None]


def as_closest(chain: Chain, _reach: Floats, seen: Sightings) -> Floats:
    """The midpoint is the closest approach, and the duration says nothing."""
    velocity = chain.velocity(seen.midpoints)
    ahead = quotient(dot(chain.at(seen.midpoints) - seen.places, velocity), norm(velocity))
    return np.stack([ahead, np.zeros_like(ahead)], axis=-1)


def as_closest_and_chord(chain: Chain, reach: Floats, seen: Sightings) -> Floats:
    """The midpoint is the closest approach, and the duration is the true time within range."""
    misses = as_closest(chain, reach, seen)
    enters, exits = seen.enters, seen.exits
    for _ in range(_SLIDES):  # Newton's method slides the pass until its ends are equally far.
        first, last = chain.at(enters) - seen.places, chain.at(exits) - seen.places
        slope = 2 * (dot(last, chain.velocity(exits)) - dot(first, chain.velocity(enters)))
        slide = quotient(dot(first, first) - dot(last, last), slope)
        slide = np.clip(slide, -seen.durations, seen.durations)
        enters, exits = enters + slide, exits + slide
    misses[..., 1] = norm(chain.at(enters) - seen.places) - reach[..., None]
    return misses


def ranges(chain: Chain, seen: Sightings) -> Floats:
    """The range that each sighting implies."""
    return as_crossings(chain, np.zeros(()), seen).mean(axis=-1)
