"""Tracks from history in the Geiger yard, from counts by the second.

OPENBLAS_NUM_THREADS=1 python -m benchmarks.yard_tracks PART [SITES]

accuracy    walkers, trucks and pairs, on exact sites and rough ones
rivals      error and time, beside a start at the truth and Stone Soup's particle filter
size        how the time grows with the site's nodes
"""

import math
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from statistics import fmean, median

import numpy as np

from benchmarks.rigs import particle_filter, truth_start
from benchmarks.rigs.rough_yard import rough_yard
from benchmarks.rigs.yard_tracks import run
from radhost.fusion.history.tracks import fit_visit
from radhost.model.isotopes import GBQ
from radhost.model.motion import Line
from radhost.model.tracks import USUAL_FIT, Track
from radhost.sim.score import Tracked, score_tracks
from radhost.sim.yard import Passage, YardOptions, make_yard
from radhost.tracking.estimator import Estimator, heard_in

FIRST_SEED = 6000
STRENGTH_PER_BQ = 91 * 106 / 60 / GBQ
SCENES = {
    "Walker, 4 GBq": YardOptions(activity=4 * GBQ, passages=20),
    "Walker, 2 GBq": YardOptions(activity=2 * GBQ, passages=20),
    "Truck, 8 GBq": YardOptions("truck", 8 * GBQ, passages=10),
    "Two walkers, 8 GBq": YardOptions(activity=8 * GBQ, passages=10, at_once=2),
}
NOISES = {"walker": 0.01, "truck": 0.5}  # Of the filter's acceleration: the best of a few tried.


def accuracy(sites: int = 5) -> None:
    print(
        "| Source | Right | Worst site | Error | Activity | In the ellipse | Error over σ | CPU |"
    )
    print("|---|---|---|---|---|---|---|---|")
    cases = [(name, options, 0.0, 0.0) for name, options in SCENES.items()]
    cases.append(("Walker, 4 GBq, rough", replace(SCENES["Walker, 4 GBq"], weather=True), 0.2, 1.5))
    for name, options, *roughness in cases:
        by_site, halts, shares = list[list[Tracked]](), list[bool](), list[float]()
        ratios: list[float] = []
        for seed in range(FIRST_SEED, FIRST_SEED + sites):
            rough = rough_yard(replace(options, seed=seed), roughness[0], roughness[1])
            result = run(rough.yard, site=rough.listed)
            by_site.append(score_tracks(result.tracks, rough.yard.passages))
            halts += map(has_its_halt, by_site[-1], rough.yard.passages)
            shares += result.cpu_shares
            pairs = zip(by_site[-1], rough.yard.passages, strict=True)
            ratios += [one.position / sigma(one.track, true) for one, true in pairs if one.track]
        scores = [one for some in by_site for one in some]
        right = [sum(one.is_right for one in some) for some in by_site]
        found = [(one, one.track) for one in scores if one.track is not None]
        strength = options.activity * STRENGTH_PER_BQ
        activity = median(abs((track.strength or 0) / strength - 1) for _, track in found)
        figures = (
            f"{sum(right)} of {len(scores)} | {min(right)} of {len(by_site[0])}",
            f"{median(one.position for one in scores):.1f} m | {activity:.0%}",
            f"{fmean(one.coverage or 0 for one, _ in found):.0%}",
            f"{median(ratios):.2f}",
            f"1/{1 / median(shares):.0f}, 1/{1 / max(shares):.0f}",
        )
        print(f"| {name} | {' | '.join(figures)} |", flush=True)
        if options.route == "truck":
            print(f"Halts to 6 m and a quarter of their length: {sum(halts)} of {len(halts)}")


def sigma(track: Track, passage: Passage) -> float:
    """The RMS error that it expects, among the nodes."""
    assert track.covariances is not None
    is_among = (track.times >= passage.among[0]) & (track.times <= passage.among[1])
    variances = np.trace(track.covariances, axis1=1, axis2=2)
    return math.sqrt(variances[is_among].mean() if is_among.any() else variances.mean())


