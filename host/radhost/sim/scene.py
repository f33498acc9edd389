"""A source crossing a site, and the Poisson pulses that it causes."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from radhost.errors import UserError
from radhost.fusion.model import Node
from radhost.fusion.motion import Floats, Line
from radhost.pulses import PulseTrain, describe
from radhost.site import Site

_CLEARANCE_RANGES = 1 / 17  # 10 m at the standard range.
_LEAD_RANGES = 3
_FELT_RANGES = 30
_STEPS_PER_CLEARANCE = 20
_ATTEMPTS = 10_000
_MOST_PULSES = 50_000_000


@dataclass(frozen=True)
class SceneOptions:
    """The defaults are the standard scene of docs/measurements.md."""

    nodes: int = 60
    size: float = 1000.0
    speed: float = 30.0
    range: float = 170.0
    threshold: int = 10
    background: float = 1.0
    attenuation: float = 0.0068
    dead_time: float = 100e-6
    duration: float | None = None
    source: bool = True
    seed: int = 0

    @property
    def strength(self) -> float:
        """The rate at one metre with no air, such that the threshold is met at the range."""
        excess = self.threshold - self.background
        return excess * self.range**2 * math.exp(self.attenuation * self.range)


@dataclass(frozen=True)
class Scene:
    options: SceneOptions
    site: Site
    line: Line | None
    duration: float
    trains: dict[int, PulseTrain]

    def truth(self) -> dict[str, Any]:
        truth = asdict(self.options) | {"nodes": len(self.site.nodes), "duration": self.duration}
        if self.line is not None:
            truth |= {"strength": self.options.strength, "heading": self.line.heading}
        return truth

    def summary(self) -> str:
        cause = "background" if self.line is None else f"a source at {self.line.speed:g} m/s"
        return f"Simulated {cause}: {describe(self.trains.values())}."


def make_scene(options: SceneOptions, site: Site | None = None) -> Scene:
    if options.source and options.threshold <= options.background:
        raise UserError("--threshold must be above --background, or no range exists")
    if options.attenuation * options.range > 50:
        raise UserError("no source reaches that --range through that --attenuation")
    rng = np.random.default_rng(options.seed)
    if site is None:
        places = rng.uniform(-options.size / 2, options.size / 2, (options.nodes, 2)).round(3)
        site = Site({i: Node(x, y) for i, (x, y) in enumerate(places.tolist(), 1)})
    site = Site(
        {
            number: replace(
                node,
                background=options.background if node.background is None else node.background,
                threshold=node.threshold or options.threshold,
            )
            for number, node in site.nodes.items()
        }
    )
    places = np.array(list(site.positions.values()))
    centre = (places.min(axis=0) + places.max(axis=0)) / 2
    radius = float(np.linalg.norm(places - centre, axis=1).max())
    duration = options.duration or 2 * (radius + _LEAD_RANGES * options.range) / options.speed
    line = _choose_line(places, centre, radius, duration, options, rng) if options.source else None

    trains: dict[int, PulseTrain] = {}
    # A pass of its own, so that too large a scene is refused before any pulse is drawn.
    totals = (
        _expected_counts(node, line, duration, options)[1][-1] for node in site.nodes.values()
    )
    if sum(totals) > _MOST_PULSES:
        raise UserError(f"the scene would hold over {_MOST_PULSES:,} pulses; make it smaller")
    for number, node in site.nodes.items():
        grid, expected = _expected_counts(node, line, duration, options)
        total = float(expected[-1])
        # A unit-rate Poisson process, stretched by the cumulative rate.
        unit = np.sort(rng.uniform(0, total, rng.poisson(total)))
        times = _survivors(np.interp(unit, expected, grid), options.dead_time)
        if len(times):
            trains[number] = PulseTrain(times.round(6))
    return Scene(options, site, line, duration, trains)


def _choose_line(
    places: Floats,
    centre: Floats,
    radius: float,
    duration: float,
    options: SceneOptions,
    rng: np.random.Generator,
) -> Line:
    """Within a range of the centre at half time, and clear of every node."""
    for _ in range(_ATTEMPTS):
        heading = rng.uniform(0, 2 * math.pi)
        along = np.array([math.sin(heading), math.cos(heading)])
        across = np.array([along[1], -along[0]])
        point = centre + across * rng.uniform(-1, 1) * min(options.range, radius or options.range)
        if np.abs((places - point) @ across).min() >= _CLEARANCE_RANGES * options.range:
            return Line(duration / 2, *point.tolist(), *(options.speed * along).tolist())
    raise UserError("no straight path keeps clear of these nodes; use fewer, or a shorter --range")


def _expected_counts(
    node: Node, line: Line | None, duration: float, options: SceneOptions
) -> tuple[Floats, Floats]:
    """Times, and the number of pulses expected by each."""
    grid = np.array([0, duration])
    rates: Floats = np.zeros(1)
    if line is not None:
        closest = (
            line.t + ((node.x - line.x) * line.vx + (node.y - line.y) * line.vy) / line.speed**2
        )
        felt = _FELT_RANGES * options.range / line.speed
        steps = round(2 * _FELT_RANGES / _CLEARANCE_RANGES * _STEPS_PER_CLEARANCE)
        fine = np.clip(np.linspace(closest - felt, closest + felt, steps), 0, duration)
        grid = np.union1d(grid, fine)
        distances = np.linalg.norm(line.at((grid[1:] + grid[:-1]) / 2) - [node.x, node.y], axis=1)
        rates = options.strength * np.exp(-options.attenuation * distances) / distances**2
    counts = (rates + (node.background or 0)) * np.diff(grid)
    return grid, np.append(0, np.cumsum(counts))


def _survivors(times: Floats, dead_time: float) -> Floats:
    """A counted pulse blinds the detector for the dead time; a missed one does not prolong it."""
    kept: list[float] = []
    ready = -math.inf
    for t in times.tolist():
        if t >= ready:
            kept.append(t)
            ready = t + dead_time
    return np.array(kept)
