"""How long a fit to passes takes over a passage, in CPU time, and how that grows with nodes.

OPENBLAS_NUM_THREADS=1 python -m benchmarks.fit_speed
"""

import time
from dataclasses import replace
from functools import partial
from statistics import median

import numpy as np

from radhost.api import Node, find_tracks
from radhost.model.motion import Line
from radhost.model.site import Site
from radhost.sim.replay import replay
from radhost.sim.scene import Scene, SceneOptions, draw_pulses, make_scene
from radhost.sim.virtual import NodeOptions

SEEDS = range(5000, 5020)
SCENES = {
    "Line": SceneOptions(),
    "Rough line": SceneOptions(rough=True),
    "Curve": SceneOptions(path="curve"),
    "Corner": SceneOptions(path="corner"),
}


def timed(scene: Scene) -> tuple[int, float]:
    """The nodes that triggered, and the seconds."""
    heard = replay(scene.trains, NodeOptions(), scene.site)
    start = time.process_time()
    found = find_tracks(heard.passes, scene.site.nodes, watches=heard.watches)
    return max(len(one.nodes) for one in found), time.process_time() - start


def crowded(length: float, seed: int) -> Scene:
    """Ten times the standard scene's nodes, on a site of its width and this length."""
    rng = np.random.default_rng(seed)
    options = SceneOptions(seed=seed)
    places = rng.uniform([-length / 2, -500], [length / 2, 500], (10 * options.nodes, 2))
    clear = places[np.abs(places[:, 1]) > 10].tolist()
    nodes = {i: Node(x, y, background=1, threshold=10) for i, (x, y) in enumerate(clear, 1)}
    duration = length / options.speed + 40
    path = Line(duration / 2, 0, 0, options.speed, 0).during(0, duration)
    trains = draw_pulses(nodes, [path], duration, options, rng)
    return Scene(options, Site(nodes), path, duration, trains)


def main() -> None:
    scenes = {
        name: map(make_scene, [replace(options, seed=seed) for seed in SEEDS])
        for name, options in SCENES.items()
    }
    scenes["Line, ten times as dense"] = map(partial(crowded, 1000), SEEDS)
    scenes["Line, ten times as long"] = map(partial(crowded, 10_000), SEEDS)
    print("| Scene | Nodes triggered | Median | Worst | Median over the line's |")
    print("|---|---|---|---|---|")
    baseline = None
    for name, some in scenes.items():
        nodes, seconds = zip(*map(timed, some), strict=True)
        baseline = baseline or median(seconds)
        figures = (
            f"{median(seconds):.2f} s | {max(seconds):.2f} s | {median(seconds) / baseline:.1f}"
        )
        print(f"| {name} | {median(nodes):.0f} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
