"""The likelihood's parts, each against a slower way to the same number."""

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from hil_tests import oracle
from radhost.fusion.likelihood import sensors, threshold
from radhost.fusion.likelihood.backgrounds import GuessedBackgrounds
from radhost.fusion.likelihood.candidate import Candidate
from radhost.fusion.likelihood.cost import PassCost
from radhost.fusion.likelihood.evidence import lay_out
from radhost.fusion.likelihood.families import LINE, PARABOLA, PARKED, Family, Units
from radhost.fusion.likelihood.parameters import NODE_PARAMETERS, ParameterLayout
from radhost.fusion.likelihood.priors import POSITION_GRID, SENSITIVITY_GRID, NodeSpread, Prior
from radhost.fusion.likelihood.quadratic import Elimination, Quadratic
from radhost.fusion.likelihood.timeline import divide
from radhost.model.passes import Pass, Watch
from radhost.model.site import Node

UNITS = Units(t=50, x=0, y=0, crossing_s=10, range_m=150)
FAMILIES = [PARKED, LINE, PARABOLA, Family(1, 2), Family(2, 1)]
NODES = {1: Node(-100, 60), 2: Node(20, -90), 3: Node(140, 30), 4: Node(0, 260)}
PASSES = [
    Pass(1, 42, 51.5, 420, 46.7, 80, 10),
    Pass(2, 46.5, 55, 230, 50.6, 40, 10, blind=0.1),
    Pass(3, 49.5, 57, 1500, 54.5, 400, 10, cut=True),
]
WATCHES = [Watch(node, 0, 100, 10, 1.0) for node in NODES]


def described(passes=PASSES, watches=WATCHES):
    return sensors.describe(NODES, passes, watches, GuessedBackgrounds.of([], len(NODES)))


def laid_out(use_counts):
    timelines = [
        divide(sensor, [one for one in PASSES if one.node == node], PASSES, 30, 70)
        for node, sensor in described().items()
    ]
    return lay_out(timelines, UNITS, use_counts)


@pytest.mark.parametrize("use_counts", [True, False])
@pytest.mark.parametrize("families", [*([one] for one in FAMILIES), [LINE, PARKED]])
def test_the_gradient_is_the_slope_of_the_cost(families, use_counts):
    evidence = laid_out(use_counts)
    rng = np.random.default_rng(0)
    times = np.linspace(-1, 1, 9)
    places = np.outer(times, [2, 0])
    paths = [one.through(times, places, np.ones(9), times[2:][: one.joins]) for one in families]
    layout = ParameterLayout(*families)
    prior = Prior(layout, evidence.samples, UNITS, evidence.sensors, use_counts)
    shared = layout.pack(paths, prior.means[layout.logs])
    point = np.append(shared, np.zeros(4 * NODE_PARAMETERS)) + rng.normal(
        0, 0.03, len(shared) + 4 * NODE_PARAMETERS
    )

    def cost(at):
        return PassCost(
            evidence, layout, at[: len(shared)], at[len(shared) :].reshape(-1, NODE_PARAMETERS)
        )

    steps = 1e-5 * np.eye(len(point))
    slopes = [(cost(point + step).total - cost(point - step).total) / 2e-5 for step in steps]
    quadratic = cost(point).quadratic
    gradient = np.append(quadratic.shared[:, -1], quadratic.per_node[:, :, -1])
    # The gradient takes a mean time's variance as fixed, and the tables are interpolated.
    assert np.linalg.norm(gradient - slopes) < 0.1 * np.linalg.norm(slopes)


def test_elimination_solves_the_whole_system():
    rng = np.random.default_rng(0)
    nodes, size = 5, 3
    hessian, gradient = (
        np.zeros((nodes * NODE_PARAMETERS + size,) * 2),
        rng.normal(size=nodes * NODE_PARAMETERS + size),
    )
    blocks = [np.r_[i * NODE_PARAMETERS : (i + 1) * NODE_PARAMETERS, -size:0] for i in range(nodes)]
    for block in blocks:
        rows = rng.normal(size=(12, len(block)))
        hessian[np.ix_(block, block)] += rows.T @ rows
    system = np.column_stack([hessian, gradient])
    node_rows = [system[np.ix_(b[:NODE_PARAMETERS], [*(b % len(gradient)), -1])] for b in blocks]
    quadratic = Quadratic(system[-size:, -size - 1 :], np.array(node_rows))
    per_node, precisions = (
        rng.normal(size=(nodes, NODE_PARAMETERS)),
        rng.uniform(1, 9, (nodes, NODE_PARAMETERS)),
    )

    prior = np.append(precisions, np.zeros(size))
    now = np.append(per_node, np.zeros(size))
    step = -np.linalg.solve(hessian + np.diag(prior), gradient + prior * now)
    least = gradient @ step + (step @ hessian @ step + prior @ (now + step) ** 2) / 2

    reduced = Elimination(quadratic, per_node, list(precisions.T))
    shared = -np.linalg.solve(reduced.hessian, reduced.gradient)
    assert np.append(reduced.back_substitute(shared), shared) == pytest.approx(now + step)
    assert reduced.change + reduced.gradient @ shared / 2 == pytest.approx(least)
    node_block = (hessian + np.diag(prior))[:-size, :-size]
    occam_cost = (np.linalg.slogdet(node_block)[1] - np.log(precisions).sum()) / 2
    assert reduced.occam_cost() == pytest.approx(occam_cost)


