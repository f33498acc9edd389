"""Corrects every node's gain and place together with every walk's path, as in bundle adjustment.

Each walk's own parameters, and the backgrounds during it, are eliminated from its Hessian. What is
left bears on the nodes and on the source's traits, and adds up over the walks. The site file is the
prior, and it alone fixes where the whole site lies and which way it faces.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radhost.fusion.calibration.walks import Walk
from radhost.fusion.history.rates import LOG_ATTENUATION, LOG_HEIGHT, Hypothesis
from radhost.fusion.history.solver import PRIOR_KNEE, WEAK_KNEE, Fit
from radhost.fusion.likelihood.cost import robust_slope
from radhost.fusion.likelihood.parameters import (
    LOG_BACKGROUND,
    LOG_SENSITIVITY,
    NODE_PARAMETERS,
    POSITION,
)
from radhost.model.arrays import Floats

_GAIN_SIGMA, _PLACE_SIGMA = 0.35, 0.1  # Before any walk. The second is in spacings.
_LEAST_GAIN_SIGMA, _LEAST_PLACE_SIGMA = 0.05, 0.005
_TRAIT_SIGMAS = np.array([0.4, 0.8, 3.0])
_LARGEST_STEP = 0.5  # In the log of a gain, or in spacings.
_NORMAL_MEDIAN, _RAYLEIGH_MEDIAN = 0.6745, 1.177


@dataclass(frozen=True)
class Spread:
    """How far off the site file typically is: in a node's log gain, and in each of its x and y."""

    gain: float
    place: float

    @classmethod
    def usual(cls, spacing: float) -> "Spread":
        return cls(_GAIN_SIGMA, _PLACE_SIGMA * spacing)


@dataclass(frozen=True)
class Information:
    """The walks' cost as a quadratic in the corrections and then the traits, about these."""

    corrections: Floats
    traits: Floats
    usual_traits: Floats
    hessian: Floats
    gradient: Floats

    @classmethod
    def of(cls, walks: Sequence[Walk], corrections: Floats, traits: Floats) -> "Information":
        """The walks must be held at these."""
        size = corrections.size + len(traits)
        hessian, gradient = np.zeros((size, size)), np.zeros(size)
        for walk in walks:
            if walk.fit is not None:
                nodes = NODE_PARAMETERS * walk.rows[:, None] + np.arange(NODE_PARAMETERS)
                own = np.append(nodes, np.arange(corrections.size, size))
                system = _reduced(walk.fit, traits)
                hessian[np.ix_(own, own)] += system[:, :-1]
                gradient[own] += system[:, -1]
        usual = Hypothesis.no_source(walks[0].listed).common[[LOG_ATTENUATION, LOG_HEIGHT]]
        return cls(corrections, traits, np.append(usual, traits[-1]), hessian, gradient)

    def step(self, spacing: float, spread: Spread) -> tuple[Floats, Floats]:
        """Better corrections and traits."""
        precisions = self._precisions(spread)
        offsets = np.append(self.corrections, self.traits - self.usual_traits)
        step = -np.linalg.solve(
            self.hessian + np.diag(precisions), self.gradient + precisions * offsets
        )
        nodes, traits = (
            step[: -len(self.traits)].reshape(-1, NODE_PARAMETERS),
            step[-len(self.traits) :],
        )
        sizes = np.concatenate([nodes[:, LOG_SENSITIVITY], nodes.ravel() / spacing, traits])
        share = min(1, _LARGEST_STEP / (np.abs(sizes).max() + 1e-12))
        return self.corrections + share * nodes, self.traits + share * traits

    def errors(self, spread: Spread) -> tuple[Floats, Floats]:
        """Each node's: of its log gain against the others', and the RMS of its place."""
        covariance = np.linalg.inv(self.hessian + np.diag(self._precisions(spread)))
        covariance = covariance[: self.corrections.size, : self.corrections.size]
        variances = covariance.diagonal().reshape(self.corrections.shape)
        gains = covariance[LOG_SENSITIVITY::NODE_PARAMETERS, LOG_SENSITIVITY::NODE_PARAMETERS]
        weights = gains.diagonal() ** -2 / (gains.diagonal() ** -2).sum()
        relative = gains.diagonal() - 2 * gains @ weights + weights @ gains @ weights
        return np.sqrt(relative.clip(min=0)), np.sqrt(variances[:, POSITION].sum(axis=1))

    def open_places(self, spacing: float) -> Floats:
        """The RMS error that the walks leave in each node's place, if all the others are known."""
        hessian = self.hessian + np.diag(self._precisions(Spread.usual(spacing)))
        own = np.arange(self.corrections.size).reshape(self.corrections.shape)
        covariances = np.linalg.inv(hessian[own[:, :, None], own[:, None]])
        return np.sqrt(np.trace(covariances[:, POSITION, POSITION], axis1=1, axis2=2))

    def likelier(self, spacing: float, spread: Spread) -> Spread:
        """From how far the nodes have changed, and may yet. Medians leave out the faulty ones."""
        gain_errors, place_errors = self.errors(spread)
        gains = self.corrections[:, LOG_SENSITIVITY]
        gain = np.median(np.hypot((gains - np.median(gains)) / _NORMAL_MEDIAN, gain_errors))
        moves = np.hypot(*self.corrections[:, POSITION].T) / _RAYLEIGH_MEDIAN
        place = np.median(np.hypot(moves, place_errors / 2**0.5))
        return Spread(
            max(float(gain), _LEAST_GAIN_SIGMA), max(float(place), _LEAST_PLACE_SIGMA * spacing)
        )

    def _precisions(self, spread: Spread) -> Floats:
        """A node that is far from its listing is held to it loosely."""
        moves, gains = (
            np.hypot(*self.corrections[:, POSITION].T),
            self.corrections[:, LOG_SENSITIVITY],
        )
        precisions, knees = (
            np.ones(self.corrections.shape),
            np.where(gains < 0, WEAK_KNEE, PRIOR_KNEE),
        )
        precisions[:, POSITION] = _robust_precision(moves, spread.place, 2 * PRIOR_KNEE)[:, None]
        precisions[:, LOG_SENSITIVITY] = _robust_precision(gains, spread.gain, knees)
        return np.append(precisions, _TRAIT_SIGMAS**-2)


