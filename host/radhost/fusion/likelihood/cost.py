"""The likelihood of passes and silences, as a cost, with its derivatives.

Each row of the `Evidence` compares something that a node reported with an integral of the rate λ
that `rates` predicts for it:

    a window     c = table(z)                       z: the z-score of ∫λ dt over the window
    a count n    c = μ - n + n log(n / μ)           μ = ∫λ dt between the edges' windows (Poisson)
    a mean time  c = m² / (2 (v / N + σ²))          (normal)

The tables, for an edge, a silence and the inside of a pass, are in `threshold`. m and v are the
mean and variance of t less the reported mean time, weighted by λ over the pass. N is the pass's
whole count, and σ allows for the node's clock and blind time.

An observation (a pass, or a stretch of silence) costs C = Σ w c over its rows, with the rows'
weights w. A robust loss keeps a false pass or a dead node from dragging the path:

    total = Σ loss(C)        loss(C) = C up to K = 7, and K (1 + log(C / K)) beyond

The derivatives weigh each row by loss'(C), as in iteratively reweighted least squares, and take v
as fixed. A count's curvature is the larger of the observed n / μ² and the expected 1 / μ.
"""

from functools import cached_property

import numpy as np

from radhost.fusion.algebra import Indices
from radhost.fusion.likelihood import threshold
from radhost.fusion.likelihood.evidence import Evidence
from radhost.fusion.likelihood.parameters import ParameterLayout
from radhost.fusion.likelihood.quadratic import Quadratic, gauss_newton
from radhost.fusion.likelihood.rates import Rates
from radhost.model.arrays import Floats

OUTLIER_COST = 7.0  # K, above.


def robust_loss(costs: Floats, knee: Floats | float = OUTLIER_COST) -> Floats:
    return np.minimum(costs, knee) + knee * np.log(np.maximum(costs / knee, 1))


def robust_slope(costs: Floats, knee: Floats | float = OUTLIER_COST) -> Floats:
    return knee / np.maximum(costs, knee)


def sums_by(groups: Indices, values: Floats, count: int) -> Floats:
    return np.asarray(np.bincount(groups, values, count), dtype=np.float64)


class PassCost:
    """The cost at one value of the parameters. `by_observation` is each C."""

    def __init__(
        self, evidence: Evidence, layout: ParameterLayout, shared: Floats, per_node: Floats
    ) -> None:
        self.evidence = evidence
        self._rates = Rates(evidence.samples, layout, shared, per_node)
        windows, summaries = evidence.windows, evidence.summaries
        means, (expected, self._whole, first, second) = evidence.integrate(self._rates.counted)

        z, z_slope = threshold.z_score(means, windows.thresholds)
        z_slope /= means
        cost, slope, curvature = threshold.look_up(windows.tables, windows.table, z)

        expected, counts = expected + 1e-9, summaries.counts
        deviance = expected - counts + counts * np.log(np.maximum(counts, 1e-9) / expected)

        self._lag = lag = first / self._whole
        variance = np.maximum(second / self._whole - lag**2, 0)
        precision = 1 / (variance / summaries.totals + summaries.mean_variances)

        weights = np.concatenate([windows.weights, summaries.count_weights, summaries.mean_weights])
        costs = weights * np.concatenate([cost, deviance, precision * lag**2 / 2])
        owners = evidence.row_observation
        self.by_observation = sums_by(owners, costs, len(evidence.observation_node))
        self.total = float(robust_loss(self.by_observation).sum())

        # Each row's first and second derivative by what it predicts: ∫λ dt, μ or m.
        weights *= robust_slope(self.by_observation)[owners]
        slopes = slope * z_slope, 1 - counts / expected, precision * lag
        curvatures = curvature * z_slope**2, np.maximum(counts, expected) / expected**2, precision
        self._slopes = weights * np.concatenate(slopes)
        self._curvatures = weights * np.concatenate(curvatures)

    @cached_property
    def quadratic(self) -> Quadratic:
        means, (expected, whole, first, _) = self.evidence.integrate(self._rates.jacobian())
        lag = (first - self._lag[:, None] * whole) / self._whole[:, None]
        jacobian = np.concatenate([means, expected, lag])
        return gauss_newton(jacobian, self._slopes, self._curvatures, self.evidence.sparsity)
