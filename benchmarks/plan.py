"""What `radhost plan` predicts, beside what the simulator finds, as with its `--check`.

python -m benchmarks.plan [alarm|passes|radio [COUNT [SITE...]]]

COUNT is the sources for each figure, or the hours of radio.
"""

import sys
from collections.abc import Callable
from dataclasses import replace

from benchmarks.plan_costs import ground
from radhost.device.node_settings import channel_for
from radhost.model.site import Site
from radhost.model.tubes import TUBES, Tube
from radhost.planning.area import Area, places_of
from radhost.planning.check import Comparison, check_alarm, check_crossings, check_node, check_radio
from radhost.planning.plan import Plan, make_plan
from radhost.planning.radio import RadioPlan
from radhost.planning.scenario import Scenario
from radhost.planning.sources import parse_source
from radhost.planning.text import in_its_unit
from radhost.sim.yard import YardOptions, make_yard

SEED = 7000
Ground = tuple[Site, Area, Scenario]


def carrying(text: str, speed: float = 1.4) -> Scenario:
    source = parse_source(text)
    return Scenario(source, source.nuclide.attenuation, speed=speed)


def geiger_yard() -> Ground:
    site = make_yard(YardOptions(seed=SEED)).site
    return site, Area.rectangle(280, 180, places_of(site)), carrying("0.5 GBq Cs-137")


STANDARD = Scenario(
    parse_source("830000 cps"),
    0.0068,
    replace(TUBES["sbm-20"], dead_time_s=100e-6),
    speed=30,
    background=1,
    threshold=10,
)
HALL = replace(carrying("10 MBq Cs-137", 1.2), tube=Tube("detector", 0, 6000), background=4)
PANCAKE = TUBES["lnd-7317"]
SITES = {
    "Yard": ground(400, 300, 48, carrying("10 GBq Cs-137")),
    "Sparse yard": ground(400, 300, 16, replace(carrying("10 GBq Cs-137"), false_per_day=20)),
    "Random square": ground(1000, 1000, 60, STANDARD, SEED),
    "Road": ground(1000, 60, 12, replace(carrying("20 GBq Co-60", 14), heading=90)),
    "Hall": ground(20, 12, 15, HALL),
    "Faint and fast": ground(300, 300, 64, replace(carrying("1 GBq Ir-192", 20), tube=PANCAKE)),
    "Town at SF9": ground(1500, 1500, 100, carrying("1 TBq Cs-137", 10)),
}
# Each has a source that it finds only some of the time.
ALARM_SITES = {
    "Geiger yard": geiger_yard(),
    "Lone node": ground(4, 4, 1, replace(carrying("30 MBq F-18", 1), tube=PANCAKE)),
    "Doorway": ground(4, 1, 2, replace(carrying("30 MBq Tc-99m"), tube=TUBES["j305"], heading=0)),
    "Ward": ground(30, 15, 6, replace(carrying("1 GBq Lu-177", 1), false_per_month=0.1, stay=7200)),
    "Hall": ground(20, 12, 15, replace(HALL, source=parse_source("2 MBq Ga-68"), stay=600)),
    "Road": ground(1000, 60, 12, replace(carrying("1 GBq Co-60", 14), heading=90)),
    "Campus": ground(700, 500, 120, replace(carrying("0.3 GBq I-131"), stay=900), SEED),
}


def passes(plan: Plan, count: int, seed: int) -> list[Comparison]:
    return [*check_node(plan, count, seed), *check_crossings(plan, count, seed)]


Check = Callable[[Plan, int, int], list[Comparison]]
PARTS: dict[str, tuple[Check, dict[str, Ground], int]] = {
    "alarm": (check_alarm, ALARM_SITES, 40),
    "passes": (passes, SITES, 200),
    "radio": (check_radio, SITES, 1),
}


def cell(one: Comparison) -> str:
    pair = " / ".join(in_its_unit(one.figure, value) for value in (one.predicted, one.simulated))
    return f"**{pair}**" if one.agrees is False else pair


def table(part: str, count: int | None, names: list[str]) -> None:
    check, sites, usual = PARTS[part]
    rows: dict[str, dict[str, str]] = {}
    for name in names or sites:
        channel = channel_for("sx1262", "eu868", 9 if name.endswith("SF9") else 7, None, None)
        found = check(make_plan(*sites[name], RadioPlan(channel), 0.95), count or usual, SEED)
        rows[name] = {one.figure: cell(one) for one in found}
        print(name, rows[name], file=sys.stderr, flush=True)
    figures = max(rows.values(), key=len)
    print(f"\n| Site | {' | '.join(figures)} |\n{'|---' * (len(figures) + 1)}|")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells.get(figure, '') for figure in figures)} |")


def main(words: list[str]) -> None:
    print("Predicted / simulated. In bold, the prediction is outside the 95% interval.")
    for part in words[:1] or PARTS:
        table(part, int(words[1]) if words[1:] else None, words[2:])


if __name__ == "__main__":
    main(sys.argv[1:])
