"""The weakest source that a site finds, crossing or standing, and where the site's holes are."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import Voronoi

from radhost.model.arrays import Floats
from radhost.model.isotopes import GBQ, ISOTOPES, Isotope
from radhost.model.site import Site
from radhost.planning.area import Area, Lines
from radhost.planning.evidence import Evidence, Needs
from radhost.planning.scenario import Scenario

_MOST_LOG_STRENGTH = math.log(1e12)  # No source that can be carried gives a tube so much.
_MOST_HOLES = 5
_HOLE_RATIO = 1.25  # A hole hides a source so much stronger than the usual spot does.
_HOLE_REACH = 1.5  # As a multiple of the distance to its nearest node.
_MIDDLE = 0.5  # A way through the site passes through its middle half, and does not clip a corner.
_HEADINGS, _GAPS = 60, 3
_FAR_CORNERS: Floats = np.array([[-9.0, -9.0], [9.0, -9.0], [9.0, 9.0], [-9.0, 9.0]])


@dataclass(frozen=True)
class Hole:
    x: float
    y: float
    log_strength: float  # What is found there as often as the goal asks.
    node: int  # The nearest.
    distance: float  # From that node.
    heading: float | None = None  # For a way through, which is a line through x and y.

    def lines(self, count: int = 1) -> Lines:
        """So many copies of its line, or of its spot."""
        angle = math.radians(self.heading or 0)
        rows = np.tile([self.x, self.y, math.sin(angle), math.cos(angle)], (count, 1))
        return Lines(rows[:, :2], rows[:, 2:])


@dataclass(frozen=True)
class Weakest:
    evidence: Evidence
    crossing: Needs
    standing: Needs
    holes: list[Hole]  # For a standing source, the worst first.
    way: Hole  # The line through the site on which a crossing is hardest to find.
    # The log of the strength that is found as often as the goal asks: crossing, then standing.
    isotopes: dict[Isotope, tuple[float, float]]


def strength_of(log_strength: float) -> float | None:
    """None if no source is strong enough."""
    return math.exp(log_strength) if log_strength < _MOST_LOG_STRENGTH else None


def activity_of(log_strength: float, isotope: Isotope, scenario: Scenario) -> float | None:
    """In Bq. None if no source is strong enough, or the tube's factor is not known."""
    strength, per_gbq = strength_of(log_strength), isotope.strength(GBQ, scenario.tube)
    return strength and per_gbq and strength / per_gbq * GBQ


def find_weakest(site: Site, area: Area, scenario: Scenario, goal: float) -> Weakest:
    evidence = Evidence(site, scenario)
    lines, spots = evidence.crossing_anywhere(area), evidence.standing_anywhere(area)
    crossing, standing = evidence.needs(lines), evidence.needs(spots)

    def weakest_of(isotope: Isotope) -> tuple[float, float]:
        if isotope is scenario.source.nuclide:
            return crossing.overall(goal), standing.overall(goal)
        return (
            evidence.needs(lines, isotope, crossing).overall(goal),
            evidence.needs(spots, isotope, standing).overall(goal),
        )

    rated = ISOTOPES.values() if scenario.tube.cpm_per_usvh else ()
    usual = float(np.median(standing.each(goal)))
    return Weakest(
        evidence,
        crossing,
        standing,
        _holes(evidence, area, goal, usual + math.log(_HOLE_RATIO)),
        _way(evidence, area, goal),
        {isotope: weakest_of(isotope) for isotope in rated},
    )


def _holes(evidence: Evidence, area: Area, goal: float, least: float) -> list[Hole]:
    """The worst spots that need a log strength above `least`. Each hole is named only once."""
    spots = _remote_spots(evidence.places, area)
    logs, numbers = evidence.needs(evidence.standing(spots)).each(goal), list(evidence.site.nodes)
    holes: list[Hole] = []
    while len(holes) < _MOST_HOLES and logs.max() > least:
        spot = spots[logs.argmax()]
        distances = np.hypot(*(evidence.places - spot).T)
        (x, y), node = spot.tolist(), numbers[int(distances.argmin())]
        holes.append(Hole(x, y, float(logs.max()), node, float(distances.min())))
        logs[np.hypot(*(spots - spot).T) <= _HOLE_REACH * distances.min()] = -np.inf
    return holes


def _remote_spots(places: Floats, area: Area) -> Floats:
    """The area's rim, and the spots within it that are farthest from the nodes around them."""
    rim = np.linspace(area.corners, np.roll(area.corners, -1, axis=0), 50, endpoint=False)
    centre = area.corners.mean(axis=0)
    # With these far points, even one node or a straight row has a diagram.
    far = _FAR_CORNERS * np.abs(np.vstack([places, area.corners]) - centre).max()
    inner = Voronoi(np.vstack([places - centre, far])).vertices + centre
    return np.vstack([rim.reshape(-1, 2), inner[area.holds(inner)]])


def _way(evidence: Evidence, area: Area, goal: float) -> Hole:
    """On each heading, tries the outermost lanes and the middles of the widest gaps between nodes.

    With a heading given, as on a road, the lanes reach to the area's edges.
    """
    heading, centre = evidence.scenario.heading, area.corners.mean(axis=0)
    headings = np.arange(_HEADINGS) * 180 / _HEADINGS if heading is None else np.array([heading])
    directions = np.column_stack([np.sin(np.radians(headings)), np.cos(np.radians(headings))])
    axes = Lines(np.tile(centre, (len(headings), 1)), directions)
    extent = axes.offsets(area.corners)[1]
    inset = np.ptp(extent, axis=1) * (1 - _MIDDLE) / 2 * (heading is None)
    edges = np.column_stack([extent.min(axis=1) + inset, extent.max(axis=1) - inset])
    asides = np.sort(axes.offsets(evidence.places)[1])
    middles = ((asides[:, 1:] + asides[:, :-1]) / 2).clip(edges[:, :1], edges[:, 1:])
    clearances = np.minimum(middles - asides[:, :-1], asides[:, 1:] - middles)
    widest = np.take_along_axis(middles, clearances.argsort()[:, -_GAPS:], axis=1)
    lanes = np.hstack([widest, edges])
    points = centre + lanes[..., None] * (directions[:, ::-1] * [-1, 1])[:, None]
    lines = Lines(points.reshape(-1, 2), np.repeat(directions, lanes.shape[1], axis=0))
    logs = evidence.needs(evidence.crossing(lines)).each(goal)
    worst = int(logs.argmax())
    axis = worst // lanes.shape[1]
    distances = np.abs(axes.offsets(evidence.places)[1][axis] - lanes.flat[worst])
    (x, y), node = lines.points[worst].tolist(), list(evidence.site.nodes)[int(distances.argmin())]
    return Hole(x, y, float(logs[worst]), node, float(distances.min()), float(headings[axis]))
