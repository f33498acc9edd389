"""Sites that do not exist yet, and the smallest that would do."""

from dataclasses import replace

import numpy as np

from radhost.model.arrays import Floats
from radhost.model.site import Node, Site
from radhost.model.tubes import TUBES
from radhost.planning.area import Area
from radhost.planning.crossings import Watchers
from radhost.planning.scenario import MOST_NODES, Scenario
from radhost.results.spreadsheet import to_csv

_CLOSE_ENOUGH = 0.02


def lay_out(area: Area, count: int, seed: int | None = None, like: Node | None = None) -> Site:
    """A grid, or with a seed, nodes at random."""
    places = area.grid(count) if seed is None else area.scatter(count, np.random.default_rng(seed))
    like = like or Node(0, 0)
    rows = enumerate(places.round(2).tolist(), 1)
    return Site({number: replace(like, x=x, y=y) for number, (x, y) in rows})


def site_file(site: Site, scenario: Scenario) -> bytes:
    """With what was said of the detectors. What their nodes can learn is left to them."""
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


def places_of(site: Site) -> Floats:
    return np.array(list(site.positions.values()), dtype=np.float64)


def track_chance(site: Site, area: Area, scenario: Scenario) -> float:
    watchers = Watchers(places_of(site), scenario.detectors(site), scenario)
    return watchers.track_chance(watchers.lines(area))


def nodes_needed(
    area: Area, scenario: Scenario, goal: float, like: Node | None = None
) -> int | None:
    """For a grid on which this share of crossings gets a track. None if no plan has so many."""

    def is_enough(count: int) -> bool:
        return track_chance(lay_out(area, count, like=like), area, scenario) >= goal

    too_few, enough = 2, 10
    while not is_enough(enough):
        if enough == MOST_NODES:
            return None
        too_few, enough = enough, min(enough * 4, MOST_NODES)
    while enough - too_few > max(1, _CLOSE_ENOUGH * enough):
        middle = max(round((too_few * enough) ** 0.5), too_few + 1)
        too_few, enough = (too_few, middle) if is_enough(middle) else (middle, enough)
    return enough
