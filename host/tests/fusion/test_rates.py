"""The rate model with one, two and three sources, and the solver under a likelihood of its own."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import pytest

from radhost.fusion.likelihood.families import LINE, PARABOLA, PARKED, Family, Units
from radhost.fusion.likelihood.parameters import (
    LOG_BACKGROUND,
    LOG_SENSITIVITY,
    NODE_PARAMETERS,
    ParameterLayout,
    X,
    Y,
)
from radhost.fusion.likelihood.priors import Prior
from radhost.fusion.likelihood.quadratic import gauss_newton, node_sparsity
from radhost.fusion.likelihood.rates import Rates, Samples
from radhost.fusion.likelihood.sensors import SensorInfo
from radhost.fusion.likelihood.solver import Solution
from radhost.model.site import Node

NODES, SAMPLES = 5, 200
SOURCES = pytest.mark.parametrize(
    "families",
    [
        [LINE],
        [PARKED, LINE],
        [Family(1, 2), PARABOLA],
        [Family(2, 1), PARKED, Family(1, 1, knots=(-0.3, 0.4))],
    ],
    ids=["one", "two", "two bent", "three"],
)
COMING_AND_GOING = pytest.mark.parametrize("has_presence", [False, True])


def random_point(families, has_presence):
    rng, layout = np.random.default_rng(0), ParameterLayout(*families)
    samples = Samples(
        places=rng.uniform(-2, 2, (NODES, 2)),
        log_sensitivities=rng.normal(0, 0.5, NODES),
        backgrounds=rng.uniform(0.3, 3, NODES),
        node=rng.integers(NODES, size=SAMPLES),
        times=rng.uniform(-1, 1, SAMPLES),
        presence=1.0 * (rng.random((len(families), SAMPLES)) < 0.6) if has_presence else None,
    )
    shared = rng.uniform(-0.8, 0.8, layout.size)
    shared[[source.log_brightness for source in layout.sources]] += 3
    shared[layout.log_dead_time] = math.log(0.01)  # Long enough for sources to mask each other.
    return samples, layout, shared, rng.normal(0, 0.2, (NODES, NODE_PARAMETERS))


def place_at(family, parameters, t):
    terms, joins = family.split(parameters)
    powers = [t**power for power in range(family.degree + 1)]
    powers += [max(t - join, 0) ** family.degree for join in joins]
    return sum(power * term for power, term in zip(powers, terms, strict=True))


@SOURCES
def test_every_shared_parameter_has_one_name(families):
    layout = ParameterLayout(*families)
    logs = [layout.log_dead_time]
    paths = []
    for source in layout.sources:
        logs += [source.log_brightness, source.log_attenuation, source.log_height]
        paths.append(np.arange(layout.size)[source.path])
    assert sorted([*logs, *np.concatenate(paths)]) == list(range(layout.size))
    assert [len(path) for path in paths] == [family.size for family in families]
    assert layout.pack(paths, sorted(logs)).tolist() == list(range(layout.size))
    assert set(logs) - set(layout.falloff) == {one.log_brightness for one in layout.sources}


@SOURCES
@COMING_AND_GOING
def test_the_rate_is_the_sum_over_sources_less_dead_time(families, has_presence):
    samples, layout, shared, per_node = random_point(families, has_presence)
    expected = []
    for i, (j, t) in enumerate(zip(samples.node, samples.times, strict=True)):
        x, y = samples.places[j] + per_node[j, [X, Y]]
        sensitivity = math.exp(samples.log_sensitivities[j] + per_node[j, LOG_SENSITIVITY])
        arriving = samples.backgrounds[j] * math.exp(per_node[j, LOG_BACKGROUND])
        for k, source in enumerate(layout.sources):
            if has_presence and not samples.presence[k, i]:
                continue
            place = *place_at(source.family, shared[source.path], t), 0
            distance = math.dist(place, (x, y, math.exp(shared[source.log_height])))
            alpha = math.exp(shared[source.log_attenuation])
            strength = math.exp(shared[source.log_brightness] + alpha)
            arriving += sensitivity * strength * math.exp(-alpha * distance) / distance**2
        expected.append(1 / (1 / arriving + math.exp(shared[layout.log_dead_time])))
    assert Rates(samples, layout, shared, per_node).counted == pytest.approx(expected, rel=1e-12)


@SOURCES
@COMING_AND_GOING
def test_every_derivative_is_the_slope_of_the_rate(families, has_presence):
    samples, layout, shared, per_node = random_point(families, has_presence)

    def counted(step):
        # A sample depends on only one node, so all the nodes can take the step at once.
        by_node, by_shared = np.split(step, [NODE_PARAMETERS])
        return Rates(samples, layout, shared + by_shared, per_node + by_node).counted

    steps = 1e-6 * np.eye(NODE_PARAMETERS + layout.size)
    slopes = np.column_stack([(counted(step) - counted(-step)) / 2e-6 for step in steps])
    assert np.abs(slopes).max(axis=0).min() > 0.01
    jacobian = Rates(samples, layout, shared, per_node).jacobian()
    assert jacobian == pytest.approx(slopes, rel=1e-6, abs=1e-6)


class CountsCost:
    """A Poisson likelihood for one second's count at each sample."""

    def __init__(self, samples, counts, rates):
        self.samples, self.counts, self.rates = samples, counts, rates
        self.total = float((rates.counted - counts * np.log(rates.counted)).sum())

    @cached_property
    def quadratic(self):
        means = self.rates.counted
        sparsity = node_sparsity(self.samples.node, len(self.samples.places))
        return gauss_newton(self.rates.jacobian(), 1 - self.counts / means, 1 / means, sparsity)


def test_the_solver_fits_two_sources_to_counts_by_the_second_with_honest_errors():
    units, places = Units(0, 0, 0, 30, 40), np.mgrid[-2:3, -2:3].reshape(2, -1).T.astype(float)
    node, times = np.mgrid[: len(places), -45:45].reshape(2, -1)
    ones = np.ones(len(places))
    samples = Samples(places, np.log(ones), ones, node, units.times(times))
    sensors = [SensorInfo(Node(0, 0), 10, 1, 3, 1, 0.2, 1, (), False)] * len(places)
    layout = ParameterLayout(LINE, PARKED)
    prior = Prior(layout, samples, units, sensors, has_counts=True)
    paths = [LINE.pack(np.array([[0, 0.5], [2, 0.1]])), PARKED.pack(np.array([[0.5, -1.4]]))]
    truth = layout.pack(paths, prior.means[layout.logs])
    as_listed = np.zeros((len(places), NODE_PARAMETERS))
    on_paths = np.setdiff1d(np.arange(layout.size), layout.logs)

    scores = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        actual = replace(samples, log_sensitivities=rng.normal(0, 0.2, len(places)))
        counts = rng.poisson(Rates(actual, layout, truth, as_listed).counted)

        def cost_at(shared, per_node, counts=counts):
            return CountsCost(samples, counts, Rates(samples, layout, shared, per_node))

        start = truth + rng.uniform(-0.1, 0.1, layout.size)
        found = Solution(cost_at, prior, start, as_listed).descend().refine()
        errors = (found.shared - truth)[on_paths]
        assert 0.1 < found.marginal.spread.log_sensitivity < 0.4
        covariance = found.marginal.covariance[np.ix_(on_paths, on_paths)]
        assert np.diag(covariance).max() < 0.1**2
        scores.append(errors @ np.linalg.solve(covariance, errors) / len(errors))
    assert 0.4 < np.mean(scores) < 2  # It is 1 for honest errors.
