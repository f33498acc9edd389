"""Paths, sites and passes for the tests of the paper's estimators."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from radhost.fusion.paper.estimate import estimate
from radhost.model.motion import Path
from radhost.model.passes import Pass
from radhost.study.noise_free import RANGE, crossing_passes, path_of

UNIX = 1_797_000_000.0
MAP = np.array([500_000.0, 5_000_000.0])


def unit(angle):
    return np.array([np.sin(angle), np.cos(angle)])


def polyline(rng, pieces, seconds=40):
    turns = np.radians(rng.uniform(30, 90, pieces)) * (-1) ** np.arange(pieces)
    headings = rng.uniform(0, 2 * np.pi) + np.cumsum(turns)
    return path_of([(*rng.uniform(20, 35) * unit(h), 0, 0) for h in headings], seconds)


def arcs(rng, pieces, seconds=40, upright=False, smooth=False):
    """Bends to alternate sides, with acceleration along y if `upright`."""
    heading = np.pi / 2 if upright else rng.uniform(0, 2 * np.pi)
    motions, velocity = [], None
    for side in (-1) ** np.arange(pieces):
        slant = 0 if upright else rng.uniform(-0.3, 0.3)
        push = side * rng.uniform(0.6, 1) * unit(heading + np.pi / 2 + slant)
        push[0] *= not upright
        if velocity is None or not smooth:
            velocity = rng.uniform(22, 32) * unit(heading) - push * seconds / 2
        motions.append((*velocity, *push))
        velocity = velocity + push * seconds
    return path_of(motions, seconds)


def scattered(rng, path, count, spread=RANGE):
    """Nodes anywhere along the path, joins included."""
    places = path.at(rng.uniform(path.start, path.end, count))
    places += (spread * np.sqrt(rng.random(count)) * unit(rng.uniform(0, 2 * np.pi, count))).T
    return dict(enumerate(map(tuple, places), 1))


def passes_for(reading, path, positions, rng):
    """True crossings, or passes centred on the closest approach with true or any durations."""
    passes = crossing_passes(path, positions, RANGE)
    if reading == "crossings":
        return passes
    centred = []
    for one in passes:
        grid = np.linspace(one.enter, one.exit, 200)
        offsets = path.at(grid) - positions[one.node]
        nearest = np.argmin(np.linalg.norm(offsets, axis=1))

        def receding(t, place=positions[one.node]):
            return (path.at(t)[0] - place) @ path.velocity(t)[0]

        t = brentq(receding, grid[nearest - 1], grid[nearest + 1], xtol=1e-12)
        half = one.duration / 2 if reading == "true durations" else rng.uniform(1, 6)
        centred.append(Pass(one.node, t - half, t + half))
    return centred


def jittered(passes, rng, seconds):
    ends = [sorted(rng.normal([one.enter, one.exit], seconds)) for one in passes]
    return [Pass(one.node, *span) for one, span in zip(passes, ends, strict=True)]


def rounded(passes, digits):
    return [Pass(one.node, round(one.enter, digits), round(one.exit, digits)) for one in passes]


def tracked(passes, positions, model, estimator=estimate):
    """At Unix times and map coordinates."""
    late = [replace(one, enter=one.enter + UNIX, exit=one.exit + UNIX) for one in passes]
    return estimator(late, {node: tuple(MAP + at) for node, at in positions.items()}, model)


def worst_error(track, truth: Path):
    times = np.linspace(track.start, track.end, 500)
    return np.linalg.norm(track.path.at(times) - MAP - truth.at(times - UNIX), axis=1).max()


def shapes(track):
    return [piece.model for piece in track.path.pieces]
