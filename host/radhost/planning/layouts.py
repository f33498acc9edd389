"""Lays out sites that do not exist yet, and finds the smallest that would do."""

import logging
import math
from dataclasses import replace

import numpy as np

from radhost.model.site import Node, Site
from radhost.model.tracks import MIN_NODES
from radhost.model.tubes import TUBES
from radhost.planning.area import Area, places_of
from radhost.planning.evidence import Evidence
from radhost.planning.scenario import MOST_NODES, Scenario
from radhost.planning.site_response import SiteResponse
from radhost.results.spreadsheet import to_csv

log = logging.getLogger(__name__)

_CLOSE_ENOUGH = 0.02


def lay_out(area: Area, count: int, seed: int | None = None, like: Node | None = None) -> Site:
    """Places nodes on a grid, or at random if a seed is given."""
    places = area.grid(count) if seed is None else area.scatter(count, np.random.default_rng(seed))
    like = like or Node(0, 0)
    rows = enumerate(places.round(2).tolist(), 1)
    return Site({number: replace(like, x=x, y=y) for number, (x, y) in rows})


def site_file(site: Site, scenario: Scenario) -> bytes:
    """Writes the site with what the user said of its detectors, and not what nodes can learn."""
    tube = scenario.tube
    known = TUBES.get(tube.name)
    is_usual = known is not None and known.cpm_per_usvh == tube.cpm_per_usvh
    columns = {
        "tube": known and tube.name,
        "cpm_per_usvh": None if is_usual else tube.cpm_per_usvh,
        "background": scenario.background,
        "threshold": scenario.threshold,
    }
    given = {name: value for name, value in columns.items() if value is not None}
    rows = ({"node": n, "x": node.x, "y": node.y, **given} for n, node in site.nodes.items())
    return to_csv(["node", "x", "y", *given], rows)


def track_chance(site: Site, area: Area, scenario: Scenario) -> float:
    response = SiteResponse(places_of(site), scenario.detectors(site), scenario)
    return response.track_chance(response.lines(area))


def goal_chance(site: Site, area: Area, scenario: Scenario) -> float:
    """The chance of whatever the site is sized for."""
    if scenario.size_for == "track":
        return track_chance(site, area, scenario)
    evidence = Evidence(site, scenario)
    anywhere = {"alarm": evidence.crossing_anywhere, "standing": evidence.standing_anywhere}
    needs = evidence.needs(anywhere[scenario.size_for](area))
    return needs.share(math.log(scenario.source.strength(scenario.tube)))


def nodes_needed(
    area: Area, scenario: Scenario, goal: float, like: Node | None = None
) -> int | None:
    """Returns how many nodes a grid needs to meet the goal, if any number will."""

    def is_enough(count: int) -> bool:
        chance = goal_chance(lay_out(area, count, like=like), area, scenario)
        log.info("a grid of %d nodes has a chance of %.1f%%", count, 100 * chance)
        return chance >= goal

    too_few, enough = MIN_NODES - 1 if scenario.size_for == "track" else 0, 10
    while not is_enough(enough):
        if enough == MOST_NODES:
            return None
        too_few, enough = enough, min(enough * 4, MOST_NODES)
    while enough - too_few > max(1, _CLOSE_ENOUGH * enough):
        middle = max(round((too_few * enough) ** 0.5), too_few + 1)
        too_few, enough = (too_few, middle) if is_enough(middle) else (middle, enough)
    return enough
