"""How strong a source must be for the site's alarm to find it, on each of many paths.

The alarm is a sequential likelihood-ratio test. Say that a source raises a node's background b by
the share q, and that the share r of that background is put down to rain. The evidence then has the
mean and the variance

    E = Σ nodes ∫ b ((1 + q) w - (q - r)) dt     V = Σ nodes ∫ b (1 + q) w² dt

where w = ln((1 + q) / (1 + r)), and only nodes with q > r count. The source is found half the time
when E reaches ln(steps between false alarms) plus the cost of searching for it. The scatter √V, and
that of the nodes' sensitivities, make the strength that is needed nearly log-normal.

benchmarks/plan_costs.py fits the costs to the real detector, and benchmarks/plan.py judges them.
"""

import json
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri

from radhost.detection.sighting import MONTH_S
from radhost.model.arrays import Floats
from radhost.model.isotopes import Isotope
from radhost.model.site import Site
from radhost.planning.area import Area, Lines, places_of
from radhost.planning.scenario import Scenario


@dataclass(frozen=True)
class Search:
    """What it costs not to be told where the source is."""

    nats: float
    nats_per_log_node: float  # A larger site has more places to look.
    nats_per_other_node: float  # No shape that is tried fits several nodes exactly.
    nats_per_s: float  # A source may turn, and a background may drift.
    rain_nats: float  # A rise of the whole site is taken for rain once it has given these,
    rain_s_per_rise: float  # and once rain could have grown so far.
    rain_gain: float  # Any one node may get this much more than its share of rain.
    least_rise: float  # The test looks for no smaller one, however many counts there are.
    blur_s: float  # A briefer peak is spread over this much time.
    scatter: float  # As a multiple of √V.
    luck: float  # The scatter is wider by this on the weak side, where luck finds some sources.


COSTS_FILE = Path(__file__).with_name("costs.json")
_COSTS = json.loads(COSTS_FILE.read_bytes())
MOVING, STANDING = Search(**_COSTS["moving"]), Search(**_COSTS["standing"])
_STEP_S = 6.0
_LEAST_BACKGROUND = 1e-3  # No node can learn that it has none.
_NEAR_NODES = 12
_LINES, _SPOTS = 400, 1000
_STAY_EDGES: Floats = np.append(0, 2.5 ** np.arange(-6.0, 1))  # As shares of the stay.
# Where a line is sampled, before and after each near node, as multiples of its closest approach.
_SAMPLES: Floats = np.array([-9.0, -3.0, -1.3, -0.5, 0.5, 1.3, 3.0, 9.0])
_MOST_RAIN = 2.4  # The largest rise that the detector puts down to rain.
_MOST_WIDTH = 0.7
_TINY = 1e-30
_ROUNDS, _CLOSE_ENOUGH = 15, 0.06


@dataclass(frozen=True)
class Paths:
    """The ways in which a source may come. The axes are path, near node and step of time."""

    nodes: NDArray[np.intp]
    slants: Floats
    log_falloffs: Floats  # The log of the share of the rate at 1 m that is left, but for the air.
    seconds: Floats  # How long each step lasts.
    search: Search


@dataclass(frozen=True)
class Needs:
    """For each path, the log of the strength that is found half the time, and its scatter."""

    logs: Floats
    widths: Floats
    peaks: Floats  # The log of the highest rise that this brings, which differs little by isotope.
    luck: float

    def chances(self, log_strength: float | Floats) -> Floats:
        margins = (log_strength - self.logs) / self.widths
        return ndtr(np.where(margins < 0, margins / self.luck, margins))

    def share(self, log_strength: float) -> float:
        """The share of tries on which it is found, over all the paths."""
        return float(self.chances(log_strength).mean())

    def each(self, chance: float) -> Floats:
        """For each path, the log of the strength that is found with this chance."""
        return self.logs + ndtri(chance) * self.widths * (self.luck if chance < 0.5 else 1)

    def overall(self, share: float) -> float:
        """The log of the strength that is found on this share of tries, over all the paths."""
        each = self.each(share)

        def excess(log_strength: float) -> float:
            return self.share(log_strength) - share

        return brentq(excess, each.min() - 1, each.max() + 1)


