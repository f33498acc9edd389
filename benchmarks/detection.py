"""What the site's alarm finds, and how often it is wrong.

python -m benchmarks.detection strength PLOT.png    against a source's activity, with baselines
python -m benchmarks.detection passages             walkers, trucks and standing sources
python -m benchmarks.detection false                chance alarms, on many kinds of site
python -m benchmarks.detection year                 a year of the yard with weather
python -m benchmarks.detection radio                by LoRa, beside the same pulses by wire
python -m benchmarks.detection strong               the alarm, beside the first enter
python -m benchmarks.detection recorded FOLDER      runs that each have nodes.csv and counts.csv
"""

import sys
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
from matplotlib.figure import Figure

from benchmarks.rigs.baselines import by_enters, by_true_path
from radhost.detection.offline import find_alarms
from radhost.detection.sighting import MONTH_S
from radhost.files.logs import LogOptions, read_logs
from radhost.files.site import read_site
from radhost.model.history import History
from radhost.model.isotopes import GBQ
from radhost.model.records import AlarmRecord, FindingRecord
from radhost.model.site import Site
from radhost.sim.air import Impairments
from radhost.sim.links import replay_over
from radhost.sim.radio_link import RadioLink
from radhost.sim.replay import replay
from radhost.sim.scene import SceneOptions, make_scene
from radhost.sim.score import Detections, score_alarms
from radhost.sim.virtual import NodeOptions
from radhost.sim.yard import Yard, YardOptions, make_yard

SEEDS = range(1000, 1010)  # Each is another site, with other walks.
ACTIVITIES = 0.25, 0.5, 0.7, 1, 1.4, 2, 4, 8, 16
DAY_S = 86400
WALKERS = YardOptions(passages=20)
STANDING = YardOptions("standing", 0.5 * GBQ, passages=10)


def detect(yard: Yard, false_per_month: float = 1.0) -> list[FindingRecord]:
    """From counts by the second, which leaves out the nodes and so is several times as quick."""
    site = Site(yard.site.nodes) if yard.options.background else yard.site  # It is another tube.
    return find_alarms(yard.histories(), site=site, false_per_month=false_per_month)


def alarms_in(records: list[FindingRecord]) -> list[AlarmRecord]:
    return [one for one in records if one["type"] == "alarm"]


def strength(plot: str) -> None:
    shares, seeds = defaultdict[str, list[float]](list), SEEDS[:5]
    for activity in ACTIVITIES:
        found, by_rule = Counter[str](), Counter[tuple[int, int]]()
        for seed in seeds:
            yard = make_yard(replace(WALKERS, activity=activity * GBQ, seed=seed))
            alone, together = by_enters(yard)
            by_rule.update(together)
            found["Told the true path"] += by_true_path(yard, np.random.default_rng(seed))
            found["radhost"] += score_alarms(detect(yard), yard.passages).found
            found["Enters alone"] += alone
        found["K of N nodes"] = max(by_rule.values())  # The best rule, chosen with hindsight.
        for name, count in found.items():
            shares[name].append(count / len(seeds) / WALKERS.passages)
    print(f"| GBq | {' | '.join(map(str, ACTIVITIES))} |\n|---|{'---|' * len(ACTIVITIES)}")
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.add_subplot(xscale="log", ylim=(-2, 102), ylabel="Walkers found, %")
    for (name, values), style in zip(shares.items(), ("k:", "C3o-", "C0^--", "C2s-."), strict=True):
        print(f"| {name} | {' | '.join(f'{value:.0%}' for value in values)} |")
        axes.plot(ACTIVITIES, 100 * np.array(values), style, label=name, markersize=4)  # pyright: ignore[reportUnknownMemberType]
    ticks = [0.25, 0.5, 1, 2, 4, 8, 16]
    axes.set(xlabel="GBq of Cs-137", xticks=ticks, xticklabels=[f"{one:g}" for one in ticks])
    axes.set(title="24 Geiger tubes 50 m apart, at one false alarm a month")
    axes.minorticks_off()
    axes.legend(frameon=False)  # pyright: ignore[reportUnknownMemberType]
    figure.savefig(plot, dpi=110)  # pyright: ignore[reportUnknownMemberType]


def passages() -> None:
    scenes = {
        "Walker, 1 GBq": replace(WALKERS, activity=1 * GBQ),
        "Walker, 2 GBq": WALKERS,
        "Standing, 0.5 GBq": STANDING,
        "Truck that halts, 4 GBq": YardOptions("truck", 4 * GBQ, passages=10),
    }
    print("| Source | Weather | Found | Worst site | Median delay | Split | Joined | False |")
    print("|---|---|---|---|---|---|---|---|")
    for name, options in scenes.items():
        for weather in (False, True):
            yards = [make_yard(replace(options, weather=weather, seed=seed)) for seed in SEEDS]
            scores = [score_alarms(detect(yard), yard.passages) for yard in yards]
            worst = f"{min(one.found for one in scores)} of {options.passages}"
            print(
                f"| {name} | {'Yes' if weather else 'No'} | {_summary(scores, worst)} |", flush=True
            )


def _summary(scores: list[Detections], *more: str) -> str:
    delays = [delay for one in scores for delay in one.delays if delay is not None]
    wrong = [(one.split, one.joined, len(one.false)) for one in scores]
    found = f"{len(delays)} of {sum(len(one.delays) for one in scores)}"
    return " | ".join([found, *more, f"{median(delays):.0f} s", *map(str, np.sum(wrong, axis=0))])


