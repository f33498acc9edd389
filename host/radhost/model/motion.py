"""How a source moves. Metres and seconds; x is east and y is north."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from radhost.model.arrays import Floats

Shape = Literal["parked", "linear", "parabolic"]

_SPEED_SAMPLES = 64
_HALT_SHARE = 0.1  # A line this much slower than the fastest is a halt.


def bearing(east: float, north: float) -> float:
    """Degrees clockwise from north."""
    return math.degrees(math.atan2(east, north)) % 360


@dataclass(frozen=True)
class Piece:
    """Constant acceleration from `start` to `end`. Position and velocity are those at `start`."""

    model: Shape
    start: float
    end: float
    x: float
    y: float
    vx: float = 0.0
    vy: float = 0.0
    ax: float = 0.0
    ay: float = 0.0

    def during(self, start: float, end: float) -> "Piece":
        """The same motion over another span."""
        dt = start - self.start
        vx, vy = self.vx + self.ax * dt, self.vy + self.ay * dt
        x, y = self.x + (self.vx + vx) / 2 * dt, self.y + (self.vy + vy) / 2 * dt
        return Piece(self.model, start, end, x, y, vx, vy, self.ax, self.ay)


@dataclass(frozen=True)
class Path:
    """Pieces end to end. The first and the last carry on beyond their spans."""

    pieces: tuple[Piece, ...]

    @property
    def start(self) -> float:
        return self.pieces[0].start

    @property
    def end(self) -> float:
        return self.pieces[-1].end

    @property
    def speed(self) -> float:
        """The distance travelled over the time taken."""
        shares = (np.arange(_SPEED_SAMPLES) + 0.5) / _SPEED_SAMPLES
        lengths = [max(piece.end - piece.start, 1e-9) for piece in self.pieces]
        speeds = [
            np.hypot(piece.vx + piece.ax * length * shares, piece.vy + piece.ay * length * shares)
            for piece, length in zip(self.pieces, lengths, strict=True)
        ]
        return float(np.average(np.mean(speeds, axis=1), weights=lengths))

    @property
    def heading(self) -> float | None:
        """From where the path starts to where it ends. None for a parked source."""
        if all(piece.model == "parked" for piece in self.pieces):
            return None
        first, last = self.at([self.start, self.end])
        return bearing(*(last - first))

    @property
    def halts(self) -> list[Piece]:
        """Each time that the source stood still, as a parked piece."""
        halts: list[Piece] = []
        for piece in self._still:
            start = halts.pop().start if halts and halts[-1].end == piece.start else piece.start
            x, y = self.at((start + piece.end) / 2)[0].tolist()
            halts.append(Piece("parked", start, piece.end, x, y))
        return halts

    @property
    def moving_speed(self) -> float:
        """As `speed`, but without the halts."""
        still = self._still
        moving = tuple(piece for piece in self.pieces if piece not in still)
        return Path(moving).speed if moving else 0.0

    @property
    def _still(self) -> list[Piece]:
        """A fit to passes gives a halt as a line with almost no speed."""
        slow = _HALT_SHARE * max(math.hypot(piece.vx, piece.vy) for piece in self.pieces)
        return [
            piece
            for piece in self.pieces
            if piece.model != "parabolic" and math.hypot(piece.vx, piece.vy) <= slow
        ]

    def at(self, times: ArrayLike) -> Floats:
        """Positions: a row of x, y for each time."""
        dt, terms = self._terms(times)
        return (terms[0:2] + (terms[2:4] + terms[4:6] * dt / 2) * dt).T.copy()

    def velocity(self, times: ArrayLike) -> Floats:
        """A row of vx, vy for each time."""
        dt, terms = self._terms(times)
        return (terms[2:4] + terms[4:6] * dt).T.copy()

    def during(self, start: float, end: float) -> "Path":
        """The same motion, cut back or carried on to another span."""
        joins = [piece.start for piece in self.pieces[1:]]
        firsts, lasts = [-math.inf, *joins], [*joins, math.inf]
        return Path(
            tuple(
                piece.during(max(first, start), min(last, end))
                for piece, first, last in zip(self.pieces, firsts, lasts, strict=True)
                if last > start and (first < end or first <= start)
            )
        )

    def _terms(self, times: ArrayLike) -> tuple[Floats, Floats]:
        """A column for each time, since numpy is slow along rows of two."""
        times = np.atleast_1d(np.asarray(times, dtype=np.float64))
        table = np.array([(p.start, p.x, p.y, p.vx, p.vy, p.ax, p.ay) for p in self.pieces])
        columns = table.T.take(np.searchsorted(table[1:, 0], times, side="right"), axis=1)
        return times - columns[0], columns[1:]


@dataclass(frozen=True)
class Line:
    """Straight motion at constant speed, through (x, y) at time t."""

    t: float
    x: float
    y: float
    vx: float
    vy: float

    @property
    def speed(self) -> float:
        return math.hypot(self.vx, self.vy)

    @property
    def heading(self) -> float:
        return bearing(self.vx, self.vy)

    def rightward(self, offsets: Floats) -> Floats:
        """How far each row of x, y reaches to the right of the direction of travel."""
        return (offsets[:, 0] * self.vy - offsets[:, 1] * self.vx) / self.speed

    def at(self, times: Floats) -> Floats:
        """Positions, one row for each time."""
        return np.array([self.x, self.y]) + np.outer(times - self.t, [self.vx, self.vy])

    def during(self, start: float, end: float) -> Path:
        piece = Piece("linear", self.t, self.t, self.x, self.y, self.vx, self.vy)
        return Path((piece.during(start, end),))
