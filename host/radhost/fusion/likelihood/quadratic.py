"""The cost as a quadratic about one point, with each node's own parameters eliminated.

No term joins two nodes, so the work grows only in proportion to the nodes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radhost.model.arrays import Floats


@dataclass(frozen=True)
class Quadratic:
    """Rows of the Hessian, each with the gradient as one more column."""

    shared: Floats  # shared, shared + 1
    own: Floats  # node, own, own + shared + 1


class Elimination:
    """Gaussian elimination of the nodes' own parameters, which have a prior about zero.

    `precisions` has an array for each parameter, whose last axis is the node. Other axes are
    broadcast, so one call covers a grid of priors, and is cheapest if the last ones vary most.
    """

    def __init__(
        self, quadratic: Quadratic, own: Floats, precisions: Sequence[Floats] | Floats
    ) -> None:
        count = len(precisions)
        # Taken about own = 0, the prior adds nothing to the gradient.
        rows = quadratic.own.copy()
        pulls = (own[:, None] @ rows)[:, 0]
        rows[:, :, -1] -= pulls[:, :count]
        system = np.zeros((len(quadratic.shared) + 1,) * 2)
        system[:-1], system[-1, :-1] = quadratic.shared, quadratic.shared[:, -1]
        shift = pulls[:, count:].sum(axis=0)
        system[-1] -= shift
        system[:, -1] -= shift
        system[-1, -1] += (pulls[:, :count] * own).sum()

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

        # What is left for the shared parameters: change + gradient · s + s · hessian · s / 2.
        self.hessian: Floats = system[..., :-1, :-1]
        self.gradient: Floats = system[..., :-1, -1]
        self.change: Floats = system[..., -1, -1] / 2

    def log_shrinkage(self) -> Floats:
        """The log of the volume that the prior allows the nodes, over what the data leave them."""
        return sum((np.log(pivot).sum(axis=-1) for pivot in self._pivots), np.zeros(())) / 2

    def own(self, step: Floats) -> Floats:
        """The nodes' best parameters after a step in the shared ones, for a single prior."""
        count = len(self._multipliers)
        known = np.empty((len(self._multipliers[0]), count + len(step) + 1))
        known[:, count:-1], known[:, -1] = step, 1
        for i in reversed(range(count)):
            known[:, i] = -(self._multipliers[i] * known[:, i + 1 :]).sum(axis=1)
        return known[:, :count]
