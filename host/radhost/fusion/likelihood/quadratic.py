"""A cost as a quadratic about one point, and the elimination of the nodes' parameters from it.

No term of the cost joins two nodes, so the Hessian is a block for each node, bordered by the shared
parameters. With A_j, B_j and g_j a node's block, border and gradient, prior included, what is left
for the shared parameters is the Schur complement, as in bundle adjustment:

    H' = H - Σ_j B_jᵀ A_j⁻¹ B_j          g' = g - Σ_j B_jᵀ A_j⁻¹ g_j

The work thus grows only in proportion to the nodes.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from radhost.fusion.algebra import Indices
from radhost.fusion.likelihood.parameters import NODE_PARAMETERS
from radhost.model.arrays import Floats


@dataclass(frozen=True)
class Quadratic:
    """Rows of the Hessian, each with the gradient as one more column."""

    shared: Floats  # (shared, shared + 1)
    per_node: Floats  # (node, node's parameters, node's parameters + shared + 1)


def node_sparsity(row_node: Indices, nodes: int) -> csc_array:
    """Which of all the nodes' parameters each row of a cost depends on: a column for each row."""
    size = NODE_PARAMETERS
    indices = (size * row_node[:, None] + np.arange(size)).ravel()
    entries = np.ones(len(indices)), indices, size * np.arange(len(row_node) + 1)
    return csc_array(entries, shape=(size * nodes, len(row_node)))


def gauss_newton(
    jacobian: Floats, slopes: Floats, curvatures: Floats, sparsity: csc_array
) -> Quadratic:
    """For a cost Σ c_i(y_i): the gradient Jᵀ c' and the Hessian Jᵀ diag(c'') J.

    J is ∂y by the parameters of each row's own node, and then by the shared ones.
    """
    # With the slope as one more column, the same products give the gradients too.
    weighted = np.empty((len(jacobian), jacobian.shape[1] + 1))
    np.multiply(jacobian, curvatures[:, None], out=weighted[:, :-1])
    weighted[:, -1] = slopes
    by_node = copy(sparsity)  # To build a sparse array would cost more than the product.
    by_node.data = jacobian[:, :NODE_PARAMETERS].ravel()
    per_node = (by_node @ weighted).reshape(-1, NODE_PARAMETERS, weighted.shape[1])
    return Quadratic(jacobian[:, NODE_PARAMETERS:].T @ weighted[:, NODE_PARAMETERS:], per_node)


class Elimination:
    """Gaussian elimination of the nodes' parameters, which have a normal prior about zero.

    After a step s in the shared parameters, with the nodes' at their best, the cost and the nodes'
    prior together exceed the present cost by `change + gradient · s + s · hessian · s / 2`.

    `precisions` has an array for each parameter, whose last axis is the node. Other axes are
    broadcast, so one call covers a grid of priors, and is cheapest if the last ones vary most.
    """

    def __init__(
        self, quadratic: Quadratic, per_node: Floats, precisions: Sequence[Floats] | Floats
    ) -> None:
        count = len(precisions)
        # The quadratic is moved to per_node = 0, where the prior adds nothing to the gradient.
        rows = quadratic.per_node.copy()
        products = (per_node[:, None] @ rows)[:, 0]
        rows[:, :, -1] -= products[:, :count]
        system = np.zeros((len(quadratic.shared) + 1,) * 2)
        system[:-1], system[-1, :-1] = quadratic.shared, quadratic.shared[:, -1]
        shift = products[:, count:].sum(axis=0)
        system[-1] -= shift
        system[:, -1] -= shift
        system[-1, -1] += (products[:, :count] * per_node).sum()

        self._pivots: list[Floats] = []
        self._multipliers: list[Floats] = []
        for precision in precisions:
            pivot, row = rows[..., 0, 0] + precision, rows[..., 0, 1:]
            multiplier = row / pivot[..., None]
            left = rows.shape[-2] - 1
            system = system - row[..., left:].swapaxes(-1, -2) @ multiplier[..., left:]
            rows = rows[..., 1:, 1:] - row[..., :left, None] * multiplier[..., None, :]
            self._pivots.append(pivot / precision)
            self._multipliers.append(multiplier)

        self.hessian: Floats = system[..., :-1, :-1]
        self.gradient: Floats = system[..., :-1, -1]
        self.change: Floats = system[..., -1, -1] / 2

    def occam_cost(self) -> Floats:
        """Σ_j log(det A_j / det P_j) / 2, where P_j is the precision of node j's prior."""
        return sum((np.log(pivot).sum(axis=-1) for pivot in self._pivots), np.zeros(())) / 2

    def back_substitute(self, step: Floats) -> Floats:
        """The nodes' best parameters after a step in the shared ones, for a single prior."""
        count = len(self._multipliers)
        known = np.empty((len(self._multipliers[0]), count + len(step) + 1))
        known[:, count:-1], known[:, -1] = step, 1
        for i in reversed(range(count)):
            known[:, i] = -(self._multipliers[i] * known[:, i + 1 :]).sum(axis=1)
        return known[:, :count]
