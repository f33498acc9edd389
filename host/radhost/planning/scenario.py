"""What a plan assumes, and how each node behaves under those assumptions."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

from scipy.optimize import brentq

from radhost.errors import UserError
from radhost.model.isotopes import Isotope
from radhost.model.site import Site
from radhost.model.tubes import TUBES, USUAL_TUBE, Tube, find_tube
from radhost.planning.sources import Source
from radhost.sim.node_rules import learned_threshold
from radproto.messages import MAX_THRESHOLD

MOST_NODES = 10_000
_LEAST_BUDGET, _MOST_BUDGET = 1e-6, 1e4  # A node's false_per_day has these bounds.
_FELT_SHARE = 0.05  # A source is felt once it lifts the rate this far towards the threshold.
_SURVEY_M, _SURVEY_RANGES = 2.0, 0.05

# What a site is sized for: tracks of crossings, alarms for them, or alarms for standing sources.
Purpose = Literal["track", "alarm", "standing"]


@dataclass(frozen=True)
class NodeModel:
    strength: float  # Its pulses a second from the source at 1 m, with no air and no dead time.
    background: float
    threshold: int
    dead_time: float


@dataclass(frozen=True)
class Scenario:
    """The source, its movement and the nodes' settings, in metres and seconds."""

    source: Source
    attenuation: float
    tube: Tube = USUAL_TUBE  # The tube of a node whose sensitivity is 1.
    speed: float = 1.4
    heading: float | None = None
    height: float = 1.0  # The source is this far above or below the detectors.
    stay: float = 1800.0  # How long a standing source is there.
    false_per_month: float = 1.0  # The site's false alarms.
    background: float | None = None  # If given, it replaces every tube's own.
    threshold: int | None = None
    window: float = 1.0
    hold: float = 3.0
    false_per_day: float = 1.0
    site_false_per_day: float | None = None  # If given, it replaces false_per_day.
    sensitivity_spread: float = 0.2
    survey_error: float | None = None
    size_for: Purpose = "track"

    def budget(self, nodes: int) -> float:
        """Returns how many chance enters a day each node is allowed."""
        if self.site_false_per_day is None:
            return self.false_per_day
        return min(max(self.site_false_per_day / nodes, _LEAST_BUDGET), _MOST_BUDGET)

    def attenuation_of(self, isotope: Isotope) -> float:
        """An attenuation that the user gave stands for the surroundings, whatever the isotope."""
        is_air = self.attenuation == self.source.nuclide.attenuation
        return isotope.attenuation if is_air else self.attenuation

    def nominal_range(self, detector: NodeModel) -> float:
        """Returns the ground distance at which a still source holds the mean at the threshold."""
        live = 1 - detector.dead_time * detector.threshold / self.window
        needed = detector.threshold / self.window / live - detector.background if live > 0 else 0
        return self._distance_at(detector, needed) if needed else 0.0

    def felt_range(self, detector: NodeModel) -> float:
        """Returns the distance beyond which the source makes no difference to speak of."""
        margin = detector.threshold / self.window - detector.background
        return max(self._distance_at(detector, _FELT_SHARE * margin), self.height)

    def survey(self, typical: NodeModel) -> float:
        """Returns the standard error of each coordinate in the site file."""
        if self.survey_error is not None:
            return self.survey_error
        return float(f"{min(_SURVEY_M, _SURVEY_RANGES * self.nominal_range(typical)):.1g}")

    def detectors(self, site: Site) -> list[NodeModel]:
        """Returns a model of each node, in the site's order."""
        strength, budget = self.source.strength(self.tube), self.budget(len(site.nodes))
        learn = cache(learned_threshold)
        found: list[NodeModel] = []
        gains = self.gains(site, self.source.nuclide)
        for (number, node), gain in zip(site.nodes.items(), gains, strict=True):
            tube = self._tube_of(site, number)
            known = (node.background, self.background, tube.background_cps)
            background = next((rate for rate in known if rate is not None), None)
            if background is None:
                raise UserError(f"the background of a {tube.name} is not known: give --background")
            threshold = self.threshold or node.threshold or learn(background, self.window, budget)
            if threshold <= background * self.window:
                cure = "shorten --window" if threshold == MAX_THRESHOLD else "raise the threshold"
                raise UserError(
                    f"node {number}: its background alone, {background * self.window:g} in a "
                    f"window, reaches its threshold of {threshold}; {cure}"
                )
            found.append(NodeModel(strength * gain, background, threshold, tube.dead_time_s))
        return found

    def gains(self, site: Site, isotope: Isotope) -> list[float]:
        """Returns each node's rate from this isotope, as a multiple of a standard node's."""
        gains: list[float] = []
        for number, node in site.nodes.items():
            tube = self._tube_of(site, number)
            if (gain := isotope.gain(node.sensitivity, tube, self.tube)) is None:
                raise UserError(
                    f"node {number}: nothing says how its {tube.name} compares with a "
                    f"{self.tube.name}; list its sensitivity, or cpm_per_usvh for both"
                )
            gains.append(gain)
        return gains

    def _tube_of(self, site: Site, number: int) -> Tube:
        tube = site.tubes.get(number)
        if tube is None or tube == TUBES.get(self.tube.name, Tube(self.tube.name)):
            return self.tube
        is_standard = tube.name in ("", self.tube.name)  # Only its factor differs.
        return replace(self.tube, cpm_per_usvh=tube.cpm_per_usvh) if is_standard else tube

    def _distance_at(self, detector: NodeModel, rate: float) -> float:
        def excess(slant: float) -> float:
            return math.log(detector.strength / rate / slant**2) - self.attenuation * slant

        if excess(self.height) <= 0:
            return 0.0
        slant = brentq(excess, self.height, 2 * math.sqrt(detector.strength / rate), maxiter=200)
        return math.sqrt(slant**2 - self.height**2)


def standard_tube(
    name: str | None, site: Site | None, cpm_per_usvh: float | None, dead_time: float | None
) -> Tube:
    """Returns the tube named, else the site's, else the usual, with any figures given instead."""
    if name is not None:
        tube = find_tube(name)
        if tube.name not in TUBES:
            raise UserError(
                f"--tube {name!r} is not one of {', '.join(TUBES)}. "
                "For any other, give --cpm-per-usvh and --background"
            )
    elif site is not None and (tube := site.standard_tube):
        tube = replace(tube, name=tube.name or "detector")
    else:
        tube = USUAL_TUBE if cpm_per_usvh is None else Tube("detector")
    return replace(
        tube,
        cpm_per_usvh=cpm_per_usvh or tube.cpm_per_usvh,
        dead_time_s=tube.dead_time_s if dead_time is None else dead_time,
    )
