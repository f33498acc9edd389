"""Fits one hypothesis to the bins, and says how probable it is.

A bin that counted n where μ is expected costs

    c = loss(w (μ - n + n log(n / μ)))          w = 1 / (1 + ε² · its counts from sources)

That is Poisson's, weighed down where the law itself is off by a share ε. The robust loss lets a
faulty bin cost little, and the priors have such tails too. Levenberg-Marquardt steps find the
minimum, with the nodes' own parameters eliminated one node at a time. With H the Hessian there and
P the prior's, Laplace's approximation gives the log odds against the hypothesis:

    odds = minimum + log(det H / det P) / 2 + the odds against its form
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from radhost.fusion.history.bins import Bins
from radhost.fusion.history.rates import WEATHER, Hypothesis, Rates, Source
from radhost.fusion.history.routes import Scores
from radhost.fusion.history.window import Window
from radhost.fusion.likelihood.cost import robust_loss, robust_slope, sums_by
from radhost.fusion.likelihood.parameters import (
    LOG_BACKGROUND,
    LOG_SENSITIVITY,
    NODE_PARAMETERS,
    POSITION,
)
from radhost.fusion.likelihood.quadratic import Elimination, Quadratic, gauss_newton
from radhost.model.arrays import Floats

PRIOR_KNEE = 2.5  # A prior's cost grows only logarithmically beyond this.
WEAK_KNEE = 1.2  # Far more nodes are weak than are too keen.
_LEVEL_SIGMA, _LISTED_LEVEL_SIGMA = 0.7, 0.2
_WEATHER_SIGMA = 0.12  # From one knot to the next.
_ATTENUATION_SIGMA, _HEIGHT_SIGMA = 0.4, 0.8
_DEAD_TIME_SIGMA, _KNOWN_DEAD_TIME_SIGMA = 1.5, 0.3
STRENGTH_SIGMA = 3.0  # About the strength that doubles a node's rate from one spacing away.
TRAIT_SIGMAS = np.array([0.02, 0.1, 0.02])  # From one walk of a known source to the next.
_RESOLUTION_S = 10.0  # The time at which a source appears or vanishes is known about so well.
_SUDDEN_NATS = 3.0  # It is rarer still for a source that is moving then.
_UNSEEN_NATS, _CLEAR_NATS = 10.0, 20.0  # The second is of the nodes other than the clearest.
_LARGEST_LOG_STEP = 1.0


@dataclass(frozen=True)
class Roughness:
    """How far the real site is from its file and from the law, as standard deviations."""

    background: float  # Of its log, as is the next.
    gain: float
    place: float  # In metres.
    law: float  # ε, above.


@dataclass
class Effort:
    """The work done so far, in entries of Jacobians. Unlike time, it is the same on any machine."""

    spent: int = 0


@dataclass(frozen=True, eq=False)
class Problem:
    window: Window
    bins: Bins
    roughness: Roughness
    known: Floats | None = None  # For a source that has been seen before, its `Hypothesis.traits`.
    effort: Effort = field(default_factory=Effort)

    @cached_property
    def weights(self) -> Floats:
        return self.weights_for(self.roughness.law)

    def weights_for(self, law: float) -> Floats:
        bins = self.bins
        background = self.window.backgrounds[bins.rows] * bins.live
        excess = np.maximum(bins.counts - background - 2 * np.sqrt(background), 0)
        return 1 / (1 + law**2 * excess**2 / (bins.counts + 1))

    @cached_property
    def node_precisions(self) -> Floats:
        sigmas = np.empty((NODE_PARAMETERS, 1))
        sigmas[LOG_BACKGROUND] = self.roughness.background
        sigmas[LOG_SENSITIVITY], sigmas[POSITION] = self.roughness.gain, self.roughness.place
        return sigmas**-2

    @cached_property
    def _common_prior(self) -> tuple[Floats, Floats]:
        """The means of the common parameters, and what turns their distances into scores."""
        window, means = self.window, Hypothesis.no_source(self.window).common
        dead_time = _KNOWN_DEAD_TIME_SIGMA if window.knows_tubes else _DEAD_TIME_SIGMA
        level = _LISTED_LEVEL_SIGMA if window.listed.all() else _LEVEL_SIGMA
        sigmas = np.full(len(means), _WEATHER_SIGMA)
        sigmas[: WEATHER + 1] = _ATTENUATION_SIGMA, _HEIGHT_SIGMA, dead_time, level
        changes = np.eye(len(means))
        changes[WEATHER:, WEATHER:] -= np.eye(len(means) - WEATHER, k=-1)
        return means, changes / sigmas[:, None]

    @cached_property
    def usual_source(self) -> tuple[Floats, float]:
        """The site's centre, and the middle of the prior for a log strength."""
        window = self.window
        rate = float(np.median(window.backgrounds / window.gains))
        return window.places.mean(axis=0), math.log(rate * window.spacing**2)

    def scores(self, guess: Hypothesis) -> Scores:
        """The prior of the shared parameters."""
        (means, scaling), (centre, strength) = self._common_prior, self.usual_source
        values, jacobian, nats = np.empty(guess.size), np.zeros((guess.size,) * 2), 0.0
        common = slice(len(means))
        values[common], jacobian[common, common] = scaling @ (guess.common - means), scaling
        for source, at in zip(guess.sources, guess.slices, strict=True):
            route, own = (
                source.route.scores(centre, self.window.reach),
                slice(at.start + 1, at.stop),
            )
            values[at.start] = (source.log_strength - strength) / STRENGTH_SIGMA
            jacobian[at.start, at.start] = 1 / STRENGTH_SIGMA
            values[own], jacobian[own, own] = route.values, route.jacobian
            on, off = self.sudden_nats(source)
            nats += route.nats + on * (source.on > 0) + off * (source.off < self.window.duration)
        if self.known is not None:
            traits = guess.trait_indices
            values[traits] = (guess.traits - self.known) / TRAIT_SIGMAS
            jacobian[traits, traits] = 1 / TRAIT_SIGMAS
        return Scores(values, jacobian, nats)

    def sudden_nats(self, source: Source) -> tuple[float, float]:
        """The log odds against its appearing at one given time, and against its vanishing."""
        nats, form = math.log(1 + self.window.duration / _RESOLUTION_S), source.route.form
        first, last = (one is not True for one in (form[0], form[-1]))
        return nats + _SUDDEN_NATS * first, nats + _SUDDEN_NATS * last


