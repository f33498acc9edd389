"""How people and trucks move through a yard, and where a source is left standing.

Distances are those of the Geiger yard, whose nodes are 50 m apart. Among closer nodes a source
keeps less clear of them. Where no route keeps clear enough, the clearest that was tried is taken.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from radhost.model.arrays import Floats
from radhost.model.motion import Path, Piece
from radhost.sim.routes import clearance

YardRoute = Literal["walker", "truck", "standing"]

SPACING = 50.0
WALKING_SPEED = 1.4
STAY_S = 1800.0
_CLEARANCES: dict[YardRoute, float] = {"walker": 8.0, "truck": 5.0, "standing": 15.0}
_APPROACH = 210 - math.hypot(140, 90)  # Beyond the corners, which makes the yard's walk 420 m.
_TRUCK_SPEEDS, _HALTS_S = (2.0, 5.0), (60.0, 600.0)
_LEGS, _TURNS = (50.0, 120.0), (math.radians(45), math.radians(100))
_ROUNDING, _BRAKING = 15.0, 10.0  # Before and after a corner, and before and after a halt.
_TURNING_ROOM = 75.0  # A truck may turn this far from the centre, however small the site.
_ATTEMPTS, _PAIRS = 500, 100_000  # A large site gets fewer tries, as each looks at every node.
_AMONG_STEP_S = 0.1


@dataclass(frozen=True)
class Ground:
    """The nodes' places, and the rectangle in which a source is among them."""

    places: Floats
    centre: Floats
    half: Floats  # Half its width and half its height.
    spacing: float = SPACING

    @property
    def radius(self) -> float:
        """How far from the centre a moving source starts and ends."""
        return math.hypot(*self.half) + _APPROACH

    def among(self, path: Path) -> tuple[float, float]:
        """When the source first comes among the nodes, and when it last is."""
        steps = min(math.ceil((path.end - path.start) / _AMONG_STEP_S), 100_000)
        times = np.linspace(path.start, path.end, steps + 1)
        beyond = (np.abs(path.at(times) - self.centre) - self.half).max(axis=1)
        # A fast source can cross a small site between two looks, so the nearest look will do.
        inside = times[beyond <= max(beyond.min(), 0)]
        return float(inside[0]), float(inside[-1])


def draw_route(
    route: YardRoute,
    ground: Ground,
    start: float,
    rng: np.random.Generator,
    speed: float | None = None,
    halt: float | None = None,
) -> Path:
    """A path that comes among the nodes. `halt` is how long the source stands still."""
    draws: dict[YardRoute, Callable[[], Path]] = {
        "walker": lambda: _walk(ground, start, speed or WALKING_SPEED, halt or 0, rng),
        "truck": lambda: _drive(ground, start, speed, halt, rng),
        "standing": lambda: _stand(ground, start, halt or STAY_S, rng),
    }
    tried: list[tuple[float, Path]] = []
    for _ in range(min(_ATTEMPTS, math.ceil(_PAIRS / len(ground.places)))):
        path = draws[route]()
        clear = nearest(path, ground.places)
        if clear >= _CLEARANCES[route] * ground.spacing / SPACING:
            return path
        tried.append((clear, path))
    return max(tried, key=lambda one: one[0])[1]


def nearest(path: Path, places: Floats) -> float:
    """How close the path comes to any node, along the ground."""
    chords = {"parked": 1, "linear": 1, "parabolic": 16}
    times = [np.linspace(p.start, p.end, chords[p.model] + 1) for p in path.pieces]
    return clearance(path.at(np.concatenate(times)), places)


def _stand(ground: Ground, start: float, stay: float, rng: np.random.Generator) -> Path:
    x, y = (ground.centre + rng.uniform(-1, 1, 2) * ground.half).tolist()
    return Path((Piece("parked", start, start + stay, x, y),))


