"""Track accuracy on simulated scenes: each method beside a fit to every pulse.

python -m benchmarks.accuracy [PASSAGES]
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from multiprocessing import get_context

import numpy as np

from benchmarks import every_pulse
from radhost.model.tracks import USUAL_FIT, FitOptions, Method
from radhost.results.fitting import fit
from radhost.sim.links import replay_over
from radhost.sim.scene import Scene, SceneOptions, make_scene
from radhost.sim.score import score
from radhost.sim.virtual import NodeOptions

FIRST_SEED = 5000
METHODS: tuple[Method, ...] = "paper", "times", "counts", "history"
SCENES = {
    "Line": SceneOptions(),
    "Rough line": SceneOptions(rough=True),
    "Curve": SceneOptions(path="curve"),
    "Corner": SceneOptions(path="corner"),
}
OTHER_SCENES = {
    "Parked for a minute": SceneOptions(path="parked", duration=60),
    "Rough corner": SceneOptions(path="corner", rough=True),
    "Room: 20 nodes on 12 m, range 3 m, 1 m/s": SceneOptions(20, 12, 1, 3),
    "Town: 150 nodes on 3 km, range 200 m, 14 m/s": SceneOptions(150, 3000, 14, 200),
    "Sparse: 15 nodes": SceneOptions(15),
}


@dataclass(frozen=True)
class Outcome:
    """Of the track with the most nodes."""

    tracks: int
    error: float = np.inf
    coverage: float | None = None
    span: float = 0.0


def trial(options: SceneOptions, is_compared: bool) -> dict[str, Outcome]:
    scene = make_scene(options)
    assert scene.path is not None
    heard = replay_over(None, scene.trains, NodeOptions(), scene.site)[0].recording(scene.site)
    first, last = in_range(scene)
    outcomes: dict[str, Outcome] = {}
    for method in METHODS if is_compared else METHODS[-2:]:
        tracks = fit(heard, FitOptions(method)).tracks
        outcomes[method] = Outcome(0)
        if tracks:
            track = max(tracks, key=lambda one: len(one.nodes))
            # History sees further than the passes do, so all are judged within the passage.
            errors = score(track, scene.path, (first, last))
            span = (min(track.end, last) - max(track.start, first)) / (last - first)
            outcomes[method] = Outcome(len(tracks), errors.position, errors.coverage, span)
    if is_compared:
        times = np.linspace(first, last, 101)
        misses = every_pulse.fit(scene, first, last).at(times) - scene.path.at(times)
        outcomes["every pulse"] = Outcome(1, float(np.sqrt((misses**2).sum(axis=1).mean())))
    return outcomes


def in_range(scene: Scene) -> tuple[float, float]:
    """The passage: the first and last time at which the source is in range of a live node."""
    assert scene.path is not None
    times = np.linspace(0, scene.duration, 2000)
    places = np.array([scene.site.positions[node] for node in scene.trains])
    nearest = np.linalg.norm(scene.path.at(times)[:, None] - places, axis=2).min(axis=1)
    inside = times[nearest < scene.options.range]
    return inside[0], inside[-1]


def errors(outcomes: list[Outcome]) -> str:
    """A passage with no track counts as the worst."""
    median, high = np.quantile([one.error for one in outcomes], [0.5, 0.9], method="inverted_cdf")
    return f"{median:#.3g} / {high:#.3g}"


def soundness(outcomes: list[Outcome]) -> str:
    single = sum(one.tracks == 1 for one in outcomes)
    spanning = sum(one.span >= 0.8 for one in outcomes)
    coverage = np.mean([one.coverage for one in outcomes if one.coverage is not None])
    worst = max(one.error for one in outcomes if one.tracks)
    return f"{single} | {spanning} | {coverage:.1%} | {worst:#.3g}"


def false_tracks() -> int:
    scene = make_scene(SceneOptions(source=False, duration=6 * 3600, seed=FIRST_SEED))
    heard = replay_over(None, scene.trains, NodeOptions(7), scene.site)[0]
    return len(fit(heard.recording(scene.site), USUAL_FIT).tracks)


def main(passages: int = 100) -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    results: dict[str, dict[str, list[Outcome]]] = {}
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for name, options in (SCENES | OTHER_SCENES).items():
            seeded = [replace(options, seed=FIRST_SEED + i) for i in range(passages)]
            trials = list(pool.map(trial, seeded, [name in SCENES] * passages))
            results[name] = {column: [one[column] for one in trials] for column in trials[0]}

    print(f"RMS position error in metres over {passages} passages: median / 90th percentile\n")
    print("| Scene | paper | times | counts | history | Every pulse |\n|---|---|---|---|---|---|")
    for name in SCENES:
        print(f"| {name} | {' | '.join(map(errors, results[name].values()))} |")
    print("\n| Scene | Method | Error | One track | Spans 80% | In the 95% ellipse | Worst |")
    print("|---|---|---|---|---|---|---|")
    for name, columns in results.items():
        for method in ("history", "counts", "times"):
            if outcomes := columns.get(method):
                shown = "" if name in SCENES else errors(outcomes)
                print(f"| {name} | {method} | {shown} | {soundness(outcomes)} |")
    print(f"\nTracks in six hours of background at a threshold of 7: {false_tracks()}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
