"""The Geiger yard: cheap tubes, and a source of the size found in a patient or a gauge.

Such a source seldom lifts a node to its threshold, so this is the scene by which the site's alarm
is judged. After an hour of background, passages follow on a schedule, each with its truth.

    yard = make_yard(YardOptions(route="walker", activity=1e9, passages=20, weather=True))
    for history in yard.histories(): ...

The site, the weather, the routes and the counts each have their own random stream. So a seed gives
the same walks whatever the activity, and whether or not it rains.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from radhost.errors import UserError
from radhost.model.arrays import Floats
from radhost.model.history import History
from radhost.model.isotopes import GBQ, USUAL_ISOTOPE, Isotope, activity_text
from radhost.model.motion import Path, Piece
from radhost.model.pulses import PulseTrain
from radhost.model.site import Node, Site
from radhost.model.tubes import USUAL_TUBE, Tube
from radhost.sim.exposure import Emitter, Exposure
from radhost.sim.weather import Rain, shower_starts
from radhost.sim.yard_routes import SPACING, Ground, YardRoute, draw_route, nearest
from radhost.words import plural

_MOVED = 15.0  # The most that a node is off its grid point, in x and in y.
_EVERY_S: dict[YardRoute, float] = {"walker": 1500.0, "truck": 1500.0, "standing": 7200.0}
_NAMES: dict[YardRoute, str] = {"walker": "walker", "truck": "truck", "standing": "standing source"}
_LULL_S = 300.0  # The least time after a passage, where one outlasts the schedule.
_UNEQUAL = 0.22 / 0.3, 0.42 / 0.3  # Backgrounds with weather, as shares of the tube's usual one.
_SITE, _WEATHER, _ROUTES, _COUNTS = range(4)


@dataclass(frozen=True)
class YardOptions:
    route: YardRoute = "walker"
    activity: float = 2 * GBQ  # In Bq.
    isotope: Isotope = USUAL_ISOTOPE
    height: float = 1.0  # The source is this far off the nodes' plane.
    passages: int = 1  # With none, give a duration.
    at_once: int = 1  # How many sources each passage has.
    speed: float | None = None  # In place of the route's own.
    halt: float | None = None  # How long a source stands still, in place of the route's own.
    lead: float = 3600.0  # The background before the first passage.
    every: float | None = None  # From the start of one passage to that of the next.
    duration: float | None = None  # By default, until another passage would be due.
    weather: bool = False  # Unequal backgrounds, and two showers a day.
    rain_rise: float = 1.0  # 1 doubles the background.
    roofed: float = 0.0  # This share of the nodes, the westernmost, is under a roof.
    roof_rain: float = 0.3  # They get this share of a shower.
    background: float | None = None  # In place of the tube's, where the site lists none.
    tube: Tube | None = None  # Where the site names none. By default its standard, or an SBM-20.
    nodes: int = 24
    seed: int = 0


@dataclass(frozen=True)
class Passage:
    """The truth of one source, which is there from the start of its path to the end."""

    path: Path
    among: tuple[float, float]  # When it first comes among the nodes, and when it last is.
    nearest: float  # Its closest approach to a node, along the ground.

    @property
    def halts(self) -> list[Piece]:
        return [piece for piece in self.path.pieces if piece.model == "parked"]


@dataclass(frozen=True)
class Yard:
    options: YardOptions
    site: Site  # As its file would list it.
    passages: list[Passage]
    exposure: Exposure  # Replace parts of it for nodes that differ from the file.

    @property
    def duration(self) -> float:
        return self.exposure.duration

    @property
    def cause(self) -> str:
        """What was simulated, in a few words."""
        options, said = self.options, "background"
        if self.passages:
            said = plural(len(self.passages), _NAMES[options.route], f"{_NAMES[options.route]}s")
            said += f" with {activity_text(options.activity)} of {options.isotope.name}"
        return said + (", and rain" if options.weather else "")

    def histories(self, chunk_s: int = 600) -> Iterator[History]:
        """Counts by the second, in order of time and in flat memory."""
        return self.exposure.histories(_stream(self.options, _COUNTS), chunk_s)

    def trains(self) -> dict[int, PulseTrain]:
        """Pulses. They have the same rates as the histories, and are a separate draw."""
        live = np.array([[0, self.duration]])
        drawn = self.exposure.pulses(_stream(self.options, _COUNTS))
        return {number: PulseTrain(times, live) for number, times in drawn.items()}


def make_yard(options: YardOptions, site: Site | None = None) -> Yard:
    """On the yard's own nodes, or on this site's."""
    if site is None:
        site, ground = _grid(options.nodes, _stream(options, _SITE))
    else:
        ground = _ground_of(site)
    passages, due = _schedule(options, ground)
    duration = options.duration or math.ceil(due)
    passages = [one for one in passages if one.path.start < duration]
    unnamed = options.tube or site.standard_tube or USUAL_TUBE
    site = replace(site, tubes={number: site.tubes.get(number, unnamed) for number in site.nodes})
    tubes = list(site.tubes.values())
    emitters: list[Emitter] = []
    if passages:
        strengths, air = _strengths(options, site, tubes), options.isotope.attenuation
        emitters = [Emitter(one.path, strengths, air, options.height) for one in passages]
    rng = _stream(options, _WEATHER)
    backgrounds = _backgrounds(options, site, tubes, rng)
    rain = _rain(options, ground.places, duration, rng) if options.weather else None
    dead_times = np.array([tube.dead_time_s for tube in tubes])
    numbers = list(site.nodes)
    exposure = Exposure(numbers, ground.places, backgrounds, dead_times, emitters, duration, rain)
    return Yard(options, site, passages, exposure)


def _stream(options: YardOptions, purpose: int) -> np.random.Generator:
    return np.random.default_rng([options.seed, purpose])


def _grid(count: int, rng: np.random.Generator) -> tuple[Site, Ground]:
    """Half as wide again as it is high: 6 by 4 for 24 nodes."""
    columns = min(math.ceil(math.sqrt(1.5 * count)), count)
    half = (np.array([columns, math.ceil(count / columns)]) - 1) * SPACING / 2
    points = np.column_stack(np.divmod(np.arange(count), columns)[::-1]) * SPACING - half
    places = (points + rng.uniform(-_MOVED, _MOVED, (count, 2))).round(2)
    nodes = {number: Node(x, y) for number, (x, y) in enumerate(places.tolist(), 1)}
    return Site(nodes), Ground(places, np.zeros(2), half + _MOVED)


def _ground_of(site: Site) -> Ground:
    """The nodes' bounding box, widened where it is too thin to be in, as that of a lane is."""
    places = np.array(list(site.positions.values()), dtype=np.float64)
    gaps = np.asarray(KDTree(places).query(places, k=[2])[0])
    spacing = float(np.clip(np.median(gaps), 1, SPACING))
    low, high = places.min(axis=0), places.max(axis=0)
    half = np.maximum((high - low) / 2, _MOVED * spacing / SPACING)
    return Ground(places, (low + high) / 2, half, spacing)


