"""The ground that a site is to watch, with layouts of nodes and straight crossings on it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, Delaunay

from radhost.model.arrays import Floats
from radhost.model.site import Site

_MARGIN_M = 0.5  # It is added round the nodes, so that even a row of them has an area.
_CORNERS: Floats = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
# Multiples of these fill a cube evenly: they are the powers of the root of x⁴ = x + 1.
_EVEN_STEPS: Floats = 1.2207440846057596 ** -np.arange(1.0, 4.0)


def places_of(site: Site) -> Floats:
    return np.array(list(site.positions.values()), dtype=np.float64)


@dataclass(frozen=True)
class Lines:
    """Straight lines. Each goes through a row of `points`, along a unit row of `directions`."""

    points: Floats
    directions: Floats

    def __len__(self) -> int:
        return len(self.points)

    def first(self, count: int) -> "Lines":
        return Lines(self.points[:count], self.directions[:count])

    def offsets(self, places: Floats) -> tuple[Floats, Floats]:
        """Returns how far along each line, which is a row, each place is, and how far left."""
        lefts = self.directions[:, ::-1] * [-1, 1]
        along, aside = (
            axes @ places.T - (axes * self.points).sum(axis=1)[:, None]
            for axes in (self.directions, lefts)
        )
        return along, aside


@dataclass(frozen=True, eq=False)
class Area:
    corners: Floats  # They go anticlockwise round a convex polygon.

    @classmethod
    def rectangle(cls, width: float, height: float, around: Floats | None = None) -> "Area":
        """It extends north-east from the origin, unless it is centred `around` some places."""
        half = np.array([width, height]) / 2
        centre = half if around is None else (around.min(axis=0) + around.max(axis=0)) / 2
        return cls(centre + _CORNERS * half)

    @classmethod
    def around(cls, places: Floats) -> "Area":
        padded = (places[:, None] + _MARGIN_M * _CORNERS).reshape(-1, 2)
        return cls(padded[ConvexHull(padded - padded[0]).vertices])

    @property
    def size(self) -> float:
        """The area in m²."""
        return float(self._triangles[1].sum())

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        west, south = self.corners.min(axis=0).tolist()
        east, north = self.corners.max(axis=0).tolist()
        return west, south, east, north

    @property
    def sides(self) -> tuple[float, float]:
        west, south, east, north = self.bounds
        return east - west, north - south

    def holds(self, points: Floats) -> NDArray[np.bool_]:
        origin = self.corners[0]
        return Delaunay(self.corners - origin).find_simplex(points - origin) >= 0

    def spacing(self, count: int) -> float:
        """Returns a grid's spacing, which is wider in a strip that takes only one row."""
        return max(math.sqrt(self.size / count), max(self.sides) / count)

    def raster(self, columns: int, rows: int) -> Floats:
        """Returns the middles of cells that cover the bounds, row by row from the north-west."""
        west, south, east, north = self.bounds
        xs = west + (np.arange(columns) + 0.5) / columns * (east - west)
        ys = north - (np.arange(rows) + 0.5) / rows * (north - south)
        return np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)

    def grid(self, count: int) -> Floats:
        """Places nodes in rows from west to east, as evenly as their number allows.

        A lone row or column zigzags, since a straight one could not tell its left from its right.
        """
        _, south, _, north = self.bounds
        rows = min(max(round((north - south) / math.sqrt(self.size / count)), 1), count)
        if count > 1 and rows in (1, count):
            along, across = (np.arange(count) + 0.5) / count, np.resize([0.25, 0.75], count)
            eastings, northings = (along, across) if rows == 1 else (across, along)
            ys = south + northings * (north - south)
            wests, easts = np.array([self._chord(y) for y in ys.tolist()]).T
            return np.column_stack([wests + eastings * (easts - wests), ys])
        ys = south + (np.arange(rows) + 0.5) / rows * (north - south)
        wests, easts = np.array([self._chord(y) for y in ys.tolist()]).T
        shares = np.cumsum(easts - wests) / (easts - wests).sum()
        counts = np.diff(np.floor(shares * count + 0.5 + 1e-9), prepend=0).astype(int)
        return np.array(
            [
                (west + (i + 0.5) / in_row * (east - west), y)
                for y, west, east, in_row in zip(ys, wests, easts, counts, strict=True)
                for i in range(in_row)
            ]
        )

    def scatter(self, count: int, rng: np.random.Generator) -> Floats:
        return self._spots(rng.random((count, 2)))

    def crossings(
        self, count: int, heading: float | None, rng: np.random.Generator | None = None
    ) -> Lines:
        """Returns lines through any spot, on any heading unless one is given.

        With no `rng` they are spread evenly, so that a plan's figures are repeatable.
        """
        even = (0.5 + np.arange(count)[:, None] * _EVEN_STEPS) % 1
        shares = even if rng is None else rng.random((count, 3))
        angles = 2 * np.pi * shares[:, 2] if heading is None else np.radians([heading] * count)
        return Lines(self._spots(shares), np.column_stack([np.sin(angles), np.cos(angles)]))

    @cached_property
    def _triangles(self) -> tuple[Floats, Floats]:
        """A fan of triangles from the first corner: its spokes, and each triangle's area."""
        spokes = self.corners[1:] - self.corners[0]
        return spokes, (spokes[:-1, 0] * spokes[1:, 1] - spokes[:-1, 1] * spokes[1:, 0]) / 2

    def _spots(self, shares: Floats) -> Floats:
        """Maps the unit square evenly onto the area."""
        spokes, sizes = self._triangles
        turn = np.interp(
            shares[:, 0], np.append(0, np.cumsum(sizes)) / self.size, range(len(spokes))
        )
        rim = np.column_stack([np.interp(turn, range(len(spokes)), spokes[:, i]) for i in (0, 1)])
        return self.corners[0] + np.sqrt(shares[:, 1:2]) * rim

    def _chord(self, y: float) -> tuple[float, float]:
        """Returns the west and east edges of the area at this northing."""
        starts, ends = self.corners, np.roll(self.corners, -1, axis=0)
        is_cut = (starts[:, 1] <= y) != (ends[:, 1] <= y)
        (x, from_y), (dx, dy) = starts[is_cut].T, (ends - starts)[is_cut].T
        xs = x + (y - from_y) / dy * dx
        return float(xs.min()), float(xs.max())
