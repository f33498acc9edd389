"""The most probable parameters of one family, and how well that family explains the evidence.

Each node's own parameters are eliminated before a step is solved for, so the work grows only in
proportion to the nodes.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from radhost.fusion.likelihood.cost import OWN, Cost, Curvature
from radhost.fusion.likelihood.evidence import Evidence
from radhost.fusion.likelihood.families import Family
from radhost.fusion.likelihood.priors import LOOSE, Prior, Roughness
from radhost.fusion.motion import Floats

_MOST_STEPS = 40
_MOST_ROUNDS = 5
_LEAST_SHARE = 0.01  # Of a step that is worth trying.
_ROUGH_GAIN, _FINE_GAIN = 0.1, 0.005  # A step that promises less than this ends the search.
_LARGEST_LOG_STEP = 1.5


@dataclass(frozen=True)
class _Steps:
    """To the minimum of a quadratic, for each of several priors on the nodes."""

    shared: Floats
    own: Floats
    gains: Floats  # By how much the cost should fall.
    precisions: Floats  # Of the shared parameters, with the nodes' own integrated out.
    own_blocks: Floats


@dataclass(frozen=True)
class Verdict:
    """From integrating over every parameter and the roughness (Laplace's approximation)."""

    cost: float  # The negative log probability of the evidence, which compares families.
    roughness: Roughness
    covariance: Floats  # Of the shared parameters.


class Fit:
    """One point in the search."""

    def __init__(
        self,
        evidence: Evidence,
        family: Family,
        prior: Prior,
        roughness: Roughness,
        shared: Floats,
        own: Floats,
    ) -> None:
        self.evidence, self.family, self.prior = evidence, family, prior
        self.roughness, self.shared, self.own = roughness, shared, own
        self.cost = Cost(evidence, family, shared, own)
        self._own_precisions = prior.own_precisions(np.array([[roughness.gain, roughness.survey]]))
        self.total = float(self._totals(self._own_precisions)[0])

    @classmethod
    def start(cls, evidence: Evidence, family: Family, parameters: Floats) -> "Fit":
        """`parameters` are the family's, and may go on with the source's."""
        prior = Prior(evidence, family)
        shared = np.append(parameters, prior.means[len(parameters) :])
        return cls(evidence, family, prior, LOOSE, shared, np.zeros((len(evidence.sensors), OWN)))

    def moved(self, shared: Floats, own: Floats, roughness: Roughness | None = None) -> "Fit":
        return Fit(self.evidence, self.family, self.prior, roughness or self.roughness, shared, own)

    def at(self, times: Floats) -> Floats:
        return self.family.at(self.shared, times)

    def own_costs(self) -> Floats:
        """What the prior holds against each node's own parameters."""
        return (self._own_precisions[0] * self.own**2).sum(axis=1) / 2

    def descend(self, least_gain: float = _ROUGH_GAIN) -> "Fit":
        """Gauss-Newton steps, each halved until it helps."""
        fit, share = self, 1.0
        for _ in range(_MOST_STEPS):
            steps = fit._steps(fit._own_precisions, hold_falloff=fit.roughness == LOOSE)
            if steps.gains[0] < least_gain:
                break
            largest = max(np.abs(steps.shared[0, -4:]).max(), np.abs(steps.own[0]).max())
            share = min(2 * share, 1, _LARGEST_LOG_STEP / max(largest, 1e-9))
            while True:
                trial = fit.moved(
                    fit.shared + share * steps.shared[0], fit.own + share * steps.own[0]
                )
                if trial.total < fit.total:
                    break
                share /= 3
                if share < _LEAST_SHARE:
                    return fit
            gain, fit = fit.total - trial.total, trial
            if gain < least_gain / 2:
                break
        return fit

    def settle(self, keep_sides: bool = False) -> "Fit":
        """Descend, estimate the roughness, and go on until the two agree."""
        # A node that the path has pushed along in front of it goes back to where it stands.
        fit = self if keep_sides else self.unpushed().descend()
        for _ in range(_MOST_ROUNDS):
            was, wanted = fit.roughness, fit.verdict.roughness
            change = max(
                abs(math.log(wanted.gain / was.gain)), abs(math.log(wanted.survey / was.survey))
            )
            if change < 0.25 and was != LOOSE:
                break
            fit = fit._with(wanted).descend()
        return fit.descend(_FINE_GAIN)

    def unpushed(self) -> "Fit":
        return self.moved(self.shared, self.own * [1, 0, 0, 1])

    def _with(self, roughness: Roughness) -> "Fit":
        precisions = self.prior.own_precisions(np.array([[roughness.gain, roughness.survey]]))
        steps = self._steps(precisions)
        stepped = self.moved(self.shared + steps.shared[0], self.own + steps.own[0], roughness)
        stayed = self.moved(self.shared, self.own, roughness)
        return stepped if stepped.total < stayed.total else stayed

    @cached_property
    def verdict(self) -> Verdict:
        prior = self.prior
        precisions = prior.own_precisions(prior.grid)
        steps = self._steps(precisions)
        volumes = (
            np.linalg.slogdet(steps.precisions)[1]
            + np.linalg.slogdet(steps.own_blocks)[1].sum(axis=1)
            - np.log(precisions).sum(axis=(1, 2))
            - np.log(prior.precisions).sum()
        )
        costs: Floats = self._totals(precisions) - steps.gains + volumes / 2 + prior.grid_costs
        weights = np.exp(costs.min() - costs)
        cost = float(costs.min() - np.log(weights.sum()))
        weights /= weights.sum()
        shifts = steps.shared - weights @ steps.shared
        covariance = np.tensordot(weights, np.linalg.inv(steps.precisions), 1)
        roughness = Roughness(*np.exp(weights @ np.log(prior.grid)).tolist())
        return Verdict(cost, roughness, covariance + shifts.T * weights @ shifts)

    @cached_property
    def _curvature(self) -> Curvature:
        return self.cost.curvature()

    def _totals(self, own_precisions: Floats) -> Floats:
        shared = self.prior.precisions @ (self.shared - self.prior.means) ** 2
        return self.cost.total + (shared + (own_precisions * self.own**2).sum(axis=(1, 2))) / 2

    def _steps(self, own_precisions: Floats, hold_falloff: bool = False) -> _Steps:
        curvature, prior = self._curvature, self.prior
        count, size = len(own_precisions), len(self.shared)
        blocks = curvature.own + own_precisions[..., None] * np.eye(OWN)
        inverses = np.linalg.inv(blocks)
        own_gradients = curvature.own_gradients + own_precisions * self.own
        alone = (inverses @ own_gradients[..., None]).reshape(count, -1)
        coupling = (inverses @ curvature.mixed).reshape(count, -1, size)
        mixed = curvature.mixed.reshape(-1, size)

        precisions = curvature.shared + np.diag(prior.precisions) - mixed.T @ coupling
        if hold_falloff:  # Or loose nodes would let a sharp-edged source explain anything.
            precisions[:, range(-3, 0), range(-3, 0)] += 1e9
        gradient = curvature.shared_gradient + prior.precisions * (self.shared - prior.means)
        reduced = gradient - alone @ mixed
        shared = -np.linalg.solve(precisions, reduced[..., None])
        own = -alone - (coupling @ shared)[..., 0]
        gains = -(shared[..., 0] @ gradient + (own * own_gradients.reshape(count, -1)).sum(axis=1))
        return _Steps(shared[..., 0], own.reshape(count, -1, OWN), gains / 2, precisions, blocks)
