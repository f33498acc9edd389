"""Simulates a plan's crossings with drawn pulses, the real node logic and the real estimator.

Nothing here uses the plan's formulas, so that it can show them wrong.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from radhost.model.arrays import Floats
from radhost.model.motion import Line
from radhost.model.passes import Pass, Watch
from radhost.model.pulses import PulseTrain
from radhost.model.records import SAME_ENTER_S
from radhost.model.site import Node, Site
from radhost.model.tracks import Track
from radhost.planning.area import Lines
from radhost.planning.plan import Plan
from radhost.planning.scenario import NodeModel
from radhost.sim.air import Impairments
from radhost.sim.exposure import Emitter, Exposure
from radhost.sim.radio_link import RadioLink
from radhost.sim.radio_replay import replay_by_radio
from radhost.sim.replay import replay
from radhost.sim.score import score
from radhost.sim.virtual import NodeOptions
from radhost.tracking.estimator import Estimator

_HOUR_S = 3600.0


@dataclass(frozen=True)
class Crossed:
    passes: int  # Those that came while the source was near their node.
    error: float | None  # The error of the track with the most nodes, if there was one.


@dataclass(frozen=True)
class RadioHour:
    delays: list[float]  # From each pass's exit to its record; infinite if none came.
    busiest_node: float
    gateway: float


class Simulation:
    def __init__(self, plan: Plan, rng: np.random.Generator) -> None:
        self._plan, self._scenario, self._rng = plan, plan.scenario, rng
        self._detectors = dict(zip(plan.site.nodes, plan.detectors, strict=True))
        self._felt = np.array([self._scenario.felt_range(one) for one in plan.detectors])
        standard = self._scenario.source.strength(self._scenario.tube)
        self._site = Site(
            {
                number: Node(
                    node.x, node.y, None, one.background, one.threshold, one.strength / standard
                )
                for (number, node), one in zip(plan.site.nodes.items(), plan.detectors, strict=True)
            }
        )
        self._options = NodeOptions(hold_s=self._scenario.hold, window_s=self._scenario.window)

    def cross(self) -> Crossed:
        """Runs a random crossing, on a site that differs from its file as the plan allows."""
        places, detectors = self._actual()
        lines = self._plan.area.crossings(1, self._scenario.heading, self._rng)
        line, duration = self._timed(lines, 0, 0.0)
        # Nodes that cannot feel the source would only take time, and add their chance enters.
        is_near = np.abs(lines.offsets(places)[1][0]) < self._felt
        near = [i for i, wanted in enumerate(is_near.tolist()) if wanted]
        passes: list[Pass] = []
        watches: list[Watch] = []
        numbers, felt = list(self._detectors), 0
        trains = self._trains([(places[i], detectors[i]) for i in near], [line], duration)
        for i, train in zip(near, trains, strict=True):
            options = replace(self._options, dead_time_s=detectors[i].dead_time)
            heard = replay({numbers[i]: train}, options, self._site)
            passes += heard.passes
            watches += heard.watches
            felt += sum(self._is_near(one, line, places[i], self._felt[i]) for one in heard.passes)
        found = Estimator(self._site).passages(passes, watches)
        tracks = [one for one in found if isinstance(one, Track)]
        best = max(tracks, key=lambda track: len(track.nodes), default=None)
        return Crossed(felt, best and score(best, line.during(0, duration)).position)

    def pass_by(self, detector: NodeModel, distance: float) -> bool:
        """Whether one node, as it is listed, has a pass."""
        felt = self._scenario.felt_range(detector)
        half = felt / self._scenario.speed + self._scenario.window
        line, place = Line(half, 0, distance, self._scenario.speed, 0), np.zeros(2)
        [train] = self._trains([(place, detector)], [line], 2 * half)
        return bool(self._alone(detector, train))

    def chance_enters(self, detector: NodeModel, seconds: float) -> int:
        [train] = self._trains([(np.zeros(2), detector)], [], seconds)
        return len(self._alone(detector, train))

    def radio_hour(self) -> RadioHour:
        """Runs an hour of the whole site on the simulated channel, with evenly spaced crossings."""
        radio = self._plan.radio
        count = radio.crossings_per_hour
        lines = self._plan.area.crossings(count, self._scenario.heading, self._rng)
        timed = [self._timed(lines, i, (i + 0.25) / count * _HOUR_S) for i in range(count)]
        duration = max([_HOUR_S, *(end for _, end in timed)])
        actual = list(zip(*self._actual(), strict=True))
        drawn = self._trains(actual, [line for line, _ in timed], duration)
        trains = dict(zip(self._detectors, drawn, strict=True))
        seed = int(self._rng.integers(1 << 31))
        link = RadioLink("lora", radio.channel, Impairments(radio.loss), seed, radio.status_s)
        result = replay_by_radio(trains, self._options, self._site, link)
        printed = [(came, one) for came, one in result.live if one["type"] == "pass"]
        delays = [
            min(
                (
                    came - one.exit
                    for came, record in printed
                    if record["node"] == one.node
                    and abs(record["enter"] - one.enter) < SAME_ENTER_S
                ),
                default=math.inf,
            )
            for one in replay(trains, self._options, self._site).passes
        ]
        return RadioHour(delays, result.busiest_node, result.busiest_gateway)

    def _alone(self, detector: NodeModel, train: PulseTrain) -> list[Pass]:
        site = Site({1: Node(0, 0, None, detector.background, detector.threshold)})
        return replay({1: train}, self._options, site).passes

    def _actual(self) -> tuple[Floats, list[NodeModel]]:
        """Draws the nodes' true places and sensitivities, which differ from those listed."""
        scenario, response = self._scenario, self._plan.response
        places = self._rng.normal(response.places, scenario.survey(response.typical.detector))
        return places, [
            replace(
                one, strength=one.strength * self._rng.lognormal(0, scenario.sensitivity_spread)
            )
            for one in self._plan.detectors
        ]

    def _timed(self, lines: Lines, index: int, start: float) -> tuple[Line, float]:
        """Returns a source that starts where no node feels it, and when none does again."""
        along, speed = lines.offsets(self._plan.response.places)[0][index], self._scenario.speed
        lead = self._felt + speed * self._scenario.window
        first, last = float((along - lead).min()), float((along + lead).max())
        (x, y), (east, north) = lines.points[index].tolist(), lines.directions[index].tolist()
        line = Line(start - first / speed, x, y, speed * east, speed * north)
        return line, start + (last - first) / speed

    def _trains(
        self, nodes: Sequence[tuple[Floats, NodeModel]], lines: Sequence[Line], duration: float
    ) -> list[PulseTrain]:
        scenario, detectors = self._scenario, [detector for _, detector in nodes]
        strengths = np.array([one.strength for one in detectors])
        exposure = Exposure(
            range(len(nodes)),
            np.array([place for place, _ in nodes]),
            np.array([one.background for one in detectors]),
            np.array([one.dead_time for one in detectors]),
            [
                Emitter(line.during(0, duration), strengths, scenario.attenuation, scenario.height)
                for line in lines
            ],
            duration,
        )
        live = np.array([[0, duration]])
        return [PulseTrain(times, live) for times in exposure.pulses(self._rng).values()]

    @staticmethod
    def _is_near(one: Pass, line: Line, place: Floats, felt: float) -> bool:
        ways = line.at(np.linspace(one.enter, one.exit, 9)) - place
        return bool(np.hypot(*ways.T).min() < felt)
