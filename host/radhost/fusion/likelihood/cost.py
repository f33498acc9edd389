"""The negative log likelihood of the evidence, and its derivatives.

The shared parameters are a family's, followed by the four of `SOURCE`. Each node adds four of
its own: the log of its background's error, its survey error in x and y, and the log of its gain.
"""

from copy import copy
from functools import cached_property

import numpy as np

from radhost.fusion.likelihood import threshold
from radhost.fusion.likelihood.evidence import OWN, Evidence
from radhost.fusion.likelihood.families import Family
from radhost.fusion.likelihood.quadratic import Quadratic
from radhost.model.arrays import Floats

# All as logs, in the frame's units. Brightness is the rate at unit distance.
SOURCE = "brightness", "attenuation", "height", "dead time"
# A claim that costs more than this is doubted: from here on, its cost grows only as a log.
DOUBT = 7.0
_LOG_LIMIT = 40.0


def doubted(costs: Floats) -> Floats:
    return np.minimum(costs, DOUBT) + DOUBT * np.log(np.maximum(costs / DOUBT, 1))


def sums_by(groups: threshold.Indices, values: Floats, count: int) -> Floats:
    return np.asarray(np.bincount(groups, values, count), dtype=np.float64)


class Cost:
    """At one value of the parameters."""

    def __init__(self, evidence: Evidence, family: Family, shared: Floats, own: Floats) -> None:
        self._evidence, self._family, self._shared = evidence, family, shared
        self._predict_rates(own)
        self._compare(evidence.integrals @ self._rates)
        self.total = float(doubted(self.claims).sum())

    def _predict_rates(self, own: Floats) -> None:
        evidence, family = self._evidence, self._family
        brightness = self._shared[family.size]
        attenuation, height, dead_time = np.exp(self._shared[-3:].clip(-_LOG_LIMIT, _LOG_LIMIT))
        terms, joins = family.split(self._shared)
        self._basis = family.basis(evidence.sample_times, joins)
        backgrounds = evidence.backgrounds * np.exp(own[:, 0].clip(-_LOG_LIMIT, _LOG_LIMIT))
        x, y = (evidence.places + own[:, 1:3]).T
        nodes = np.array([x, y, evidence.log_gains + own[:, 3], backgrounds])
        nodes = nodes.take(evidence.sample_sensor, axis=1)
        self._offsets = terms.T @ self._basis - nodes[:2]
        self._squares = self._offsets[0] ** 2 + self._offsets[1] ** 2 + height**2
        self._distances = np.sqrt(self._squares)
        exponent = brightness + nodes[2] - attenuation * (self._distances - 1)
        self._source = np.exp(exponent.clip(-_LOG_LIMIT, _LOG_LIMIT)) / self._squares
        self._source *= evidence.sample_presence
        self._background = nodes[3]
        arriving = self._source + self._background
        self._live = 1 / (1 + dead_time * arriving)
        self._rates = arriving * self._live
        self._physics = attenuation, height, dead_time

    def _compare(self, integrals: Floats) -> None:
        """Each row's cost, and its slope and curvature by the integral that it is judged on."""
        evidence = self._evidence
        windows, tallies = evidence.windows, evidence.tallies
        means = integrals[: len(windows.times)]
        inner, self._whole, first, second = integrals[len(windows.times) :].reshape(4, -1)

        levels, rise = threshold.level(means, windows.thresholds)
        rise /= means
        cost, slope, curvature = threshold.look_up(windows.tables, windows.table, levels)

        inner, counts = inner + 1e-9, tallies.counts
        deviance = inner - counts + counts * np.log(np.maximum(counts, 1e-9) / inner)

        self._lag = first / self._whole
        scatter = np.maximum(second / self._whole - self._lag**2, 0)
        precision = 1 / (scatter / tallies.totals + tallies.mean_variances)

        weights = np.concatenate([windows.weights, tallies.count_weights, tallies.mean_weights])
        costs = weights * np.concatenate([cost, deviance, precision * self._lag**2 / 2])
        self.claims = sums_by(evidence.row_claim, costs, len(evidence.claim_sensor))
        weights *= (DOUBT / np.maximum(self.claims, DOUBT))[evidence.row_claim]
        slopes = slope * rise, 1 - counts / inner, precision * self._lag
        curvatures = curvature * rise**2, np.maximum(counts, inner) / inner**2, precision
        self._slopes = weights * np.concatenate(slopes)
        self._curvatures = weights * np.concatenate(curvatures)

    @cached_property
    def quadratic(self) -> Quadratic:
        """The gradient, and the Gauss-Newton Hessian."""
        evidence = self._evidence
        integrals = evidence.integrals @ self._rate_derivatives().T
        count, tallies = len(evidence.windows.times), len(self._lag)
        whole, first, _ = integrals[count + tallies :].reshape(3, tallies, integrals.shape[1])
        rows = integrals[: count + 2 * tallies]
        rows[count + tallies :] = (first - self._lag[:, None] * whole) / self._whole[:, None]

        # With the slope as one more column, the same products give the gradients too.
        weighted = np.empty((len(rows), rows.shape[1] + 1))
        np.multiply(rows, self._curvatures[:, None], out=weighted[:, :-1])
        weighted[:, -1] = self._slopes
        by_own = copy(evidence.own_pattern)  # To build one would cost more than the product.
        by_own.data = rows[:, :OWN].ravel()
        own = (by_own @ weighted).reshape(len(evidence.sensors), OWN, -1)
        return Quadratic(rows[:, OWN:].T @ weighted[:, OWN:], own)

    def _rate_derivatives(self) -> Floats:
        """A row for each parameter of the sample's own node, then for each shared one."""
        attenuation, height, dead_time = self._physics
        passed = self._live**2
        by_gain = self._source * passed
        by_square = -by_gain * (attenuation / (2 * self._distances) + 1 / self._squares)
        pull = 2 * by_square * self._offsets
        return np.array(
            [
                self._background * passed,
                *-pull,
                by_gain,
                *self._family.chain(self._shared, self._evidence.sample_times, self._basis, pull),
                by_gain,
                by_gain * attenuation * (1 - self._distances),
                by_square * (2 * height**2),
                -dead_time * self._rates**2,
            ]
        )
