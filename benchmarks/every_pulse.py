"""A yardstick: the Poisson likelihood of every pulse of every node, which no radio could send.

It is given what the estimators are not: the true path's form, a start at the truth, the dead time,
and how rough the site is. It fits the path, the strength and the attenuation.
"""

import numpy as np
from scipy.optimize import least_squares
from scipy.special import xlogy

from radhost.fusion.likelihood.families import Family, Units
from radhost.model.arrays import Floats
from radhost.model.motion import Path
from radhost.sim.scene import BACKGROUND_SHARES, SENSITIVITY_SPREAD, SURVEY_RANGES, Scene

_BIN_CROSSINGS = 0.005  # Under 2 m of travel in the standard scene.
_FELT_RANGES = 4


def fit(scene: Scene, start: float, end: float) -> Path:
    truth, options = scene.path, scene.options
    assert truth is not None
    units = Units(scene.duration / 2, 0, 0, 2 * options.range / options.speed, options.range)
    edges = np.arange(0, scene.duration, _BIN_CROSSINGS * units.crossing_s)
    times, width = units.times((edges[1:] + edges[:-1]) / 2), edges[1]
    family = Family(1 + (truth.pieces[0].model == "parabolic"), len(truth.pieces) - 1)
    joins = units.times(np.array([piece.start for piece in truth.pieces[1:]]))
    true_places = units.places(truth.at(units.seconds(times)))
    shape = family.through(times, true_places, np.ones(len(times)), joins)

    places = units.places(np.array([scene.site.positions[node] for node in scene.trains]))
    counts = np.array([np.histogram(train.times, edges)[0] for train in scene.trains.values()])
    node, step = np.nonzero(np.linalg.norm(true_places - places[:, None], axis=2) < _FELT_RANGES)
    seen = counts[node, step]
    # The prior's spread for each node's log sensitivity, x, y and log background.
    spreads = np.array(
        [SENSITIVITY_SPREAD, SURVEY_RANGES, SURVEY_RANGES, np.ptp(BACKGROUND_SHARES) / 12**0.5]
    )
    shared = np.append(shape, [np.log(options.strength), options.attenuation * options.range])
    node_unknowns = spreads.size * len(places) * options.rough

    def residuals(parameters: Floats) -> Floats:
        log_strength, attenuation = parameters[family.size : len(shared)]
        scores = parameters[len(shared) :]
        per_node = scores.reshape(-1, 4) * spreads if node_unknowns else np.zeros((len(places), 4))
        log_sensitivity, dx, dy, log_background = per_node[node].T
        offsets = family.at(parameters[: family.size], times)[step] - (places[node] + np.c_[dx, dy])
        ranges = np.hypot(*offsets.T)
        rate = np.exp(log_strength + log_sensitivity - attenuation * ranges)
        rate = rate / (ranges * units.range_m) ** 2 + options.background * np.exp(log_background)
        means = width * rate / (1 + options.dead_time * rate)
        deviance = 2 * (means - seen + xlogy(seen, seen / means))
        return np.append(np.sign(seen - means) * np.sqrt(deviance.clip(0)), scores)

    # No bin depends on two nodes, so a few evaluations give all the derivatives.
    owners = np.append(node, np.arange(node_unknowns) // 4)
    depends = np.column_stack(
        [np.ones((len(owners), len(shared))), owners[:, None] == np.arange(node_unknowns) // 4]
    )
    best = least_squares(
        residuals,
        np.append(shared, np.zeros(node_unknowns)),
        jac_sparsity=depends if node_unknowns else None,
        x_scale="jac",
        ftol=1e-9,
    )
    return family.path(best.x[: family.size], units, start, end)
