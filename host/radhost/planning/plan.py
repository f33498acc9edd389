"""Works out a site's figures under a scenario, and what would mend it if it falls short."""

import math
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

from radhost.detection.sighting import MONTH_S
from radhost.model.site import Node, Site
from radhost.planning.accuracy import Accuracy, accuracy
from radhost.planning.area import Area, places_of
from radhost.planning.layouts import nodes_needed, track_chance
from radhost.planning.node_response import node_response
from radhost.planning.radio import Demand, RadioLoad, RadioPlan, radio_load, status_that_carries
from radhost.planning.scan import chance_enters_per_day
from radhost.planning.scenario import NodeModel, Scenario
from radhost.planning.site_response import SiteResponse
from radhost.planning.weakest import Weakest, find_weakest
from radhost.sim.node_rules import learned_threshold
from radproto.messages import MAX_THRESHOLD

_WINDOWS_S = 0.2, 0.5, 1.0, 2.0, 5.0, 10.0
_WORTH_SAYING = 0.05  # Advice must raise the chance of a track by this much.
_TRAFFIC_LINES = 200


class Advice(TypedDict):
    """What would bring a site that misses its goal up to it."""

    nodes: int | None  # How many a grid over the same area needs, or None if no number will do.
    spacing: float | None
    saturates: bool  # The present nodes would do if the source did not saturate them.
    window: float | None  # A window that would serve the present nodes better.
    window_track_chance: float | None


@dataclass(frozen=True)
class Plan:
    site: Site
    area: Area
    scenario: Scenario
    radio: RadioPlan
    goal: float
    detectors: list[NodeModel]
    response: SiteResponse
    weakest: Weakest
    alarm_chance: float  # That the site's alarm finds a crossing.
    standing_chance: float  # That it finds the same source standing.
    chance_enters: list[float]  # A day, for each node.
    covered: float  # The share of the area at which a pass is likelier than not.
    pass_chance: float  # That a crossing gives any node a pass.
    track_chance: float
    accuracy: Accuracy | None
    passes: float  # The mean number in one crossing.
    load: RadioLoad
    better_status_s: int | None
    advice: Advice | None  # None if it meets the goal.

    @property
    def false_alarms(self) -> float:
        """The most that the site raises in a day, on average."""
        return self.scenario.false_per_month * 86400 / MONTH_S

    @property
    def goal_chance(self) -> float:
        """The chance of whatever the site is sized for."""
        alarms = {"alarm": self.alarm_chance, "standing": self.standing_chance}
        return alarms.get(self.scenario.size_for, self.track_chance)

    @property
    def has_unlisted_sensitivities(self) -> bool:
        """Whether its tubes differ in a way that `sensitivity` does not tell the estimator."""
        listed = zip(self.detectors, self.site.nodes.values(), strict=True)
        standards = [detector.strength / node.sensitivity for detector, node in listed]
        return max(standards) > (1 + self.scenario.sensitivity_spread + 1e-6) * min(standards)


def make_plan(site: Site, area: Area, scenario: Scenario, radio: RadioPlan, goal: float) -> Plan:
    detectors = scenario.detectors(site)
    response = SiteResponse(places_of(site), detectors, scenario)
    chance_enters = [
        chance_enters_per_day(one.background, one.threshold, scenario.window, scenario.hold)
        for one in detectors
    ]
    lines = response.lines(area)
    tracked = response.track_chance(lines)
    weakest = find_weakest(site, area, scenario, goal)
    log_strength = math.log(scenario.source.strength(scenario.tube))
    alarmed, background = weakest.crossing.share(log_strength), response.typical.detector.background
    traffic = response.traffic(lines.first(_TRAFFIC_LINES))
    demand = Demand(len(detectors), sum(chance_enters), traffic, background, alarmed)
    load = radio_load(radio, demand, scenario)
    plan = Plan(
        site=site,
        area=area,
        scenario=scenario,
        radio=radio,
        goal=goal,
        detectors=detectors,
        response=response,
        weakest=weakest,
        alarm_chance=alarmed,
        standing_chance=weakest.standing.share(log_strength),
        chance_enters=chance_enters,
        covered=float(np.mean(response.coverage(lines.points) >= 0.5)),
        pass_chance=float(response.pass_chances(lines).mean()),
        track_chance=tracked,
        accuracy=accuracy(response, lines),
        passes=float(demand.traffic.passes.mean()),
        load=load,
        better_status_s=None if load.is_carried else status_that_carries(radio, demand, scenario),
        advice=None,
    )
    return plan if plan.goal_chance >= goal else replace(plan, advice=_advise(plan))


def _advise(plan: Plan) -> Advice:
    site, area, scenario, detectors = plan.site, plan.area, plan.scenario, plan.detectors
    typical, tracked = plan.response.typical.detector, plan.track_chance
    listed = list(site.nodes.values())[detectors.index(typical)]
    gain = typical.strength / scenario.source.strength(scenario.tube)
    like = Node(0, 0, None, typical.background, listed.threshold, gain)
    alike = replace(scenario, tube=replace(scenario.tube, dead_time_s=typical.dead_time))
    nodes = nodes_needed(area, alike, plan.goal, like)
    advice = Advice(
        nodes=nodes,
        spacing=nodes and area.spacing(nodes),
        saturates=False,
        window=None,
        window_track_chance=None,
    )
    if scenario.size_for != "track":
        return advice  # Neither saturation nor the window keeps the site's alarm from a source.
    ideal = SiteResponse(places_of(site), [replace(d, dead_time=0) for d in detectors], scenario)
    enough = max(plan.goal, tracked + _WORTH_SAYING)
    advice["saturates"] = ideal.track_chance(ideal.lines(area)) >= enough
    if scenario.threshold or any(node.threshold for node in site.nodes.values()):
        return advice  # A fixed threshold belongs to its window.

    def swath(window: float) -> float:
        """Returns how wide a strip, to one side, the typical node covers with useful passes."""
        budget, loudest = scenario.budget(len(detectors)), max(one.background for one in detectors)
        if learned_threshold(loudest, window, budget) == MAX_THRESHOLD:
            return 0.0
        threshold = learned_threshold(typical.background, window, budget)
        curves = node_response(
            replace(typical, threshold=threshold), replace(scenario, window=window)
        )
        return float(curves.useful[1:] @ np.diff(curves.distances))

    window = max((scenario.window, *_WINDOWS_S), key=swath)
    chance = track_chance(site, area, replace(scenario, window=window))
    if chance < tracked + _WORTH_SAYING:
        return advice
    return {**advice, "window": window, "window_track_chance": chance}
