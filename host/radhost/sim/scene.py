"""The standard scene: one strong source crossing a site, and the Poisson pulses that it causes.

The source is sized by its range, at which a node's mean rate meets the threshold.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import NotRequired, TypedDict, cast

import numpy as np

from radhost.errors import UserError
from radhost.model.arrays import Floats
from radhost.model.motion import Path
from radhost.model.pulses import PulseTrain, describe
from radhost.model.site import Node, Site
from radhost.sim.exposure import Emitter, Exposure
from radhost.sim.routes import CLEARANCE_RANGES, Route, bounds, choose_path

_LEAD_RANGES = 3
_FELT_RANGES = 30
_STEPS = round(
    2 * _FELT_RANGES / CLEARANCE_RANGES * 20
)  # A source takes twenty to pass a node closely.
# What a rough site hides from its site file.
SENSITIVITY_SPREAD = 0.2
SURVEY_RANGES = 2 / 170
BACKGROUND_SHARES = 0.5, 1.5
_DEAD_SHARE = 0.1


@dataclass(frozen=True)
class SceneOptions:
    """The defaults are the standard scene of docs/internals/measurements.md."""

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
    path: Route = "line"
    rough: bool = False

    @property
    def strength(self) -> float:
        """The rate at one metre with no air, such that the threshold is met at the range."""
        excess = self.threshold - self.background
        return excess * self.range**2 * math.exp(self.attenuation * self.range)


class SceneFields(TypedDict):
    """How a scene was made. Only one with a source has `strength` and `heading`."""

    nodes: int
    size: float
    speed: float
    range: float
    threshold: int
    background: float
    attenuation: float
    dead_time: float
    duration: float
    source: bool
    seed: int
    path: str
    rough: bool
    strength: NotRequired[float]
    heading: NotRequired[float | None]


@dataclass(frozen=True)
class Scene:
    options: SceneOptions
    site: Site  # As its file would list it.
    path: Path | None
    duration: float
    trains: dict[int, PulseTrain]

    def truth(self) -> SceneFields:
        truth = asdict(self.options) | {"nodes": len(self.site.nodes), "duration": self.duration}
        if self.path is not None:
            truth |= {"strength": self.options.strength, "heading": self.path.heading}
        return cast(SceneFields, truth)

    def summary(self) -> str:
        cause = "background"
        if self.path is not None:
            is_parked = self.path.heading is None
            cause = "a parked source" if is_parked else f"a source at {self.options.speed:g} m/s"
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
    listed = {
        number: replace(
            node,
            background=options.background if node.background is None else node.background,
            threshold=node.threshold or options.threshold,
        )
        for number, node in site.nodes.items()
    }
    actual = _roughen(listed, options.range, rng) if options.rough else listed
    places = np.array([(node.x, node.y) for node in (actual or listed).values()])
    crossing = 2 * (bounds(places)[1] + _LEAD_RANGES * options.range) / options.speed
    duration = options.duration or crossing
    path = None
    if options.source:
        path = choose_path(options.path, places, options.speed, options.range, duration, rng)
    trains = draw_pulses(actual, [] if path is None else [path], duration, options, rng)
    return Scene(options, Site(listed, tubes=site.tubes), path, duration, trains)


def draw_pulses(
    nodes: Mapping[int, Node],
    paths: Sequence[Path],
    duration: float,
    options: SceneOptions,
    rng: np.random.Generator,
) -> dict[int, PulseTrain]:
    """Each node's pulses, with a source on each path."""
    places = np.array([(node.x, node.y) for node in nodes.values()])
    strengths = options.strength * np.array([node.sensitivity for node in nodes.values()])
    exposure = Exposure(
        list(nodes),
        places,
        np.array([node.background or 0.0 for node in nodes.values()]),
        np.full(len(nodes), options.dead_time),
        [Emitter(path.during(0, duration), strengths, options.attenuation) for path in paths],
        duration,
    )
    drawn = exposure.pulses(rng, lambda row: _grid(places[row], paths, duration, options))
    return {number: PulseTrain(times) for number, times in drawn.items() if len(times)}


def _roughen(nodes: Mapping[int, Node], reach: float, rng: np.random.Generator) -> dict[int, Node]:
    dead = set(rng.permutation(list(nodes))[: round(_DEAD_SHARE * len(nodes))].tolist())
    return {
        number: replace(
            node,
            x=rng.normal(node.x, SURVEY_RANGES * reach),
            y=rng.normal(node.y, SURVEY_RANGES * reach),
            sensitivity=node.sensitivity * rng.lognormal(0, SENSITIVITY_SPREAD),
            background=(node.background or 0) * rng.uniform(*BACKGROUND_SHARES),
        )
        for number, node in nodes.items()
        if number not in dead
    }


def _grid(place: Floats, paths: Sequence[Path], duration: float, options: SceneOptions) -> Floats:
    """Even steps about each closest approach. A released seed's pulses depend on just these."""
    grid = np.array([0, duration])
    felt = _FELT_RANGES * options.range / options.speed
    for path in paths:
        coarse = np.linspace(0, duration, min(math.ceil(10 * duration / felt), _STEPS) + 1)
        closest = float(coarse[np.argmin(np.hypot(*(path.at(coarse) - place).T))])
        fine = np.linspace(closest - felt, closest + felt, _STEPS)
        grid = np.union1d(grid, fine.clip(0, duration))
    return grid
