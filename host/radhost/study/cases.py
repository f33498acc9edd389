"""The paper's Monte Carlo studies: their true paths, nodes, noise and estimators."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from radhost.fusion.algebra import Indices, dot, norm
from radhost.fusion.paper.line import solve_lines
from radhost.fusion.paper.parabola import solve_upright
from radhost.model.arrays import Floats
from radhost.model.motion import Path, Piece
from radhost.study.erlang import erlang, fisher_matrix, least_variances

RANGE = 170.0
HALF_SIDE = 1000.0
SPEED, HEADING = 30.0, math.radians(45)
_LONGEST_S = 80.0  # By then either path is out of range of the whole square.
_NEWTON_STEPS = 6


@dataclass(frozen=True)
class TriggeredNodes:
    """Nodes that the source triggers, with their true times since the origin."""

    places: Floats
    closest: Floats
    half_chords: Floats  # Seconds. Exact on a line, and unused on the parabola.

    def __getitem__(self, index: Indices) -> "TriggeredNodes":
        return TriggeredNodes(self.places[index], self.closest[index], self.half_chords[index])


@dataclass(frozen=True)
class Case:
    """One of the paper's studies."""

    name: str
    motion: Piece
    truth: Mapping[str, float]
    site_nodes: int  # How many the paper scatters over the whole square.
    node_counts: tuple[int, ...]
    # For a batch of layouts and a threshold: each trial's error in each parameter of `truth`.
    errors: Callable[[TriggeredNodes, int, np.random.Generator], Floats]


def triggered(motion: Piece, scattered: int, rng: np.random.Generator) -> TriggeredNodes:
    """Scatter nodes on the square, and keep those whose whole pass comes after time zero."""
    path, places = Path((motion,)), rng.uniform(-HALF_SIDE, HALF_SIDE, (scattered, 2))
    grid = np.linspace(0, _LONGEST_S, 17)
    distances = np.array([norm(places - point) for point in path.at(grid)])
    near = (distances.min(axis=0) < 2 * RANGE) & (distances[0] > RANGE)
    places, times = places[near], grid[distances.argmin(axis=0)[near]]
    for _ in range(_NEWTON_STEPS):
        offsets, velocity = path.at(times) - places, path.velocity(times)
        slope = dot(velocity, velocity) + offsets @ np.array([motion.ax, motion.ay])
        times = times - dot(offsets, velocity) / slope
    room = RANGE**2 - norm(path.at(times) - places) ** 2
    half_chords = np.sqrt(np.maximum(room, 0)) / norm(path.velocity(times))
    return TriggeredNodes(places, times, half_chords)[np.flatnonzero((room > 0) & (times > 0))]


def line_bounds(nodes: TriggeredNodes) -> Floats:
    """The least variances at λ_T = 1, in m/s and degrees: (..., origin known or not, parameter)."""
    fisher = fisher_matrix(nodes.places - [LINE.motion.x, LINE.motion.y], SPEED, HEADING, 1)
    variances = np.stack([least_variances(fisher, known) for known in (True, False)], axis=-2)
    return variances * [1, math.degrees(1) ** 2]


def _line_errors(nodes: TriggeredNodes, threshold: int, rng: np.random.Generator) -> Floats:
    # Enter and exit are drawn apart, so at a low threshold they often come out swapped.
    enters = erlang(nodes.closest - nodes.half_chords, threshold, rng)
    exits = erlang(nodes.closest + nodes.half_chords, threshold, rng)
    terms = solve_lines(nodes.places, enters, exits).about(np.zeros((len(enters), 1)))
    (x, y), (vx, vy) = np.moveaxis(terms, 0, -1)
    estimates = np.column_stack([np.hypot(vx, vy), np.degrees(np.arctan2(vx, vy)), x, y])
    errors = estimates - list(LINE.truth.values())
    errors[:, 1] = (errors[:, 1] + 180) % 360 - 180
    return errors


def _parabola_errors(
    nodes: TriggeredNodes, threshold: int, rng: np.random.Generator, true_matrix: bool = False
) -> Floats:
    noisy = erlang(nodes.closest, 2 * threshold, rng)
    closest = nodes.closest if true_matrix else noisy
    x, y, vx, vy, _, ay = solve_upright(nodes.places, closest, nodes.places[..., 1] * noisy).T
    return np.column_stack([vx, vy, ay, x, y]) - list(PARABOLA.truth.values())


_LINE = Piece("linear", 0, 0, -1000, 500, SPEED * math.sin(HEADING), SPEED * math.cos(HEADING))
LINE = Case(
    name="line",
    motion=_LINE,
    truth={"speed": SPEED, "heading": math.degrees(HEADING), "x0": _LINE.x, "y0": _LINE.y},
    site_nodes=1000,
    node_counts=(20, 50, 500),
    errors=_line_errors,
)
_ARC = Piece("parabolic", 0, 0, -1000, -1000, 29.89, 2.61, 0, 0.82)
PARABOLA = Case(
    name="parabola",
    motion=_ARC,
    truth={"alpha": _ARC.vx, "beta": _ARC.vy, "gamma": _ARC.ay, "x0": _ARC.x, "y0": _ARC.y},
    site_nodes=500,
    node_counts=(20, 50, 200),
    errors=_parabola_errors,
)
# The paper's error analysis leaves the noise out of the matrix, which no real estimator can.
IDEAL_PARABOLA = replace(
    PARABOLA, name="ideal_parabola", errors=partial(_parabola_errors, true_matrix=True)
)
CASES = LINE, PARABOLA, IDEAL_PARABOLA