class Evidence:
    """A strength is a standard node's pulses a second at 1 m."""

    def __init__(self, site: Site, scenario: Scenario) -> None:
        self.site, self.scenario, self.places = site, scenario, places_of(site)
        rows = [(one.background, one.dead_time) for one in scenario.detectors(site)]
        backgrounds, dead_times = np.array(rows).T
        self._live = 1 / (1 + backgrounds * dead_times)
        self._backgrounds = np.maximum(backgrounds * self._live, _LEAST_BACKGROUND)
        self._near = min(_NEAR_NODES, len(rows))
        self._log_gains = self._log_gains_for(scenario.source.nuclide)

    def crossing_anywhere(self, area: Area) -> Paths:
        return self.crossing(area.crossings(_LINES, self.scenario.heading))

    def standing_anywhere(self, area: Area) -> Paths:
        return self.standing(area.crossings(_SPOTS, None).points)

    def crossing(self, lines: Lines, search: Search = MOVING) -> Paths:
        """Each line is judged about the node that sees it best, where its alarm is likeliest."""
        scenario = self.scenario
        along, aside = lines.offsets(self.places)
        closest = np.sqrt(aside**2 + scenario.height**2)
        merits = self._log_gains - np.log(self._backgrounds) / 2 - 1.5 * np.log(closest)
        best = (merits - scenario.attenuation * closest).argmax(axis=1)[:, None]
        apart = (2 * aside) ** 2 + (along - np.take_along_axis(along, best, axis=1)) ** 2
        np.put_along_axis(apart, best, -1, axis=1)
        nodes = np.argpartition(apart, self._near - 1, axis=1)[:, : self._near]
        along, closest = (np.take_along_axis(one, nodes, 1)[..., None] for one in (along, closest))
        # Counts come by the second, which spreads those of a brief peak and keeps their number.
        blurred = np.hypot(closest, scenario.speed * search.blur_s)
        edges = np.sort((along + blurred * _SAMPLES).reshape(len(lines), -1))
        ahead = (edges[:, None, 1:] + edges[:, None, :-1]) / 2 - along
        log_falloffs = np.log(blurred / closest / (ahead**2 + blurred**2))
        slants = np.sqrt(ahead**2 + closest**2)
        return Paths(nodes, slants, log_falloffs, np.diff(edges) / scenario.speed, search)

    def standing(self, spots: Floats, search: Search = STANDING) -> Paths:
        """The steps are short at first, when a rise is not yet taken for rain."""
        distances, nodes = KDTree(self.places).query(spots, list(range(1, self._near + 1)))
        slants = np.hypot(distances, self.scenario.height)[..., None]
        seconds = np.tile(np.diff(_STAY_EDGES) * self.scenario.stay, (len(spots), 1))
        return Paths(np.asarray(nodes), slants, -2 * np.log(slants), seconds, search)

    def needs(
        self, paths: Paths, isotope: Isotope | None = None, near: Needs | None = None
    ) -> Needs:
        """For the scenario's isotope, unless another is given. A `near` answer saves time."""
        scenario, nodes = self.scenario, paths.nodes[..., None]
        log_gains = self._log_gains if isotope is None else self._log_gains_for(isotope)
        attenuation = scenario.attenuation_of(isotope or scenario.source.nuclide)
        backgrounds = self._backgrounds[nodes]
        # As logs, since a kilometre of air leaves next to nothing.
        log_rises = log_gains[nodes] - np.log(backgrounds) + paths.log_falloffs
        log_rises -= attenuation * paths.slants
        highest = log_rises.max(axis=(1, 2))
        shapes = np.exp(log_rises - highest[:, None, None])
        start = np.zeros(len(nodes)) if near is None else near.peaks
        peaks, weighed = self._solve(paths, shapes, backgrounds, start)

        # A rise below the least that is looked for gives evidence in proportion to its excess over
        # half of that.
        short = np.minimum(weighed.rises / paths.search.least_rise, 1)
        factors = (short + 1 / short) / 2
        counting = np.minimum(paths.search.scatter * weighed.widths / factors, _MOST_WIDTH)
        widths = np.hypot(counting, scenario.sensitivity_spread * np.sqrt(weighed.focus))
        return Needs(peaks + np.log(factors) - highest, widths, peaks, paths.search.luck)

    def _log_gains_for(self, isotope: Isotope) -> Floats:
        return np.log(np.array(self.scenario.gains(self.site, isotope)) * self._live**2)

    def _solve(
        self, paths: Paths, shapes: Floats, backgrounds: Floats, peaks: Floats
    ) -> tuple[Floats, "_Weighed"]:
        """Newton's method for the log of the highest rise. `shapes` are the rises over that one."""
        search, site_background = paths.search, self._backgrounds.sum()
        site_shapes = (shapes * backgrounds).sum(axis=1) / site_background
        site_peaks = site_shapes.max(axis=1, keepdims=True)
        exposures = site_shapes / site_peaks * paths.seconds
        ages = exposures.cumsum(axis=1) - exposures / 2  # Of the site's rise.
        needed = math.log(MONTH_S / self.scenario.false_per_month / _STEP_S) + search.nats
        needed += search.nats_per_log_node * math.log(len(self.places))
        rounds, change, strides = 0, np.zeros(len(peaks)), np.full(len(peaks), 2.0)
        while True:
            peak = np.exp(peaks)[:, None]
            site_rise = site_peaks * peak
            site_nats = site_background * site_rise**2 / (2 + site_rise * 2 / 3) + _TINY
            follows_s = search.rain_nats / site_nats + search.rain_s_per_rise * site_rise
            followed = -np.expm1(-ages / follows_s) * site_shapes * peak
            rain = search.rain_gain * np.minimum(followed, _MOST_RAIN)
            weighed = _weigh(shapes * peak[..., None], rain[:, None], backgrounds, paths)
            wanted = needed + search.nats_per_s * weighed.seconds
            wanted += search.nats_per_other_node * (1 / weighed.focus - 1)
            step = np.log(wanted / weighed.nats) / weighed.power
            # Just above what rain explains the evidence is steep, and full steps would seesaw.
            strides = np.where(step * change < 0, np.abs(change) / 2, strides)
            change = step.clip(-strides, strides)
            peaks, rounds = peaks + change, rounds + 1
            if rounds == _ROUNDS or np.quantile(np.abs(change), 0.95) < _CLOSE_ENOUGH:
                return peaks, weighed


