"""Fits the costs in radhost/planning/costs.json to the real detector. Run it when that changes.

python -m benchmarks.plan_costs [CROSSINGS [STANDING]]

None of these sites or seeds is among those of benchmarks/plan.py, which judges the result.
"""

import json
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from radhost.model.arrays import Floats
from radhost.model.site import Site
from radhost.model.tubes import TUBES, Tube
from radhost.planning.alarm_simulation import AlarmSimulation
from radhost.planning.area import Area
from radhost.planning.evidence import COSTS_FILE, MOVING, STANDING, Evidence, Needs, Paths, Search
from radhost.planning.layouts import lay_out
from radhost.planning.scenario import Scenario
from radhost.planning.sources import parse_source

SPREAD = 0.35  # Each source's log strength is drawn this far about what the present costs predict.
FLUKE = 0.002  # Any try may go either way, so that no single one rules the fit.
SEED = 100
WALKER = Scenario(parse_source("1 GBq Cs-137"), 0.0093)
CRYSTAL = replace(WALKER, tube=Tube("detector", 10e-6, 3000), background=8)


def ground(
    width: float, height: float, nodes: int, scenario: Scenario, seed: int | None = None
) -> tuple[Site, Area, Scenario]:
    area = Area.rectangle(width, height)
    return lay_out(area, nodes, seed), area, scenario


SITES = {
    "One node": ground(10, 10, 1, WALKER),
    "One crystal": ground(16, 16, 1, replace(CRYSTAL, speed=1, stay=600)),
    "Gate": ground(12, 4, 2, replace(WALKER, heading=0, speed=4, stay=300)),
    "Door": ground(3, 2, 2, replace(WALKER, speed=1, height=0.5, stay=60, false_per_month=4)),
    "Room": ground(10, 8, 4, replace(WALKER, speed=1)),
    "Court": ground(60, 60, 9, replace(WALKER, tube=TUBES["j305"], false_per_month=0.05)),
    "Field": ground(220, 180, 20, WALKER, SEED),
    "Slow": ground(150, 150, 12, replace(WALKER, speed=0.5, stay=3600, false_per_month=10)),
    "Wide": ground(500, 400, 12, replace(WALKER, speed=2, stay=600)),
    "Many": ground(280, 280, 64, replace(WALKER, tube=TUBES["lnd-7317"], stay=900)),
    "Track": ground(400, 30, 10, replace(WALKER, heading=90, speed=3)),
    "Depot": ground(200, 150, 16, replace(WALKER, speed=7, stay=120)),
    "Highway": ground(600, 40, 8, replace(WALKER, heading=90, speed=28, stay=900)),
    "Crystals": ground(120, 90, 12, CRYSTAL, SEED),
    "Fast crystals": ground(100, 100, 9, replace(CRYSTAL, background=40, speed=12, stay=600)),
}


@dataclass(frozen=True)
class Tries:
    """The sources of one kind that were sent to one site."""

    evidence: Evidence
    paths: Callable[[Search], Paths]
    logs: Floats  # Of their strengths.
    found: list[bool]

    def needs(self, search: Search) -> Needs:
        return self.evidence.needs(self.paths(search))

    def deviances(self, needs: Needs, shift: float = 0.0) -> Floats:
        """Their squares sum to minus twice the log likelihood."""
        chances = FLUKE + (1 - 2 * FLUKE) * needs.chances(self.logs - shift)
        return np.sqrt(-2 * np.log(np.where(self.found, chances, 1 - chances)))

    def ratio(self, search: Search) -> float:
        """The strength that the detector needs, over the one predicted."""
        needs = self.needs(search)

        def cost(shift: float) -> float:
            return float((self.deviances(needs, shift) ** 2).sum())

        return float(np.exp(minimize_scalar(cost, bounds=(-1, 1), method="bounded").x))


def simulate(index: int, name: str, crossings: int, standing: int) -> tuple[Tries, Tries]:
    (site, area, scenario), rng = SITES[name], np.random.default_rng([SEED, index])
    evidence, simulation = Evidence(site, scenario), AlarmSimulation(site, scenario, rng)
    lines, spots = area.crossings(crossings, scenario.heading, rng), area.scatter(standing, rng)
    along = rng.normal(evidence.needs(evidence.crossing(lines)).logs, SPREAD)
    at = rng.normal(evidence.needs(evidence.standing(spots)).logs, SPREAD)
    crossed, stood = (
        simulation.crossing(lines, np.exp(along)),
        simulation.standing(spots, np.exp(at)),
    )
    return (
        Tries(evidence, partial(evidence.crossing, lines), along, crossed),
        Tries(evidence, partial(evidence.standing, spots), at, stood),
    )


def fit(tries: list[Tries], start: Search) -> Search:
    """By maximum likelihood, with a loose prior that holds a cost of which the tries say little."""
    first = np.log(list(asdict(start).values()))

    def misfits(steps: Floats) -> Floats:
        search = Search(*np.exp(first + steps - 1).tolist())
        return np.concatenate([steps - 1, *(one.deviances(one.needs(search)) for one in tries)])

    ones = np.ones(len(first))
    best = least_squares(misfits, ones, diff_step=0.05 * ones, ftol=1e-4, max_nfev=25).x
    return Search(*(float(f"{value:.3g}") for value in np.exp(first + best - 1)))


def main(crossings: int = 100, standing: int = 40) -> None:
    tried = [simulate(index, name, crossings, standing) for index, name in enumerate(SITES)]
    moving = fit([pair[0] for pair in tried], MOVING)
    still = fit([pair[1] for pair in tried], STANDING)
    costs = {"moving": asdict(moving), "standing": asdict(still)}
    COSTS_FILE.write_text(json.dumps(costs, indent=2) + "\n", encoding="utf-8")
    print("The strength that the detector needs, over the one that the new costs predict.")
    print("\n| Site | Crossing | Standing |\n|---|---|---|")
    for name, (crossed, stood) in zip(SITES, tried, strict=True):
        print(f"| {name} | {crossed.ratio(moving):.2f} | {stood.ratio(still):.2f} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]))
