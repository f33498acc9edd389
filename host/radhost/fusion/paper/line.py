"""The line estimator of Baidoo-Williams, with the corrections that docs/method.md lists."""

import math
from dataclasses import dataclass

import numpy as np

from radhost.fusion.model import MIN_NODES, Undetermined
from radhost.fusion.motion import Floats, Line

# Nodes whose spread is this much narrower than it is long are in line to within a survey.
_COLLINEAR = 0.003
_NARROW = 0.05
# Passes that are this well aligned, as a share of their length, are of a source at rest.
_LEAST_STAGGER = 0.01


@dataclass(frozen=True)
class LineFit:
    line: Line
    detection_range: float
    timing_error: float  # RMS misfit of the midpoints in seconds; zero with three nodes.
    # How far the velocity may be off, as a share of itself, for each second of timing error.
    dilution: float


def fit_line(positions: Floats, enters: Floats, exits: Floats) -> LineFit:
    """Fit a line to one pass from each node. `positions` has a row of x, y for each."""
    count = len(positions)
    if count < MIN_NODES:
        raise Undetermined(f"a line needs whole passes from {MIN_NODES} nodes, and has {count}")

    # Centred, or Unix times and map coordinates would swamp the differences that matter.
    centre = positions.mean(axis=0)
    offsets = positions - centre
    durations = exits - enters
    midpoints = enters - float(enters[0]) + durations / 2
    mean_midpoint = float(midpoints.mean())
    midpoints -= mean_midpoint

    _, (length, width), (long_axis, _) = np.linalg.svd(offsets, full_matrices=False)
    if width <= _COLLINEAR * length:
        raise Undetermined("the nodes are collinear, which leaves the heading and the side open")

    # First problem: a pass's midpoint is the time of closest approach, p · u / s + c.
    slowness = np.asarray(np.linalg.lstsq(offsets, midpoints, rcond=None)[0], dtype=np.float64)
    explained = offsets @ slowness
    if np.ptp(explained) <= _LEAST_STAGGER * float(np.median(durations)) + 1e-6:
        raise Undetermined("the passes all centre on one time and show no motion: is it parked?")
    speed = 1 / float(np.linalg.norm(slowness))
    along = slowness * speed
    across = np.array([along[1], -along[0]])

    # Second problem: every node has the same range, (w_j - w)² + h_j². Subtracting one
    # node's equation from the others' removes the range and the w².
    sideways = offsets @ across
    half_chords = speed * durations / 2
    squares = sideways**2 + half_chords**2
    reference = np.argsort(durations, kind="stable")[count // 2]
    levers = 2 * (sideways - sideways[reference])
    offset = float(levers @ (squares - squares[reference]) / (levers @ levers))

    # Across a narrow row of nodes, noise alone makes a slowness, and so a speed that is too
    # low to judge the noise by. The speed along the row is free of that.
    pace = abs(float(slowness @ long_axis)) if width < _NARROW * length else 1 / speed

    x, y = centre + offset * across
    vx, vy = speed * along
    misfit = float(np.sum((midpoints - explained) ** 2))
    return LineFit(
        line=Line(float(enters[0]) + mean_midpoint, float(x), float(y), float(vx), float(vy)),
        detection_range=float(np.median(np.hypot(sideways - offset, half_chords))),
        timing_error=(misfit / (count - MIN_NODES)) ** 0.5 if count > MIN_NODES else 0.0,
        dilution=1 / (pace * float(width)) if pace else math.inf,
    )