@dataclass(frozen=True)
class _Weighed:
    """The evidence on each path, over the stretch of it that gives the most."""

    nats: Floats
    seconds: Floats
    power: Floats  # The evidence grows as this power of the strength.
    widths: Floats  # The scatter of the counts, as one of the log of the strength.
    focus: Floats  # The sum of the squares of the nodes' shares in it.
    rises: Floats  # The usual w.


def _weigh(rises: Floats, rain: Floats, backgrounds: Floats, paths: Paths) -> _Weighed:
    excess = np.maximum(rises - rain, 0)
    weights = np.log1p(excess / (1 + rain))
    counted = backgrounds * (1 + rises) * weights
    nats = counted - backgrounds * excess
    stretch = _best_stretch((nats.sum(axis=1) - paths.search.nats_per_s) * paths.seconds)
    spans = paths.seconds * stretch

    def by_node(rates: Floats) -> Floats:
        return np.maximum((rates @ spans[..., None])[..., 0], _TINY)

    each, squares = by_node(nats), counted * weights
    total, variance = each.sum(axis=1), by_node(squares).sum(axis=1)
    slope = by_node(backgrounds * (rises * weights - excess * (rain / (1 + rain)))).sum(axis=1)
    power = np.clip(slope / total, 1, 2)
    return _Weighed(
        total,
        spans.sum(axis=1),
        power,
        np.sqrt(variance) / (total * power),
        ((each / total[:, None]) ** 2).sum(axis=1),
        by_node(squares * weights).sum(axis=1) / variance,
    )


def _best_stretch(gains: Floats) -> NDArray[np.bool_]:
    """In each row, the run of steps with the highest sum. The test forgets whatever came before."""
    sums = np.cumsum(gains, axis=1)
    before, steps = sums - gains, np.arange(len(gains.T), dtype=np.intp)
    last = (sums - np.minimum.accumulate(before, axis=1)).argmax(axis=1)[:, None]
    first = np.where(steps <= last, before, np.inf).argmin(axis=1)[:, None]
    return (first <= steps) & (steps <= last)
