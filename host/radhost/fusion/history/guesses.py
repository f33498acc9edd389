"""First guesses at one more source: places, lines and free ways, from the grid."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from radhost.fusion.algebra import Indices
from radhost.fusion.history.grid import Excess, Grid, Trace
from radhost.fusion.history.rates import Hypothesis, Source
from radhost.fusion.history.routes import Polyline
from radhost.fusion.history.window import Window
from radhost.model.arrays import Floats

_COARSE, _FINE = (500, 50), (2500, 200)  # Cells, and steps.
_TRACES = 4  # For each strength.
_LINES_TRIED, _LINES_KEPT = 600, 5
_LONGEST_ABSENCE = 0.1  # Of the visit. After a longer one, it is another source.
_HALT_SHARE = 0.2  # A leg this much slower than the rest is a halt.


@dataclass(frozen=True)
class Guesses:
    evidence: float  # The log odds that there is one more source, whatever its way.
    simple: list[Source]  # Standing, or on a line.
    traces: list[Trace]


def find_guesses(
    window: Window, guess: Hypothesis, rng: np.random.Generator, least_evidence: float = -math.inf
) -> Guesses:
    """There are none if a first look finds less than that evidence."""
    excess = Excess.of(window, guess)
    coarse = Grid(excess, excess.strengths(), *_COARSE)
    if coarse.evidence.max() < least_evidence:
        return Guesses(float(coarse.evidence.max()), [], [])
    return guesses_near(excess, float(coarse.strengths[coarse.evidence.argmax()]), rng)


def guesses_near(excess: Excess, strength: float, rng: np.random.Generator) -> Guesses:
    """For a source of about that strength."""
    window = excess.window
    grid = Grid(excess, np.array([strength / 2, strength, 2 * strength]), *_FINE)
    likeliest: list[int] = np.argsort(-grid.evidence)[:2].tolist()
    traces = [one for at in likeliest for one in grid.traces(at, _TRACES, rng) if one.weights.any()]
    simple = [*_lines(window, grid, traces, rng), _standing(window, grid)]
    return Guesses(float(grid.evidence.max()), simple, [_one_stay(one) for one in traces])


def simplified(window: Window, trace: Trace, legs: int) -> Source:
    """A route of about so many legs, by Douglas and Peucker's method with time as an axis."""
    seen = trace.weights > 0
    times, weights = trace.times[seen], trace.weights[seen]
    places = gaussian_filter1d(trace.places[:, seen], 1.0, mode="nearest")
    ends = np.array([0, window.duration])
    route = Polyline(ends, np.tile(places.mean(axis=1), (2, 1)), (False,))
    route = route.through(times, places, weights)
    inner = np.ones(len(times), np.bool_)
    inner[[0, -1]] = False
    for _ in range(min(legs - 1, int(inner.sum()) // 3)):
        # Each leg's chord is held at its ends, since a least-squares line hides where the bend is.
        knots = np.union1d(times[[0, -1]], route.times[1:-1])
        corners = places[:, times.searchsorted(knots).clip(max=len(times) - 1)]
        chords = Polyline(knots, corners.T, (False,) * (len(knots) - 1)).at(times)
        worst = int((((places - chords) ** 2).sum(axis=0) * np.sqrt(weights) * inner).argmax())
        inner[max(worst - 1, 0) : worst + 2] = False
        vertices = np.union1d(route.times, times[worst]).clip(*ends)
        route = Polyline(vertices, route.at(vertices).T, (False,) * (len(vertices) - 1))
    route = route.through(times, places, weights)

    speeds, lengths = np.hypot(*route.velocities.T), np.diff(route.times)
    usual = np.average(speeds, weights=speeds * lengths + 1e-12)
    halts = tuple((speeds < _HALT_SHARE * usual).tolist())
    route = Polyline.of(route.times, route.places, halts).through(times, places, weights)
    return Source(route, trace.log_strength, 0, window.duration)


def _one_stay(trace: Trace) -> Trace:
    """Only the part that says most, if the source was gone for a long time."""
    seen = np.flatnonzero(trace.weights)
    stays = np.cumsum(np.diff(seen, prepend=seen[0]) > _LONGEST_ABSENCE * len(trace.times) + 1)
    weights = trace.weights.copy()
    weights[seen[stays != np.bincount(stays, weights[seen]).argmax()]] = 0
    return Trace(trace.log_strength, trace.times, trace.places, weights, trace.is_standing)


def _standing(window: Window, grid: Grid) -> Source:
    """The strength, cell and stretch of time that give the most."""
    sums = grid.nats.cumsum(axis=1)
    gains = sums - np.minimum(np.minimum.accumulate(sums, axis=1), 0)
    strength, last, cell = map(int, np.unravel_index(gains.argmax(), gains.shape))
    first = int(np.append(0, sums[strength, :last, cell]).argmin())
    route = Polyline(np.array([0, window.duration]), grid.places[:, cell][None], (True,))
    on, off = grid.edges[[first, last + 1]].clip(0, window.duration).tolist()
    return Source(route, math.log(grid.strengths[strength]), on, off)


def _lines(
    window: Window, grid: Grid, traces: list[Trace], rng: np.random.Generator
) -> list[Source]:
    """The best of many lines through two points of the traces, and none like another."""
    if not traces or len(grid.times) < 2:
        return []
    places = np.hstack([one.places for one in traces])
    weights = np.sqrt(np.concatenate([one.weights for one in traces]))
    picks = rng.choice(len(weights), (2, _LINES_TRIED), p=weights / weights.sum())
    steps = picks % len(grid.times)
    picks, steps = (one[:, steps[0] != steps[1]] for one in (picks, steps))
    points = places[:, picks] + rng.normal(0, grid.width / 2, (2, *picks.shape))
    starts, ends = grid.times[steps]
    velocities = (points[:, 1] - points[:, 0]) / (ends - starts)

    def at(times: Floats) -> Floats:
        return points[:, 0, :, None] + velocities[..., None] * (times - starts[:, None])

    ways = at(grid.times)
    cells, is_on = grid.cells_at(ways)
    flat: Indices = cells + grid.nats.shape[2] * np.arange(len(grid.times))
    nats = (grid.nats.reshape(len(grid.nats), -1).take(flat, axis=1) * is_on).sum(axis=2)
    scores, strengths = nats.max(axis=0), nats.argmax(axis=0)
    times, lines = np.array([0, window.duration]), list[Source]()
    stops = at(times)
    while len(lines) < _LINES_KEPT and np.isfinite(scores).any():
        best = int(scores.argmax())
        route = Polyline(times, stops[:, best].T, (False,))
        lines.append(Source(route, math.log(grid.strengths[strengths[best]]), 0, window.duration))
        apart = np.hypot(*(ways - ways[:, best, None]))[:, is_on[best]]
        scores[apart.sum(axis=1) <= 0.3 * window.spacing * apart.shape[1]] = -np.inf
    return lines