def false() -> None:
    """At a month's rate a measurement takes years, so these are allowed 300 a month."""
    quiet = YardOptions(passages=0, duration=5 * DAY_S, weather=True, seed=SEEDS[0])
    sites = {
        "The yard, dry": replace(quiet, weather=False),
        "The yard": quiet,
        "A third of it under a roof": replace(quiet, roofed=1 / 3),
        "Rain that triples the background": replace(quiet, rain_rise=2),
        "1 node": replace(quiet, nodes=1),
        "2 nodes": replace(quiet, nodes=2),
        "6 nodes": replace(quiet, nodes=6),
        "1,000 nodes": replace(quiet, nodes=1000, duration=DAY_S),
        "5 counts a second": replace(quiet, background=5, roofed=1 / 3),
        "100 counts a second": replace(quiet, background=100, roofed=1 / 3),
    }
    print("| Site | Allowed | Raised |\n|---|---|---|")
    for name, options in sites.items():
        yard = make_yard(options)
        raised = len(alarms_in(detect(yard, 300)))
        print(f"| {name} | {300 * yard.duration / MONTH_S:.0f} | {raised} |", flush=True)
    yard = make_yard(quiet)
    heard, allowed = replay(yard.trains(), NodeOptions(), yard.site), 300 * yard.duration / MONTH_S
    for name, histories in ("through the nodes", heard.histories()), ("passes alone", ()):
        raised = len(alarms_in(find_alarms(histories, heard.passes, heard.watches, yard.site, 300)))
        print(f"| The yard, {name} | {allowed:.0f} | {raised} |", flush=True)


def year() -> None:
    yard = make_yard(YardOptions(passages=0, duration=12 * MONTH_S, weather=True, seed=SEEDS[0]))
    records = detect(yard)
    assert yard.exposure.rain is not None
    rain = sum(one["type"] == "weather" and one["rain"] for one in records)
    faults = sum(one["type"] == "fault" for one in records)
    print(f"{len(alarms_in(records))} alarms, and {faults} faults.")
    print(f"{rain} of {len(yard.exposure.rain.starts)} showers were told as rain.")


def radio() -> None:
    print("| Source | Link | Found | Median delay | Split | Joined | False |")
    print("|---|---|---|---|---|---|---|")
    for activity, seed in zip((1, 2), SEEDS, strict=False):
        yard = make_yard(replace(WALKERS, activity=activity * GBQ, seed=seed))
        trains, delays = yard.trains(), list[list[float | None]]()
        lora = RadioLink(impairments=Impairments(loss=0.2), seed=seed)
        for name, link in ("Wire", None), ("LoRa", lora):
            found = replay_over(link, trains, NodeOptions(), yard.site)[0].findings
            score = score_alarms(found, yard.passages)
            delays.append(score.delays)
            print(f"| {activity} GBq | {name} | {_summary([score])} |", flush=True)
        later = [b - a for a, b in zip(*delays, strict=True) if a is not None and b is not None]
        print(f"{len(later)} by both, a median of {median(later):.0f} s later; {max(later):.0f} s.")


def strong() -> None:
    """The standard scene, as it is, and after half an hour of background."""
    later: dict[str, list[float]] = {"From a cold start": [], "After half an hour": []}
    for seed in SEEDS:
        scene, rng = make_scene(SceneOptions(seed=seed)), np.random.default_rng(seed)
        heard = replay(scene.trains, NodeOptions(), scene.site)
        rate, live = scene.options.background, np.ones(1800)
        lead = [History(node, -1800, rng.poisson(rate, 1800), live) for node in scene.trains]
        first = min(t for _, t in heard.enters) + 0.5  # The node knows half a window later.
        for values, before in zip(later.values(), ([], lead), strict=True):
            histories = [*before, *heard.histories()]
            [alarm] = alarms_in(find_alarms(histories, heard.passes, heard.watches, scene.site))
            values.append(alarm["raised"] - first)
    for name, values in later.items():
        print(f"{name}: {median(values):+.1f} s, from {min(values):+.1f} to {max(values):+.1f}.")


def recorded(field: str) -> None:
    print("| Run | No alarm / one / more | Found by |\n|---|---|---|")
    for counts in sorted(Path(field).glob("*/counts.csv")):
        site, found = read_site(counts.with_name("nodes.csv")), list[list[AlarmRecord]]()
        for seed in SEEDS:
            trains = read_logs([str(counts)], LogOptions(seed=seed))
            found.append(alarms_in(replay_over(None, trains, NodeOptions(), site)[0].findings))
        tally = " / ".join(str(sum(min(len(some), 2) == n for some in found)) for n in range(3))
        kinds = ", ".join(sorted({one["found_by"] for some in found for one in some}))
        print(f"| {counts.parent.name} | {tally} | {kinds} |", flush=True)


PARTS: list[Callable[..., None]] = [strength, passages, false, year, radio, strong, recorded]

if __name__ == "__main__":
    part = next((one for one in PARTS if [one.__name__] == sys.argv[1:2]), None)
    if part is None or part.__code__.co_argcount != len(sys.argv[2:]):
        sys.exit(__doc__)
    part(*sys.argv[2:])