def has_its_halt(score: Tracked, passage: Passage) -> bool:
    found = score.track.path.halts if score.track else []
    return len(found) == len(passage.halts) and all(
        math.dist((one.x, one.y), (true.x, true.y)) < 6
        and abs((one.end - one.start) / (true.end - true.start) - 1) < 0.25
        for one, true in zip(found, passage.halts, strict=True)
    )


def rivals(sites: int = 2) -> None:
    print("| Source | radhost | Started at the truth | Particle filter |\n|---|---|---|---|")
    for name, options in list(SCENES.items())[:3]:
        seeded = (replace(options, passages=10, seed=FIRST_SEED + n) for n in range(sites))
        rows = np.array([row for one in seeded for row in _three_ways(one)])
        errors, seconds = rows[..., 0], np.median(rows[..., 1], axis=0)
        columns = zip(*np.quantile(errors, [0.5, 0.9], axis=0), seconds / seconds[0], strict=True)
        cells = " | ".join("{:.1f} / {:.1f} m, {:.2g}".format(*column) for column in columns)
        print(f"| {name} | {cells} |", flush=True)


def _three_ways(options: YardOptions) -> Iterable[list[tuple[float, float]]]:
    """For each passage that raised an alarm, each way's error and CPU time."""
    yard, strength = make_yard(options), options.activity * STRENGTH_PER_BQ
    result, visits = run(yard), Estimator(yard.site).visits
    for incident in result.incidents:
        for passage in (p for p in yard.passages if p.path.start < incident.end < p.path.end + 300):
            visit = visits.of(incident, result.incidents, heard_in(result.counts, [], []))[0]
            marks = [time.process_time()]
            ours = fit_visit(visit, USUAL_FIT)
            marks.append(time.process_time())
            best = truth_start.fit(visit.window, [passage.path], strength)
            marks.append(time.process_time())
            told = strength, 0.3, 5.0 if options.route == "truck" else 1.4
            span = passage.among[0] - 10, passage.among[1] + 10
            times, places = particle_filter.follow(visit.window, span, told, NOISES[options.route])
            marks.append(time.process_time())
            inside = (times >= passage.among[0]) & (times <= passage.among[1])
            squares = ((places - passage.path.at(times))[inside] ** 2).sum(axis=1)
            fits = ours if isinstance(ours, list) else [], best
            errors = [score_tracks(tracks, [passage])[0].position for tracks in fits]
            yield list(zip([*errors, math.sqrt(squares.mean())], np.diff(marks), strict=True))


def size(sites: int = 5) -> None:
    """The same walk of 420 m through the middle, whatever the site."""
    baseline, path = None, Line(1050, 0, 0, 1.12, 0.84).during(900, 1200)
    for nodes in 24, 100, 1000:
        seconds: list[float] = []
        for seed in range(FIRST_SEED, FIRST_SEED + sites):
            yard = make_yard(
                YardOptions(activity=8 * GBQ, nodes=nodes, lead=900, duration=1500, seed=seed)
            )
            emitters = [replace(yard.exposure.emitters[0], path=path)]
            result = run(replace(yard, exposure=replace(yard.exposure, emitters=emitters)))
            spans = (one.end - one.start for one in result.incidents)
            seconds.append(sum(map(math.prod, zip(result.cpu_shares, spans, strict=True))))
        baseline = baseline or median(seconds)
        print(f"{nodes:,} nodes: {median(seconds) / baseline:.1f} times that for 24", flush=True)


PARTS: list[Callable[..., None]] = [accuracy, rivals, size]

if __name__ == "__main__":
    part = next((one for one in PARTS if [one.__name__] == sys.argv[1:2]), None)
    if part is None:
        sys.exit(__doc__)
    part(*map(int, sys.argv[2:3]))
