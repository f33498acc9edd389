"""Simulates a plan's sources with counts by the second, and runs the real detector on them.

Nothing here uses the plan's formulas, so that it can show them wrong.
"""

import math
from collections.abc import Sequence

import numpy as np

from radhost import progress
from radhost.detection.offline import find_alarms
from radhost.model.arrays import Floats
from radhost.model.motion import Line, Path, Piece
from radhost.model.site import Site
from radhost.planning.area import Lines, places_of
from radhost.planning.scenario import Scenario
from radhost.sim.exposure import Emitter, Exposure
from radhost.sim.score import score_alarms
from radhost.sim.yard import Passage

_LEARNING_S = 2 * 3600.0
_LULL_S = 1300.0  # By then the last source's incident has closed, and cannot take in the next.
_TAIL_S = 60.0
_APPROACH = 10  # A crossing starts so many times its closest approach before the first node.
_CROSSINGS_PER_RUN = 25


class AlarmSimulation:
    """Says of each source whether it raised an alarm. A strength is a standard node's at 1 m."""

    def __init__(self, site: Site, scenario: Scenario, rng: np.random.Generator) -> None:
        self.false_alarms, self.quiet_s = 0, 0.0  # So far, in the time with no source.
        self._site, self._scenario, self._rng = site, scenario, rng
        self._places, self._detectors = places_of(site), scenario.detectors(site)
        self._gains = np.array(scenario.gains(site, scenario.source.nuclide))

    def crossing(self, lines: Lines, strengths: Floats) -> list[bool]:
        found: list[bool] = []
        for first in progress.each(range(0, len(lines), _CROSSINGS_PER_RUN), "Crossing sources"):
            run, paths = slice(first, first + _CROSSINGS_PER_RUN), list[Path]()
            for point, direction in zip(lines.points[run], lines.directions[run], strict=True):
                start = self._after(paths[-1].end + _LULL_S if paths else _LEARNING_S)
                paths.append(self._path(point, direction, start))
            found += self._run(paths, strengths[run])
        return found

    def standing(self, spots: Floats, strengths: Floats) -> list[bool]:
        """Each has a run of its own, since one that is missed is learned as background."""
        found: list[bool] = []
        for i in progress.each(range(len(spots)), "Standing sources"):
            start, (x, y) = self._after(_LEARNING_S), spots[i].tolist()
            path = Path((Piece("parked", start, start + self._scenario.stay, x, y),))
            found += self._run([path], strengths[[i]])
        return found

    def _after(self, t: float) -> float:
        """A source must not always come just as one of the detector's steps begins."""
        return t + self._rng.uniform(0, 60)

    def _path(self, point: Floats, direction: Floats, start: float) -> Path:
        speed = self._scenario.speed
        along, aside = Lines(point[None], direction[None]).offsets(self._places)
        approach = _APPROACH * math.hypot(np.abs(aside).min(), self._scenario.height)
        first, last = float(along.min()) - approach, float(along.max()) + approach
        (x, y), (vx, vy) = point.tolist(), (speed * direction).tolist()
        at_point = start - first / speed
        return Line(at_point, x, y, vx, vy).during(start, at_point + last / speed)

    def _run(self, paths: Sequence[Path], strengths: Floats) -> list[bool]:
        scenario, shape = self._scenario, (len(paths), len(self._places))
        gains = self._gains * self._rng.lognormal(0, scenario.sensitivity_spread, shape)
        exposure = Exposure(
            list(self._site.nodes),
            self._places,
            np.array([one.background for one in self._detectors], dtype=np.float64),
            np.array([one.dead_time for one in self._detectors]),
            [
                Emitter(path, strength * own, scenario.attenuation, scenario.height)
                for path, strength, own in zip(paths, strengths, gains, strict=True)
            ],
            math.ceil(paths[-1].end + _TAIL_S),
        )
        histories = exposure.histories(self._rng, 1800)
        records = find_alarms(histories, site=self._site, false_per_month=scenario.false_per_month)
        scored = score_alarms(records, [Passage(one, (one.start, one.end), 0) for one in paths])
        self.false_alarms += len(scored.false)
        self.quiet_s += exposure.duration - sum(one.end - one.start for one in paths)
        return [bool(alarms) for alarms in scored.alarms]
