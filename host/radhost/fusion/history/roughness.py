"""Estimates how rough a site is, from the fit itself.

A surveyed site then gets sharp tracks, and a rough one honest errors. Each value on a grid is
weighed by its marginal likelihood, with the cost taken as quadratic about the fit.
"""

from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from radhost.fusion.history.solver import Fit, Roughness
from radhost.fusion.history.window import Window
from radhost.fusion.likelihood.cost import robust_loss
from radhost.fusion.likelihood.parameters import LOG_BACKGROUND, LOG_SENSITIVITY, X, Y
from radhost.fusion.likelihood.priors import spread_costs
from radhost.fusion.likelihood.quadratic import Elimination
from radhost.model.arrays import Floats

_GAINS = np.geomspace(0.004, 0.8, 9)
_PLACES = np.geomspace(4e-4, 0.3, 9)  # In spacings.
_BACKGROUNDS = 0.1, 0.25, 0.5
_LAWS = np.array([0.003, 0.02, 0.05, 0.1, 0.2])
_USUAL_GAIN, _USUAL_SURVEY_M, _WORST_USUAL_SURVEY = 0.2, 1.5, 0.1
_LAW_NATS = 1.0  # Against each step up.


def usual_roughness(window: Window) -> Roughness:
    survey = min(_USUAL_SURVEY_M, _WORST_USUAL_SURVEY * window.spacing)
    # With no time before the source, only the likeness of the nodes tells it from background.
    background = _BACKGROUNDS[int(window.has_lead.mean() > 0.5)]
    return Roughness(background, _USUAL_GAIN, survey, 0.05)


def likeliest_roughness(rivals: Sequence[Fit]) -> Roughness:
    """That of the rival which gains most by it. A wrong one needs a rough site as its excuse."""
    return min(map(_own_roughness, rivals), key=itemgetter(0))[1]


def _own_roughness(fit: Fit) -> tuple[float, Roughness]:
    """With the odds against the fit, were it free to choose."""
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
    costs = _marginal_costs(fit, precisions) + spread_costs(_GAINS, places, usual.place)
    chances = np.exp(costs.min() - costs)
    saving = _marginal_costs(fit, list(fit.node_precisions)) - costs.min() + np.log(chances.sum())
    chances /= chances.sum()
    gain = float(chances.sum(axis=1) @ _GAINS)
    place = float(chances.sum(axis=0) @ places)
    precisions = list(fit.node_precisions)
    spreads = np.array(_BACKGROUNDS)[:, None]
    precisions[LOG_BACKGROUND] = np.where(
        is_odd[LOG_BACKGROUND], np.minimum(precisions[LOG_BACKGROUND], spreads**-2), spreads**-2
    )
    background = _BACKGROUNDS[int(_marginal_costs(fit, precisions).argmin())]
    return fit.odds_against - float(saving), Roughness(background, gain, place, _likeliest_law(fit))


def _marginal_costs(fit: Fit, precisions: list[Floats]) -> Floats:
    nodes = Elimination(fit.quadratic, fit.guess.per_node, precisions)
    hessians, gradients = nodes.hessian + fit.prior[0], nodes.gradient + fit.prior[1]
    steps = np.linalg.solve(hessians, gradients[..., None])[..., 0]
    costs = nodes.change - (steps * gradients).sum(axis=-1) / 2 + nodes.occam_cost()
    return costs + np.linalg.slogdet(hessians)[1] / 2


def _likeliest_law(fit: Fit) -> float:
    weights = np.array([fit.problem.weights_for(law) for law in _LAWS.tolist()])
    costs = (robust_loss(weights * fit.deviances) - np.log(weights) / 2).sum(axis=1)
    return float(_LAWS[np.argmin(costs + _LAW_NATS * np.arange(len(_LAWS)))])
