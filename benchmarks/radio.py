"""The standard scene by radio, with a fifth of the packets lost on top of collisions.

python -m benchmarks.radio [links|capacity]
"""

import math
import os
import sys
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass, replace
from multiprocessing import get_context

import numpy as np

from benchmarks.rigs.radio_trial import run_trial, track_error
from radhost.device.node_settings import channel_for
from radhost.sim.air import Impairments
from radhost.sim.radio_link import RadioLink
from radhost.sim.scene import SceneOptions, make_scene
from radhost.tracking.blas import use_one_thread
from radproto.radio import Channel

FIRST_SEED = 7000
LOSSY = Impairments(loss=0.2)
LINKS = {
    "SF7": (RadioLink("lora", Channel(sf=7), LOSSY), 40),
    "SF9": (RadioLink("lora", Channel(sf=9), LOSSY), 20),
    "SF12": (RadioLink("lora", Channel(sf=12), LOSSY), 10),
    "SF7, a tenth doubled and a tenth late": (
        RadioLink("lora", Channel(), Impairments(0.2, 0.1, 0.1)),
        20,
    ),
    "SF9, US915 at 500 kHz": (RadioLink("lora", Channel("us915", 9), LOSSY), 10),
    "SF7, REYAX": (RadioLink("reyax", Channel(sf=7), LOSSY), 10),
    "SF7, Ebyte at 500 kHz": (
        RadioLink("ebyte", channel_for("ebyte", "eu868", 7, None, None), LOSSY),
        10,
    ),
}
# Nodes, the spreading factor, and `status_s`.
SITES = [
    (60, 7, None), (120, 7, None), (180, 7, None), (240, 7, None),
    (240, 7, 900), (500, 7, 1800),
    (15, 9, None), (30, 9, None),
]  # fmt: skip
SCENES_PER_SITE = 6


@dataclass(frozen=True)
class Outcome:
    delays: list[float]
    time_errors: list[float]
    doubled: int
    node_duty: float
    gateway_duty: float
    collided: float
    track_errors: tuple[float, float]  # By wire, and by radio.


def trial(options: SceneOptions, link: RadioLink, is_fitted: bool) -> Outcome:
    scene = make_scene(options)
    done = run_trial(scene, link)
    radio, errors = done.radio, (math.nan, math.nan)
    if is_fitted:
        errors = track_error(scene, done.wired), track_error(scene, radio.replayed)
    duties = radio.busiest_node, radio.busiest_gateway
    collided = radio.collided / radio.packets
    return Outcome(done.delays, done.live_errors, done.extra, *duties, collided, errors)


def run(
    pool: Executor, options: SceneOptions, link: RadioLink, scenes: int, is_fitted: bool
) -> list[Outcome]:
    seeds = range(FIRST_SEED, FIRST_SEED + scenes)
    jobs = [
        pool.submit(trial, replace(options, seed=seed), replace(link, seed=seed), is_fitted)
        for seed in seeds
    ]
    return [job.result() for job in jobs]


def delivery(outcomes: list[Outcome]) -> str:
    delays = np.concatenate([one.delays for one in outcomes])
    arrived = delays[np.isfinite(delays)]
    doubled = sum(one.doubled for one in outcomes)
    median, late = np.quantile(arrived, [0.5, 0.95])
    cells = [
        f"{len(arrived)} of {len(delays)}" + (f", and {doubled} others" if doubled else ""),
        f"{np.mean(delays <= 30):.1%}",
        f"{median:,.0f} s; {late:,.0f} s",
        f"{max(one.node_duty for one in outcomes):.2%}; "
        f"{max(one.gateway_duty for one in outcomes):.2%}",
    ]
    return " | ".join(cells)


def links(pool: Executor) -> None:
    print(
        "| Link | Scenes | Passes arrived | Within 30 s | Median; 95th percentile "
        "| Busiest hour: node; gateway | Times within 5 ms; 99th percentile "
        "| Median track error: radio; wire |"
    )
    print("|---" * 8 + "|")
    for name, (link, scenes) in LINKS.items():
        outcomes = run(pool, SceneOptions(), link, scenes, is_fitted=True)
        errors = np.abs(np.concatenate([one.time_errors for one in outcomes]))
        times = f"{np.mean(errors <= 0.005):.1%}; {np.quantile(errors, 0.99) * 1e3:.1f} ms"
        wired, radio = np.median([one.track_errors for one in outcomes], axis=0)
        tracks = f"{radio:.2f} m; {wired:.2f} m"
        print(f"| {name} | {scenes} | {delivery(outcomes)} | {times} | {tracks} |", flush=True)


def capacity(pool: Executor) -> None:
    print(
        "| Nodes | SF | `status_s` | Passes arrived | Within 30 s | Median; 95th percentile "
        "| Busiest hour: node; gateway | Collided |"
    )
    print("|---" * 8 + "|")
    standard = SceneOptions()
    for nodes, sf, status_s in SITES:
        # A larger site is as dense as the standard one, and a smaller one is as wide.
        size = standard.size * math.sqrt(max(nodes / standard.nodes, 1))
        link = RadioLink("lora", Channel(sf=sf), LOSSY, status_s=status_s)
        outcomes = run(pool, SceneOptions(nodes, size), link, SCENES_PER_SITE, is_fitted=False)
        collided = np.mean([one.collided for one in outcomes])
        site = f"{nodes:,} | {sf} | {status_s or 'default'}"
        print(f"| {site} | {delivery(outcomes)} | {collided:.0%} |", flush=True)


def main() -> None:
    use_one_thread()
    with ProcessPoolExecutor(os.cpu_count(), get_context("spawn")) as pool:
        for table in (links, capacity):
            if sys.argv[1:] in ([], [table.__name__]):
                table(pool)
                print()


if __name__ == "__main__":
    main()