def _walk(
    ground: Ground, start: float, speed: float, halt: float, rng: np.random.Generator
) -> Path:
    heading = rng.uniform(0, 2 * math.pi)
    aside = rng.uniform(-1, 1) * min(ground.spacing / 2, 0.9 * ground.half.min())
    middle = ground.centre + aside * _unit(heading + math.pi / 2)
    velocity = speed * _unit(heading)
    way = _Way(start, middle - ground.radius * _unit(heading), velocity)
    if halt:
        way.cruise(ground.radius)
        way.wait(halt)
    way.cruise(ground.radius if halt else 2 * ground.radius)
    return way.path


def _drive(
    ground: Ground, start: float, speed: float | None, halt: float | None, rng: np.random.Generator
) -> Path:
    """In from outside, three corners, and out again. The halt is midway between the first two."""
    speed = speed or rng.uniform(*_TRUCK_SPEEDS)
    halt = rng.uniform(*_HALTS_S) if halt is None else halt
    while True:
        turns = rng.uniform(*_TURNS, 3) * rng.choice([-1, 1], 3)
        ways = [_unit(angle) for angle in rng.uniform(0, 2 * math.pi) + np.cumsum([0, *turns])]
        second, third = rng.uniform(*_LEGS, 2).tolist()
        stop = rng.uniform(-1, 1, 2) * ground.half
        corners = [stop - second / 2 * ways[1], stop + second / 2 * ways[1]]
        corners.append(corners[1] + third * ways[2])
        if (np.abs(corners) <= np.maximum(ground.half, _TURNING_ROOM)).all():
            break
    first = _way_out(corners[0], -ways[0], ground.radius)
    way = _Way(start, ground.centre + corners[0] - first * ways[0], speed * ways[0])
    way.cruise(first - _ROUNDING)
    way.steer(speed * ways[1], 2 * _ROUNDING / speed)
    if halt:
        way.cruise(second / 2 - _ROUNDING - _BRAKING)
        way.steer(np.zeros(2), 2 * _BRAKING / speed)
        way.wait(halt)
        way.steer(speed * ways[1], 2 * _BRAKING / speed)
    way.cruise(second / 2 - _ROUNDING - _BRAKING if halt else second - 2 * _ROUNDING)
    way.steer(speed * ways[2], 2 * _ROUNDING / speed)
    way.cruise(third - 2 * _ROUNDING)
    way.steer(speed * ways[3], 2 * _ROUNDING / speed)
    way.cruise(_way_out(corners[2], ways[3], ground.radius) - _ROUNDING)
    return way.path


def _way_out(place: Floats, direction: Floats, radius: float) -> float:
    """How far it is to the circle about the origin, and at least as far as a turn needs."""
    along = float(place @ direction)
    return max(math.sqrt(max(along**2 + radius**2 - place @ place, 0)) - along, 2 * _ROUNDING)


def _unit(heading: float) -> Floats:
    return np.array([math.sin(heading), math.cos(heading)])


class _Way:
    """A path that is laid piece by piece, each from where the last one ended."""

    def __init__(self, t: float, place: Floats, velocity: Floats) -> None:
        self._t, self._place, self._velocity = t, place, velocity
        self._pieces: list[Piece] = []

    @property
    def path(self) -> Path:
        return Path(tuple(self._pieces))

    def cruise(self, distance: float) -> None:
        self.steer(self._velocity, distance / math.hypot(*self._velocity))

    def wait(self, seconds: float) -> None:
        self._pieces.append(Piece("parked", self._t, self._t + seconds, *self._place.tolist()))
        self._t += seconds

    def steer(self, velocity: Floats, seconds: float) -> None:
        """Reaches this velocity by a steady acceleration."""
        pull = (velocity - self._velocity) / seconds
        terms = np.concatenate([self._place, self._velocity, pull]).tolist()
        shape = "parabolic" if pull.any() else "linear"
        self._pieces.append(Piece(shape, self._t, self._t + seconds, *terms))
        self._place = self._place + (self._velocity + velocity) / 2 * seconds
        self._t, self._velocity = self._t + seconds, velocity
