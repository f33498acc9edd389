"""The standard scene's random ways through a site."""

import math
from typing import Literal

import numpy as np

from radhost.errors import UserError
from radhost.model.arrays import Floats
from radhost.model.motion import Path, Piece

Route = Literal["line", "curve", "corner", "parked"]

CLEARANCE_RANGES = 1 / 17  # 10 m at the standard range.
# 0.82 m/s² in the standard scene, as a share of speed² / range so that any scene bends alike.
_BEND = 0.82 * 170 / 30**2
_BEND_SLANT = math.radians(15)
_TURNS = math.radians(60), math.radians(90)
_ATTEMPTS = 10_000
_CHORDS = 64


def bounds(places: Floats) -> tuple[Floats, float]:
    """The centre of a site, and how far its nodes reach from there."""
    centre = (places.min(axis=0) + places.max(axis=0)) / 2
    return centre, float(np.linalg.norm(places - centre, axis=1).max())


def choose_path(
    route: Route,
    places: Floats,
    speed: float,
    reach: float,
    duration: float,
    rng: np.random.Generator,
) -> Path:
    """Within `reach` of the centre at half time, and clear of every node."""
    centre, radius = bounds(places)
    half = duration / 2
    for _ in range(_ATTEMPTS):
        heading = rng.uniform(0, 2 * math.pi)
        aside = rng.uniform(-1, 1) * min(reach, radius or reach)
        x, y = (centre + _vector(aside, heading + math.pi / 2)).tolist()
        velocity = _vector(speed, heading)
        if route == "line":
            pieces = [Piece("linear", half, half, x, y, *velocity)]
        elif route == "curve":
            towards = heading + _either_way(math.pi / 2 + rng.uniform(-1, 1) * _BEND_SLANT, rng)
            pull = _vector(_BEND * speed**2 / reach, towards)
            pieces = [Piece("parabolic", half, half, x, y, *velocity, *pull)]
        elif route == "corner":
            turned = _vector(speed, heading + _either_way(rng.uniform(*_TURNS), rng))
            pieces = [Piece("linear", half, half, x, y, *v) for v in (velocity, turned)]
        else:
            pieces = [Piece("parked", half, half, x, y)]
        path = Path(tuple(pieces)).during(0, duration)
        corners = path.at(np.linspace(path.start, path.end, _CHORDS + 1))
        if clearance(corners, places) >= CLEARANCE_RANGES * reach:
            return path
    raise UserError("no path keeps clear of these nodes; use fewer, or a shorter --range")


def _vector(length: float, heading: float) -> tuple[float, float]:
    return length * math.sin(heading), length * math.cos(heading)


def _either_way(angle: float, rng: np.random.Generator) -> float:
    return angle if rng.random() < 0.5 else -angle


def clearance(corners: Floats, places: Floats) -> float:
    """How close the chords from corner to corner come to any place."""
    chords, offsets = np.diff(corners, axis=0), places[:, None] - corners[:-1]
    shares = (offsets * chords).sum(axis=2) / np.maximum((chords**2).sum(axis=1), 1e-300)
    return float(np.linalg.norm(offsets - shares.clip(0, 1)[..., None] * chords, axis=2).min())