def _schedule(options: YardOptions, ground: Ground) -> tuple[list[Passage], float]:
    """The passages, and when the next would be due."""
    rng, due = _stream(options, _ROUTES), options.lead
    passages: list[Passage] = []
    for _ in range(options.passages):
        start, due = due, due + (options.every or _EVERY_S[options.route])
        for _ in range(options.at_once):
            path = draw_route(options.route, ground, start, rng, options.speed, options.halt)
            passages.append(Passage(path, ground.among(path), nearest(path, ground.places)))
            due = max(due, path.end + _LULL_S)
    return passages, due


def _strengths(options: YardOptions, site: Site, tubes: list[Tube]) -> Floats:
    standard, isotope = site.standard_tube or USUAL_TUBE, options.isotope
    usual = isotope.strength(options.activity, standard)
    strengths: list[float] = []
    for (number, node), tube in zip(site.nodes.items(), tubes, strict=True):
        gain = isotope.gain(node.sensitivity, tube, standard)
        if usual is None or gain is None:
            raise UserError(
                f"node {number}: nothing is known of how well a "
                f"{(standard if usual is None else tube).name} counts; "
                "list its cpm_per_usvh in the site file"
            )
        strengths.append(usual * gain)
    return np.array(strengths)


def _backgrounds(
    options: YardOptions, site: Site, tubes: list[Tube], rng: np.random.Generator
) -> Floats:
    backgrounds: list[float] = []
    for (number, node), tube in zip(site.nodes.items(), tubes, strict=True):
        usual = tube.background_cps if options.background is None else options.background
        if node.background is not None:
            backgrounds.append(node.background)
        elif usual is not None:
            backgrounds.append(usual * rng.uniform(*_UNEQUAL) if options.weather else usual)
        else:
            raise UserError(f"node {number}: its background is not known; give --background")
    return np.array(backgrounds, dtype=np.float64)


def _rain(options: YardOptions, places: Floats, duration: float, rng: np.random.Generator) -> Rain:
    shares = np.ones(len(places))
    shares[np.argsort(places[:, 0])[: round(options.roofed * len(places))]] = options.roof_rain
    return Rain(shower_starts(duration, rng), options.rain_rise, shares)
