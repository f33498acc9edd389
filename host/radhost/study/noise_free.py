"""Exact passes for a known path, and the noise-free cases of the paper's first two figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radhost.fusion.paper.estimate import estimate
from radhost.model.motion import Path, Piece
from radhost.model.passes import Pass
from radhost.model.site import Positions
from radhost.model.tracks import Model, Track
from radhost.study.cases import RANGE

_PIECE_S = 40.0
# The paper gives neither figure's path. These turn both ways and reach all four quadrants.
_LEGS = [(21.0, 21.0), (26.0, -12.0), (-6.0, -24.0), (-28.0, 8.0)]
_ARCS = [(20.0, 25.0, -0.82), (24.0, -20.0, 0.9), (18.0, 28.0, -1.1), (27.0, -12.0, 0.7)]


@dataclass(frozen=True)
class Recovery:
    """A known path, and the track that the paper's method finds from its exact passes."""

    model: Model
    truth: Path
    positions: Positions
    track: Track

    @property
    def worst_error(self) -> float:
        times = np.linspace(self.track.start, self.track.end, 1001)
        return float(np.linalg.norm(self.track.path.at(times) - self.truth.at(times), axis=1).max())


def recoveries(rng: np.random.Generator) -> list[Recovery]:
    """Four lines from three nodes each, and four parabolas from six each."""
    lines = path_of([(vx, vy, 0, 0) for vx, vy in _LEGS], _PIECE_S)
    arcs = path_of([(vx, vy, 0, ay) for vx, vy, ay in _ARCS], _PIECE_S)
    cases: list[tuple[Model, Path, int]] = [("linear", lines, 3), ("parabolic", arcs, 6)]
    found: list[Recovery] = []
    for model, truth, count in cases:
        positions = nodes_beside(truth, count, RANGE, rng)
        passes = crossing_passes(truth, positions, RANGE)
        found.append(Recovery(model, truth, positions, estimate(passes, positions, model)))
    return found


def path_of(motions: Sequence[Sequence[float]], seconds: float) -> Path:
    """From the origin at time zero: pieces of equal duration, each with its vx, vy, ax, ay."""
    pieces: list[Piece] = []
    x = y = 0.0
    for index, (vx, vy, ax, ay) in enumerate(motions):
        start, end = index * seconds, (index + 1) * seconds
        pieces.append(
            Piece("parabolic" if ax or ay else "linear", start, end, x, y, vx, vy, ax, ay)
        )
        last = pieces[-1].during(end, end)
        x, y = last.x, last.y
    return Path(tuple(pieces))


def nodes_beside(path: Path, count: int, radius: float, rng: np.random.Generator) -> Positions:
    """`count` nodes for each piece, spread along its middle half, on alternate sides."""
    places: list[list[float]] = []
    for piece in path.pieces:
        shares = 0.25 + 0.5 * (np.arange(count) + rng.uniform(0.2, 0.8, count)) / count
        times = piece.start + shares * (piece.end - piece.start)
        velocity = path.velocity(times)
        right = velocity[:, ::-1] * [1, -1] / np.linalg.norm(velocity, axis=1, keepdims=True)
        sideways = radius * rng.uniform(0.15, 0.9, count) * (-1) ** np.arange(count)
        places += (path.at(times) + sideways[:, None] * right).tolist()
    return {node: (x, y) for node, (x, y) in enumerate(places, 1)}


def crossing_passes(path: Path, positions: Positions, radius: float) -> list[Pass]:
    """A pass for each time that the path runs through the circle around a node."""
    passes: list[Pass] = []
    for node, place in positions.items():
        times = _crossing_times(path, place, radius)
        passes += [Pass(node, times[i], times[i + 1]) for i in range(0, len(times) - 1, 2)]
    return passes


def _crossing_times(path: Path, place: tuple[float, float], radius: float) -> list[float]:
    joins = [-math.inf, *(piece.start for piece in path.pieces[1:]), math.inf]
    times: list[float] = []
    for piece, first, last in zip(path.pieces, joins, joins[1:], strict=False):
        east = np.array([piece.ax / 2, piece.vx, piece.x - place[0]])
        north = np.array([piece.ay / 2, piece.vy, piece.y - place[1]])
        excess = np.convolve(east, east) + np.convolve(north, north) - [0, 0, 0, 0, radius**2]
        roots = [complex(root) for root in np.roots(excess)]
        real = [piece.start + root.real for root in roots if root.imag == 0]
        times += [t for t in real if first <= t < last]
    return sorted(times)