def test_the_marginal_likelihood_and_covariance_are_laplaces_over_the_grid():
    fit = Candidate.start(laid_out(True), LINE, LINE.pack(np.array([[0, 0], [2, 0]]))).refine()
    prior, quadratic, size = fit.prior, fit.cost.quadratic, len(fit.shared)
    point = np.append(fit.per_node, fit.shared)
    offsets = np.append(fit.per_node, fit.shared - prior.means)
    system = np.zeros((len(point), len(point) + 1))
    system[-size:, -size - 1 :] = quadratic.shared
    for rows, block in zip(
        quadratic.per_node, np.split(np.arange(fit.per_node.size), 4), strict=True
    ):
        system[np.ix_(block, [*block, *range(-size - 1, 0)])] = rows
    system[-size:, : -size - 1] = system[:-size, -size - 1 : -1].T

    costs, steps, covariances = [], [], []
    for spread in (NodeSpread(s, p) for s in SENSITIVITY_GRID for p in POSITION_GRID):
        precisions = np.append(prior.node_precisions(spread).T, prior.precisions)
        hessian, gradient = (
            system[:, :-1] + np.diag(precisions),
            system[:, -1] + precisions * offsets,
        )
        step = -np.linalg.solve(hessian, gradient)
        least = fit.cost.total + (precisions @ offsets**2 + gradient @ step) / 2
        costs.append(least + (np.linalg.slogdet(hessian)[1] - np.log(precisions).sum()) / 2)
        steps.append(step[-size:])
        covariances.append(np.linalg.inv(hessian)[-size:, -size:])
    costs = np.array(costs) + prior.grid_costs.ravel()
    assert np.exp(-prior.grid_costs).sum() == pytest.approx(1)
    assert fit.marginal.cost == pytest.approx(-logsumexp(-costs))
    weights = np.exp(fit.marginal.cost - costs)
    between = np.cov(np.transpose(steps), aweights=weights, ddof=0)
    within = np.average(covariances, axis=0, weights=weights)
    assert fit.marginal.covariance == pytest.approx(within + between)


def test_the_tables_hold_the_documented_costs():
    z, climb, hold = np.linspace(-4, 3, 50), 2.0, 3.0
    density, below = norm.pdf(z), norm.cdf(-z)
    hazard = -np.log(below + z * density - density**2 / below)

    def cost(table):
        return threshold.look_up(table, np.zeros(len(z), int), z)[0]

    assert cost(threshold.silence_table()) == pytest.approx(hazard, rel=0.01)
    inside = -np.log(1 - below * np.exp(-hold * hazard))
    assert cost(threshold.inside_table(hold)) == pytest.approx(inside, abs=1e-3)
    edge = -np.log(hazard + 0.75 * climb * density / below) - 0.75 * np.log(below)
    assert cost(threshold.edge_table(climb)) == pytest.approx(edge - edge.min(), abs=5e-3)


@pytest.mark.parametrize(("rate", "limit"), [(1, 5), (4, 10), (30, 45)])
def test_the_chance_of_an_enter_is_near_that_of_a_real_window(rate, limit):
    seconds = 200_000 // rate
    passes = oracle.passes(oracle.poisson(1, (seconds, rate)), limit, hold_us=1_000_000)
    free_s = seconds - sum(one.exit - one.enter + 1 for one in passes)
    z, _ = threshold.z_score(np.array([float(rate)]), np.array([float(limit)]))
    hazard, _, _ = threshold.look_up(threshold.silence_table(), np.array([0]), z)
    assert hazard[0] == pytest.approx(len(passes) / free_s, rel=0.25)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_path_in_metres_is_the_familys_own(family):
    parameters = np.random.default_rng(0).uniform(-1, 1, family.size)
    path = family.path(parameters, UNITS, 35, 65)
    times = np.linspace(35, 65, 50)
    assert len(path.pieces) == family.joins + 1
    assert path.at(times) == pytest.approx(150 * family.at(parameters, UNITS.times(times)))


def test_a_node_is_silent_only_while_it_is_watched_and_outside():
    sensor = described(watches=[Watch(1, 0, 20, 10), Watch(1, 35, 80, 10)])[1]
    line = divide(sensor, PASSES[:1], PASSES, 10, 70)
    assert [span[:2] for span in line.silences] == [(10, 19.5), (35.5, 42), (51.5, 70)]
    assert 4 not in described(watches=[])


def test_nothing_is_known_after_a_cut_pass():
    line = divide(described()[3], PASSES[2:], PASSES, 30, 70)
    assert line.passes == [(PASSES[2], True, False)]
    assert [span[:2] for span in line.silences] == [(30, 49.5)]
