"""Track accuracy on the standard scene, and on field runs if their folder is given.

python benchmarks/accuracy.py [FIELD_FOLDER]
"""

import sys
from collections.abc import Mapping
from pathlib import Path
from statistics import linear_regression

import numpy as np

from radhost.files.logs import LogOptions, read_logs
from radhost.files.site import read_site
from radhost.fusion.model import Track
from radhost.fusion.motion import Line
from radhost.fusion.tracks import find_tracks
from radhost.pulses import PulseTrain
from radhost.sim.replay import replay
from radhost.sim.scene import SceneOptions, make_scene
from radhost.sim.score import score
from radhost.sim.virtual import NodeOptions
from radhost.site import Site

SCENE_SEEDS = range(1000, 1200)
FIELD_SEEDS = range(20)


def tracks_of(trains: Mapping[int, PulseTrain], site: Site, threshold: int | None) -> list[Track]:
    passes = replay(trains, NodeOptions(threshold), site).passes
    return [found for found in find_tracks(passes, site.positions) if isinstance(found, Track)]


def standard_scene() -> None:
    errors: list[float] = []
    for seed in SCENE_SEEDS:
        scene = make_scene(SceneOptions(seed=seed))
        tracks = tracks_of(scene.trains, scene.site, None)
        if len(tracks) == 1 and scene.line is not None:
            errors.append(score(tracks[0], scene.line).position)
    median, high, worst = np.quantile(errors, [0.5, 0.9, 1])
    print(f"Standard scene: exactly one track in {len(errors)} of {len(SCENE_SEEDS)}")
    print(f"RMS error: median {median:.1f} m, 90th percentile {high:.1f} m, worst {worst:.1f} m")
    quiet = make_scene(SceneOptions(source=False, duration=6 * 3600, seed=SCENE_SEEDS[0]))
    false = tracks_of(quiet.trains, quiet.site, 7)
    print(f"Tracks in six hours of its background at threshold 7: {len(false)}")


def field_run(folder: Path, threshold: int) -> None:
    site = read_site(folder / "nodes.csv")
    found = [
        tracks_of(read_logs([str(folder / "counts.csv")], LogOptions(seed=seed)), site, threshold)
        for seed in FIELD_SEEDS
    ]
    counts = " / ".join(str(sum(min(len(t), 2) == n for t in found)) for n in range(3))
    figures = "| |"
    if folder.name.startswith(("b14", "c11")) and any(found):
        t, x, y = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1, unpack=True)
        (vx, x0), (vy, y0) = linear_regression(t, x), linear_regression(t, y)
        truth = Line(0, x0, y0, vx, vy)
        scores = [score(max(t, key=lambda track: len(track.nodes)), truth) for t in found if t]
        cross, heading, speed = np.median([(s.cross_track, s.heading, s.speed) for s in scores], 0)
        figures = f"{cross:.1f} m | {heading:.1f}° | {speed:.1%}"
    print(f"| {folder.name} | {threshold} | {counts} | {figures} |")


def main() -> None:
    standard_scene()
    for field in sys.argv[1:]:
        print("\n| Run | Threshold | No track / one / more | Cross-track | Heading | Speed |")
        print("|---|---|---|---|---|---|")
        for counts in sorted(Path(field).glob("*/counts.csv")):
            for threshold in (12,) if "background" in counts.parent.name else (12, 14, 16):
                field_run(counts.parent, threshold)


if __name__ == "__main__":
    main()
