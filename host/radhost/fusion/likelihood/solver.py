"""The most probable parameters of one family, and how well that family explains the evidence."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from radhost.fusion.likelihood.cost import Cost
from radhost.fusion.likelihood.evidence import OWN, Evidence
from radhost.fusion.likelihood.families import Family
from radhost.fusion.likelihood.priors import GAINS, LOOSE, SURVEYS, Prior, Roughness
from radhost.fusion.likelihood.quadratic import Elimination
from radhost.model.arrays import Floats

_MOST_STEPS = 40
_MOST_ROUNDS = 5
_LEAST_SHARE = 0.01  # Of a step that is worth trying.
_ROUGH_GAIN, _FINE_GAIN = 0.1, 0.005  # A step that promises less than this ends the search.
_LARGEST_LOG_STEP = 1.5
_HELD = 1e9 * np.eye(3)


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
        cost: Cost | None = None,
    ) -> None:
        """`cost` is that of these parameters, if it is known already."""
        self.evidence, self.family, self.prior = evidence, family, prior
        self.roughness, self.shared, self.own = roughness, shared, own
        self.cost = cost or Cost(evidence, family, shared, own)
        self._own_precisions = prior.own_precisions(roughness)
        self._shared_total = self.cost.total + prior.precisions @ (shared - prior.means) ** 2 / 2
        self.total = float(self._shared_total + self.own_costs().sum())

    @classmethod
    def start(cls, evidence: Evidence, family: Family, parameters: Floats) -> "Fit":
        """`parameters` are the family's, and may go on with the source's."""
        prior = Prior(evidence, family)
        shared = np.append(parameters, prior.means[len(parameters) :])
        return cls(evidence, family, prior, LOOSE, shared, np.zeros((len(evidence.sensors), OWN)))

    def moved(self, shared: Floats, own: Floats) -> "Fit":
        return Fit(self.evidence, self.family, self.prior, self.roughness, shared, own)

    def assuming(self, roughness: Roughness) -> "Fit":
        point = self.shared, self.own, self.cost
        return Fit(self.evidence, self.family, self.prior, roughness, *point)

    def at(self, times: Floats) -> Floats:
        return self.family.at(self.shared, times)

    def own_costs(self) -> Floats:
        """What the prior holds against each node's own parameters."""
        return (self._own_precisions * self.own.T**2).sum(axis=0) / 2

    def descend(self, least_gain: float = _ROUGH_GAIN) -> "Fit":
        """Gauss-Newton steps, each halved until it helps."""
        fit, share = self, 1.0
        for _ in range(_MOST_STEPS):
            shared, own, promise = fit._step()
            if promise < least_gain:
                break
            largest = max(np.abs(shared[-4:]).max(), np.abs(own).max())
            share = min(2 * share, 1, _LARGEST_LOG_STEP / max(largest, 1e-9))
            while True:
                trial = fit.moved(fit.shared + share * shared, fit.own + share * own)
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
        stayed = self.assuming(roughness)
        shared, own, _ = stayed._step()
        stepped = stayed.moved(self.shared + shared, self.own + own)
        return stepped if stepped.total < stayed.total else stayed

    @cached_property
    def verdict(self) -> Verdict:
        prior = self.prior
        nodes = Elimination(self.cost.quadratic, self.own, prior.grid_precisions())
        hessians, gradients = self._with_prior(nodes)
        covariances = np.linalg.inv(hessians)
        steps = -(covariances @ gradients[..., None])[..., 0]
        least = self._shared_total + nodes.change + (steps * gradients).sum(axis=-1) / 2
        shrinkage = (np.linalg.slogdet(hessians)[1] - np.log(prior.precisions).sum()) / 2
        costs: Floats = least + shrinkage + nodes.log_shrinkage() + prior.grid_costs

        weights = np.exp(costs.min() - costs)
        cost = float(costs.min() - np.log(weights.sum()))
        weights /= weights.sum()
        shifts = steps - np.tensordot(weights, steps)
        covariance = np.tensordot(weights, covariances + shifts[..., None] * shifts[..., None, :])
        gain = math.exp(weights.sum(axis=1) @ np.log(GAINS))
        survey = math.exp(weights.sum(axis=0) @ np.log(SURVEYS))
        return Verdict(cost, Roughness(gain, survey), covariance)

    def _with_prior(self, nodes: Elimination) -> tuple[Floats, Floats]:
        precisions = self.prior.precisions
        pull = precisions * (self.shared - self.prior.means)
        return nodes.hessian + np.diag(precisions), nodes.gradient + pull

    def _step(self) -> tuple[Floats, Floats, float]:
        """In the shared parameters and the nodes' own, and by how much the total should fall."""
        nodes = Elimination(self.cost.quadratic, self.own, self._own_precisions)
        hessian, gradient = self._with_prior(nodes)
        if self.roughness == LOOSE:
            # Hold the falloff, or loose nodes would let a sharp-edged source explain anything.
            hessian[-3:, -3:] += _HELD
        step = -np.linalg.solve(hessian, gradient).astype(np.float64)
        least = self._shared_total + nodes.change + step @ gradient / 2
        return step, nodes.own(step) - self.own, self.total - float(least)
