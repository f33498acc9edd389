"""Track accuracy on recorded field runs, each in a folder of nodes.csv, counts.csv and truth.csv.

python -m benchmarks.field FIELD_FOLDER
"""

import sys
from collections import Counter
from pathlib import Path
from statistics import linear_regression

import numpy as np
from scipy.interpolate import make_interp_spline

from radhost.files.logs import LogOptions, read_logs
from radhost.files.site import read_site
from radhost.model.arrays import Floats
from radhost.model.motion import Line
from radhost.model.tracks import FitOptions, Track
from radhost.results.fitting import fit
from radhost.sim.links import replay_over
from radhost.sim.score import score
from radhost.sim.virtual import NodeOptions

SEEDS = range(10)
STRAIGHT_RUNS = "b14", "c11"
PASS_THRESHOLD = 14  # A learned one gives too few passes for a track.
TWO_PARKED = np.array([(0, 0), (1.41, 1.41)])


def tracks_of(folder: Path, options: FitOptions, seed: int) -> list[Track]:
    site = read_site(folder / "nodes.csv")
    trains = read_logs([str(folder / "counts.csv")], LogOptions(seed=seed))
    nodes = NodeOptions(None if options.uses_history else PASS_THRESHOLD)
    return fit(replay_over(None, trains, nodes, site)[0].recording(site), options).tracks


def off_line(tracks: list[Track], truth: Floats) -> str:
    t, x, y = truth.T
    (vx, x0), (vy, y0) = linear_regression(t, x), linear_regression(t, y)
    scores = [score(track, Line(0, x0, y0, vx, vy).during(0, 1)) for track in tracks]
    # A track that is parked has no heading or speed, and counts as the worst.
    figures = np.array([(one.cross_track, one.heading, one.speed) for one in scores], dtype=float)
    cross, heading, speed = np.median(np.nan_to_num(figures, nan=np.inf), axis=0)
    return f"{cross:.2f} m | {heading:.1f}° | {speed:.1%}"


def off_route(tracks: list[Track], truth: Floats) -> str:
    times = np.linspace(float(truth[0, 0]), float(truth[-1, 0]), 5000)
    route = (
        make_interp_spline(truth[:, 0], truth[:, 1:], k=1)(times)
        if len(truth) > 1
        else truth[:, 1:]
    )
    squares = [((t.path.at(t.times)[:, None] - route) ** 2).sum(axis=2) for t in tracks]
    return f"{np.median([np.sqrt(one.min(axis=1).mean()) for one in squares]):.2f} m | |"


def report(folder: Path, options: FitOptions) -> None:
    found = [tracks_of(folder, options, seed) for seed in SEEDS]
    counts = " / ".join(str(sum(min(len(some), 2) == n for some in found)) for n in range(3))
    tracks = [max(some, key=lambda track: len(track.nodes)) for some in found if some]
    forms = Counter("+".join(piece.model for piece in t.path.pieces) for t in tracks)
    form = ", ".join(f"{name} in {count}" for name, count in forms.most_common())
    figures = "| |"
    if tracks and (folder / "truth.csv").exists():
        truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1, ndmin=2)
        figures = (off_line if folder.name.startswith(STRAIGHT_RUNS) else off_route)(tracks, truth)
    if options.sources == len(TWO_PARKED):
        places = [np.array([t.path.at(t.start)[0] for t in some]) for some in found if some]
        worst = [np.hypot(*(one[:, None] - TWO_PARKED).T).min(axis=1).max() for one in places]
        figures = f"{np.median(worst):.2f} m | |"
    how = options.method or ("--sources 2" if options.sources else "history")
    print(f"| {folder.name} | {how} | {counts} | {form} | {figures} |")


def main(field: str) -> None:
    print("| Run | Fit | No track / one / more | Pieces | Cross-track | Heading | Speed |")
    print("|---|---|---|---|---|---|---|")
    for counts in sorted(Path(field).glob("*/counts.csv")):
        report(counts.parent, FitOptions())
        if counts.parent.name.startswith("two-parked"):
            report(counts.parent, FitOptions(sources=2))
        elif counts.parent.name.startswith(STRAIGHT_RUNS):
            report(counts.parent, FitOptions("counts"))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