class Fit:
    """One hypothesis, with its cost. `descend` gives a better one."""

    def __init__(self, problem: Problem, guess: Hypothesis) -> None:
        self.problem, self.guess, bins = problem, guess, problem.bins
        self.rates = Rates(problem.window, guess, bins.sample_rows, bins.times, bins.widths)
        self.means: Floats = bins.sums @ self.rates.counted + 1e-9
        self.deviances = deviances(bins, self.means)
        self._scores = problem.scores(guess)
        self._node_costs: Floats = problem.node_precisions * guess.per_node.T**2 / 2
        self.data_cost = float(robust_loss(problem.weights * self.deviances).sum())
        self._shared_cost = float(robust_loss(self._scores.values**2 / 2, PRIOR_KNEE).sum())
        self._knees = np.full(self._node_costs.shape, PRIOR_KNEE)
        self._knees[LOG_SENSITIVITY, guess.per_node[:, LOG_SENSITIVITY] < 0] = WEAK_KNEE
        nodes_cost = float(robust_loss(self._node_costs, self._knees).sum())
        self.total = self.data_cost + self._shared_cost + nodes_cost

    def descend(self, tolerance: float = 0.03, most_steps: int = 25) -> "Fit":
        best, damping = self, 0.0
        for _ in range(most_steps):
            if best.expected_gain < tolerance:
                break
            while not (trial := best._stepped(damping)).total < best.total:
                if damping > 100:
                    return best
                damping = max(8 * damping, 0.02)
            gain, best, damping = best.total - trial.total, trial, damping / 5
            if gain < tolerance / 3:
                break
        return best

    @cached_property
    def quadratic(self) -> Quadratic:
        bins, weights = self.problem.bins, self.problem.weights
        weights = weights * robust_slope(weights * self.deviances)
        weights = weights * (~bins.is_ceiling | (self.means > bins.counts))
        jacobian: Floats = bins.sums @ self.rates.jacobian()
        self.problem.effort.spent += len(bins.times) * (NODE_PARAMETERS + self.guess.size)
        # Far below the count, the observed curvature keeps a step from overshooting.
        curvatures = np.maximum(1, bins.counts / (self.means + 3 * np.sqrt(self.means) + 3))
        slopes = weights * (1 - bins.counts / self.means)
        return gauss_newton(jacobian, slopes, weights * curvatures / self.means, bins.sparsity)

    @cached_property
    def node_precisions(self) -> Floats:
        """A node that is far from its prior is held to it loosely."""
        return self.problem.node_precisions * robust_slope(self._node_costs, self._knees)

    @cached_property
    def prior(self) -> tuple[Floats, Floats]:
        """The shared prior's Hessian and gradient."""
        scores = self._scores
        weighted = scores.jacobian.T * robust_slope(scores.values**2 / 2, PRIOR_KNEE)
        return weighted @ scores.jacobian, weighted @ scores.values

    @property
    def trait_precisions(self) -> Floats:
        """How firmly it is held to those of a known source. Another source is held loosely."""
        scores = self._scores.values[self.guess.trait_indices]
        return robust_slope(scores**2 / 2, PRIOR_KNEE) / TRAIT_SIGMAS**2

    @cached_property
    def covariance(self) -> Floats:
        """Of the shared parameters, with the nodes' integrated out."""
        hessian = self._nodes.hessian + self.prior[0]
        scales = 1 / np.sqrt(np.abs(hessian.diagonal()) + 1e-300)
        units = np.outer(scales, scales)
        return np.linalg.inv(hessian * units + 1e-12 * np.eye(len(scales))) * units

    @cached_property
    def expected_gain(self) -> float:
        """By how much the total would fall if it were quadratic."""
        gradient = self._nodes.gradient + self.prior[1]
        held = float((self.node_precisions * self.guess.per_node.T**2).sum()) / 2
        return held - float(self._nodes.change) + float(gradient @ self.covariance @ gradient) / 2

    @cached_property
    def odds_against(self) -> float:
        prior = np.linalg.slogdet(self._scores.jacobian)[1]
        shared = -np.linalg.slogdet(self.covariance)[1] / 2 - prior
        odds = self.total + max(shared, 0) + float(self._nodes.occam_cost()) + self._scores.nats
        odds += self._unseen_nats()
        return odds if math.isfinite(odds) else math.inf

    def _unseen_nats(self) -> float:
        """One more source costs next to nothing if it is too faint to see, so that is charged."""
        bins, nats = self.problem.bins, 0.0
        for rates in self.rates.by_source if len(self.rates.by_source) > 1 else ():
            by_node = sums_by(bins.rows, (bins.sums @ rates) ** 2 / self.means / 2, bins.nodes)
            nats += _UNSEEN_NATS * max(1 - (by_node.sum() - by_node.max()) / _CLEAR_NATS, 0)
        return nats

    def on(self, problem: Problem) -> "Fit":
        return Fit(problem, self.guess)

    def without(self, index: int) -> "Fit":
        return Fit(self.problem, self.guess.with_source(index))

    @cached_property
    def _nodes(self) -> Elimination:
        return Elimination(self.quadratic, self.guess.per_node, self.node_precisions)

    def _stepped(self, damping: float) -> "Fit":
        gradient, guess = self._nodes.gradient + self.prior[1], self.guess
        if damping:
            hessian = self._nodes.hessian + self.prior[0]
            damped: Floats = hessian + np.diag(damping * hessian.diagonal())
            step = -np.linalg.solve(damped, gradient).astype(np.float64)
        else:
            step = -self.covariance @ gradient
        node_step = (self._nodes.back_substitute(step) - guess.per_node) / (1 + damping)
        logs = np.append(step[: len(guess.common)], [step[at.start] for at in guess.slices])
        largest = max(
            np.abs(logs).max(), np.abs(node_step[:, [LOG_BACKGROUND, LOG_SENSITIVITY]]).max()
        )
        share = min(1, _LARGEST_LOG_STEP / (largest + 1e-12))
        return Fit(self.problem, guess.moved(share * step, guess.per_node + share * node_step))


def deviances(bins: Bins, means: Floats) -> Floats:
    """Each bin's Poisson cost, beyond the least that it could have."""
    costs = means - bins.counts + xlogy(bins.counts, bins.counts / means)
    return np.where(bins.is_ceiling & (means < bins.counts), 0, costs)
