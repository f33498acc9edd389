"""Estimates how rough a site is, from the fit itself.

A surveyed site then gets sharp tracks, and a rough one honest errors. Each value on a grid is
weighed by its marginal likelihood, with the cost taken as quadratic about the fit.
"""

import math

import numpy as np

from radhost.fusion.history.solver import Fit, Roughness
from radhost.fusion.history.window import Window
from radhost.fusion.likelihood.cost import robust_loss
from radhost.fusion.likelihood.parameters import LOG_SENSITIVITY, X, Y
from radhost.fusion.likelihood.priors import spread_costs
from radhost.fusion.likelihood.quadratic import Elimination

_GAINS = np.geomspace(0.004, 0.8, 9)
_PLACES = np.geomspace(4e-4, 0.3, 9)  # In spacings.
_LAWS = np.array([0.003, 0.02, 0.05, 0.1, 0.2])
_USUAL_GAIN, _USUAL_SURVEY_M, _WORST_USUAL_SURVEY = 0.2, 1.5, 0.1
_LAW_NATS = 1.0  # Against each step up.


def usual_roughness(window: Window) -> Roughness:
    survey = min(_USUAL_SURVEY_M, _WORST_USUAL_SURVEY * window.spacing)
    return Roughness(_USUAL_GAIN, survey, 0.05)


def likeliest_roughness(fit: Fit) -> Roughness:
    problem = fit.problem
    places, usual = _PLACES * problem.window.spacing, usual_roughness(problem.window)
    # A node that is far out has a fault of its own, which says nothing of the others.
    is_odd = fit.node_precisions < problem.node_precisions / 2
    precisions = list(fit.node_precisions)
    precisions[LOG_SENSITIVITY] = np.where(
        is_odd[LOG_SENSITIVITY], precisions[LOG_SENSITIVITY], _GAINS[:, None, None] ** -2
    )
    for axis in X, Y:
        precisions[axis] = np.where(is_odd[axis], precisions[axis], places[:, None] ** -2)
    nodes = Elimination(fit.quadratic, fit.guess.per_node, precisions)
    hessians, gradients = nodes.hessian + fit.prior[0], nodes.gradient + fit.prior[1]
    steps = np.linalg.solve(hessians, gradients[..., None])[..., 0]
    costs = nodes.change - (steps * gradients).sum(axis=-1) / 2 + nodes.occam_cost()
    costs += np.linalg.slogdet(hessians)[1] / 2 + spread_costs(_GAINS, places, usual.place)
    chances = np.exp(costs.min() - costs)
    chances /= chances.sum()
    gain = math.exp(chances.sum(axis=1) @ np.log(_GAINS))
    return Roughness(gain, math.exp(chances.sum(axis=0) @ np.log(places)), _likeliest_law(fit))


def _likeliest_law(fit: Fit) -> float:
    weights = np.array([fit.problem.weights_for(law) for law in _LAWS.tolist()])
    costs = (robust_loss(weights * fit.deviances) - np.log(weights) / 2).sum(axis=1)
    return float(_LAWS[np.argmin(costs + _LAW_NATS * np.arange(len(_LAWS)))])
