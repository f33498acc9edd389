"""The most probable parameters under any cost and the priors, and how sure they are.

The solver knows nothing of passes. It minimises

    total(θ) = cost(θ) + Σ (θ - mean)² / (2 σ²)

over the shared and the nodes' parameters, by Gauss-Newton steps -H⁻¹ g with a backtracking line
search. g and H are the gradient and Hessian of the total, and `quadratic` keeps the solve small.

Laplace's approximation then integrates the parameters out, for each node spread s on the prior's
grid. With P the prior's precision, δ_s the step to the minimum under s, and H'_s the Hessian that
is left for the shared parameters:

    F_s        = min total + log(det H_s / det P_s) / 2 - log prior(s)
    cost       = -log Σ_s exp(-F_s)                 the marginal likelihood, which compares models
    w_s        = exp(cost - F_s)
    covariance = Σ_s w_s (H'_s⁻¹ + (δ_s - δ)(δ_s - δ)ᵀ)         where δ = Σ_s w_s δ_s
    spread     = exp(Σ_s w_s log s)
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from radhost.fusion.likelihood.parameters import POSITION
from radhost.fusion.likelihood.priors import (
    LOOSE,
    POSITION_GRID,
    SENSITIVITY_GRID,
    NodeSpread,
    Prior,
)
from radhost.fusion.likelihood.quadratic import Elimination, Quadratic
from radhost.model.arrays import Floats

_MOST_STEPS = 40
_MOST_ROUNDS = 5  # Of estimating the node spread.
_SPREAD_TOLERANCE = 0.25  # As a log.
_ROUGH_TOLERANCE, _FINE_TOLERANCE = 0.1, 0.005  # A step that would gain less ends the descent.
_LEAST_STEP_SHARE = 0.01
_LARGEST_LOG_STEP = 1.5
_HOLDING_PRECISION = 1e9


class Cost(Protocol):
    """All that the solver needs of a likelihood at one value of the parameters."""

    total: float

    @cached_property
    def quadratic(self) -> Quadratic: ...


CostT = TypeVar("CostT", bound=Cost)


@dataclass(frozen=True)
class Marginal:
    """The results of Laplace's approximation, above."""

    cost: float
    spread: NodeSpread
    covariance: Floats


class Solution(Generic[CostT]):
    """One value of the parameters, under one node spread. Its methods return better ones."""

    def __init__(
        self,
        cost_at: Callable[[Floats, Floats], CostT],
        prior: Prior,
        shared: Floats,
        per_node: Floats,
        spread: NodeSpread = LOOSE,
        cost: CostT | None = None,
    ) -> None:
        """`cost` is `cost_at(shared, per_node)`, if that is known already."""
        self._cost_at, self.prior, self.spread = cost_at, prior, spread
        self.shared, self.per_node = shared, per_node
        self.cost: CostT = cost_at(shared, per_node) if cost is None else cost
        self._node_precisions = prior.node_precisions(spread)
        self._shared_total = self.cost.total + prior.precisions @ (shared - prior.means) ** 2 / 2
        self.total = float(self._shared_total + self.node_prior_costs().sum())

    def moved(self, shared: Floats, per_node: Floats) -> Self:
        return type(self)(self._cost_at, self.prior, shared, per_node, self.spread)

    def assuming(self, spread: NodeSpread) -> Self:
        return type(self)(self._cost_at, self.prior, self.shared, self.per_node, spread, self.cost)

    def with_listed_positions(self) -> Self:
        """A path can push a node along in front of it. This puts every node back."""
        per_node = self.per_node.copy()
        per_node[:, POSITION] = 0
        return self.moved(self.shared, per_node)

    def node_prior_costs(self) -> Floats:
        return (self._node_precisions * self.per_node.T**2).sum(axis=0) / 2

    def descend(self, tolerance: float = _ROUGH_TOLERANCE) -> Self:
        """The nearest minimum. A step that does not help is cut to a third, until it does."""
        best, share = self, 1.0
        for _ in range(_MOST_STEPS):
            shared, per_node, expected_gain = best._step()
            if expected_gain < tolerance:
                break
            largest = max(np.abs(shared[self.prior.layout.logs]).max(), np.abs(per_node).max())
            share = min(2 * share, 1, _LARGEST_LOG_STEP / max(largest, 1e-9))
            while True:
                trial = best.moved(best.shared + share * shared, best.per_node + share * per_node)
                if trial.total < best.total:
                    break
                share /= 3
                if share < _LEAST_STEP_SHARE:
                    return best
            gain, best = best.total - trial.total, trial
            if gain < tolerance / 2:
                break
        return best

    def refine(self, keep_positions: bool = False) -> Self:
        """Descend and estimate the node spread by turns, until the two agree."""
        best = self if keep_positions else self.with_listed_positions().descend()
        for _ in range(_MOST_ROUNDS):
            old, new = best.spread, best.marginal.spread
            ratios = new.log_sensitivity / old.log_sensitivity, new.position / old.position
            if max(abs(math.log(ratio)) for ratio in ratios) < _SPREAD_TOLERANCE and old != LOOSE:
                break
            best = best.assuming(new)._after_whole_step().descend()
        return best.descend(_FINE_TOLERANCE)

    @cached_property
    def marginal(self) -> Marginal:
        prior = self.prior
        nodes = Elimination(self.cost.quadratic, self.per_node, prior.grid_precisions())
        hessians, gradients = self._with_prior(nodes)
        covariances = np.linalg.inv(hessians)
        steps = -(covariances @ gradients[..., None])[..., 0]
        least = self._shared_total + nodes.change + (steps * gradients).sum(axis=-1) / 2
        occam_cost = (np.linalg.slogdet(hessians)[1] - np.log(prior.precisions).sum()) / 2
        costs: Floats = least + occam_cost + nodes.occam_cost() + prior.grid_costs

        weights = np.exp(costs.min() - costs)
        cost = float(costs.min() - np.log(weights.sum()))
        weights /= weights.sum()
        shifts = steps - np.tensordot(weights, steps)
        covariance = np.tensordot(weights, covariances + shifts[..., None] * shifts[..., None, :])
        sensitivity = math.exp(weights.sum(axis=1) @ np.log(SENSITIVITY_GRID))
        position = math.exp(weights.sum(axis=0) @ np.log(POSITION_GRID))
        return Marginal(cost, NodeSpread(sensitivity, position), covariance)

    def _after_whole_step(self) -> Self:
        """One step with no limit on its length, if that helps."""
        shared, per_node, _ = self._step()
        stepped = self.moved(self.shared + shared, self.per_node + per_node)
        return stepped if stepped.total < self.total else self

    def _step(self) -> tuple[Floats, Floats, float]:
        """The changes to `shared` and `per_node`, and by how much the total should fall."""
        nodes = Elimination(self.cost.quadratic, self.per_node, self._node_precisions)
        hessian, gradient = self._with_prior(nodes)
        if self.spread == LOOSE:
            # Hold the falloff, or loose nodes would let a sharp-edged source explain anything.
            falloff = self.prior.layout.falloff
            hessian[falloff, falloff] += _HOLDING_PRECISION
        step = -np.linalg.solve(hessian, gradient).astype(np.float64)
        least = self._shared_total + nodes.change + step @ gradient / 2
        return step, nodes.back_substitute(step) - self.per_node, self.total - float(least)

    def _with_prior(self, nodes: Elimination) -> tuple[Floats, Floats]:
        """The Hessian and the gradient for the shared parameters, with their prior's added."""
        slopes = self.prior.precisions * (self.shared - self.prior.means)
        return nodes.hessian + self.prior.hessian, nodes.gradient + slopes