def _robust_precision(values: Floats, sigma: float, knee: Floats | float) -> Floats:
    return robust_slope((values / sigma) ** 2 / 2, knee) / sigma**2


def _reduced(fit: Fit, traits: Floats) -> Floats:
    """The Hessian in its nodes' parameters and the traits, with the gradient as one more column."""
    quadratic, (prior, prior_gradient) = fit.quadratic, fit.prior
    blocks, borders = np.split(quadratic.per_node, [NODE_PARAMETERS], axis=2)
    count = NODE_PARAMETERS * len(blocks)
    borders, end = borders.reshape(count, -1), count + len(prior)
    system = np.zeros((end + len(traits), end + len(traits) + 1))
    shared = quadratic.shared + np.column_stack([prior, prior_gradient])
    for at, block in zip(range(0, count, NODE_PARAMETERS), blocks, strict=True):
        system[at : at + NODE_PARAMETERS, at : at + NODE_PARAMETERS] = block
    system[:end, [*range(count, end), -1]] = np.vstack([borders, shared])
    system[count:end, :count] = borders[:, :-1].T
    backgrounds, held = np.arange(LOG_BACKGROUND, count, NODE_PARAMETERS), fit.node_precisions
    system[backgrounds, backgrounds] += held[LOG_BACKGROUND]
    system[backgrounds, -1] += held[LOG_BACKGROUND] * fit.guess.per_node[:, LOG_BACKGROUND]
    # The walk's own traits are tied to the common ones.
    its, common = count + np.array(fit.guess.trait_indices), end + np.arange(len(traits))
    system[common, common] = ties = fit.trait_precisions
    system[its, common] = system[common, its] = -ties
    system[common, -1] = ties * (traits - fit.guess.traits)

    own = np.append(backgrounds, np.arange(count, end))
    system -= system[:, own] @ np.linalg.solve(system[np.ix_(own, own)], system[own])
    return np.delete(np.delete(system, np.s_[count:end], axis=0), np.s_[count:end], axis=1)
