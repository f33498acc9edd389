"""The line estimator of Baidoo-Williams, with the corrections that docs/internals/paper.md lists.

The source moves at speed s along the unit vector u, with n across it. Node j stands at p_j.

1. A pass's midpoint is the time of closest approach, p_j · u / s + c. Solve for u / s and c.
2. With w_j = p_j · n and the half-chord h_j = s (exit - enter) / 2, every node has the same squared
   range, (w_j - w)² + h_j². Subtracting the equation of the node with the median duration removes
   the range and w². Solve for the line's offset w.
"""

import math
from dataclasses import dataclass

import numpy as np

from radhost.fusion.algebra import dot, least_squares, norm, quotient
from radhost.fusion.paper.spline import Spline
from radhost.model.arrays import Floats
from radhost.model.motion import Line
from radhost.model.tracks import MIN_NODES, Undetermined

# Nodes whose spread is this much narrower than it is long are in line to within a survey.
_COLLINEAR = 0.003
_NARROW = 0.05  # And these are a narrow row.
# Passes that are this well aligned, as a share of their length, are of a source at rest.
_LEAST_STAGGER = 0.01


@dataclass(frozen=True)
class LineFit:
    line: Line
    detection_range: float
    timing_error: float  # RMS misfit of the midpoints in seconds; zero with three nodes.
    # How far the velocity may be off, as a share of itself, for each second of timing error.
    dilution: float


def solve_lines(positions: Floats, enters: Floats, exits: Floats) -> Spline:
    """The two least-squares problems, unchecked, for any leading axes of (..., node)."""
    centre = positions.mean(axis=-2, keepdims=True)
    offsets = positions - centre
    durations = exits - enters
    midpoints = enters + durations / 2
    mean_midpoint = midpoints.mean(axis=-1, keepdims=True)

    slowness = least_squares(offsets, midpoints - mean_midpoint)[..., None, :]
    speed = quotient(1.0, norm(slowness))
    along = slowness * speed[..., None]
    across = along[..., ::-1] * [1.0, -1.0]

    sideways = dot(offsets, across)
    squares = sideways**2 + (speed * durations / 2) ** 2
    median = np.argsort(durations, kind="stable")[..., durations.shape[-1] // 2, None]
    levers = 2 * (sideways - np.take_along_axis(sideways, median, axis=-1))
    rises = squares - np.take_along_axis(squares, median, axis=-1)
    offset = quotient(np.sum(levers * rises, axis=-1), np.sum(levers**2, axis=-1))

    place = centre + offset[..., None, None] * across
    return Spline(mean_midpoint, np.concatenate([place, along * speed[..., None]], axis=-2))


def fit_line(positions: Floats, enters: Floats, exits: Floats) -> LineFit:
    """Fit a line to one pass from each node. `positions` has a row of x, y for each."""
    count = len(positions)
    if count < MIN_NODES:
        raise Undetermined(f"a line needs whole passes from {MIN_NODES} nodes, and has {count}")

    # Centre the data, or Unix times and map coordinates would swamp the differences that matter.
    centre, epoch = positions.mean(axis=0), float(enters[0])
    offsets, enters, exits = positions - centre, enters - epoch, exits - epoch
    durations = exits - enters

    require_breadth(offsets)
    _, (length, width), (long_axis, _) = np.linalg.svd(offsets, full_matrices=False)

    solved = solve_lines(offsets, enters, exits)
    (t,), (place, velocity) = solved.knots, solved.terms
    slowness = quotient(velocity, velocity @ velocity)
    explained = offsets @ slowness
    require_stagger(explained, durations)
    line = Line(epoch + float(t), *(centre + place).tolist(), *velocity.tolist())

    # Across a narrow row of nodes, noise alone makes a slowness, and so a speed that is too
    # low to judge the noise by. The speed along the row is free of that.
    pace = abs(float(slowness @ long_axis)) if width < _NARROW * length else 1 / line.speed

    ranges = np.hypot(line.rightward(offsets - place), line.speed * durations / 2)
    misfit = float(np.sum((enters + durations / 2 - t - explained) ** 2))
    return LineFit(
        line=line,
        detection_range=float(np.median(ranges)),
        timing_error=(misfit / (count - MIN_NODES)) ** 0.5 if count > MIN_NODES else 0.0,
        dilution=1 / (pace * float(width)) if pace else math.inf,
    )


def require_breadth(offsets: Floats) -> None:
    """`offsets` are the nodes' positions about their mean."""
    length, width = np.linalg.svd(offsets, compute_uv=False)
    if width <= _COLLINEAR * length:
        raise Undetermined("the nodes are collinear, which leaves the heading and the side open")


def require_stagger(midpoints: Floats, durations: Floats) -> None:
    if np.ptp(midpoints) <= _LEAST_STAGGER * float(np.median(durations)) + 1e-6:
        raise Undetermined("the passes all centre on one time and show no motion: is it parked?")
