"""What `radhost calibrate` makes of twelve 30 GBq walks through a yard with a rough site file.

python -m benchmarks.calibration [SITES]
"""

import sys
import time

import numpy as np

from benchmarks.rigs.rough_yard import rough_yard
from benchmarks.rigs.yard_tracks import recording_of
from radhost.model.arrays import Floats
from radhost.model.isotopes import GBQ, USUAL_ISOTOPE
from radhost.results.calibration import calibrate
from radhost.sim.yard import YardOptions

FIRST_SEED = 7000
# The σ of the log of a sensitivity, and of each of x and y.
ROUGHNESS = {"17% and 3 m RMS": (0.17, 3 / 2**0.5), "30% and 4.2 m RMS": (0.3, 3.0)}


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def trial(seed: int, gain_sigma: float, place_sigma: float) -> list[float]:
    """Two nodes are swapped, and another counts 30% of what it should."""
    one, other, weak = map(int, np.random.default_rng(seed).choice(24, 3, replace=False) + 1)
    options = YardOptions(activity=30 * GBQ, passages=12, seed=seed)
    rough = rough_yard(options, gain_sigma, place_sigma, (one, other), {weak: 0.3})
    recording, start = recording_of(rough.yard, rough.listed), time.process_time()
    records = calibrate(recording, rough.listed, USUAL_ISOTOPE).records
    seconds = time.process_time() - start
    gains = np.log(np.array([one["sensitivity"] for one in records]) / rough.sensitivities)
    misses = np.hypot(*(np.array([(one["x"], one["y"]) for one in records]) - rough.places).T)
    named = {r["node"]: r["swapped_with"] for r in records if r["verdict"] == "misplaced"}
    verdicts = [record["verdict"] for record in records]
    outcome = named == {one: other, other: one}, verdicts[weak - 1] == "weak"
    figures = np.median(np.abs(gains)), rms(gains), np.median(misses), rms(misses)
    return [*map(float, figures), *outcome, verdicts.count("unchecked"), seconds]


def main(sites: int = 10) -> None:
    print(
        "| Listed errors | Sensitivity: median, RMS | Place: median, RMS | The pair alone named",
        end="",
    )
    print(" | Weak node named | Unchecked | CPU |\n|---|---|---|---|---|---|---|")
    for name, sigmas in ROUGHNESS.items():
        rows = np.array([trial(FIRST_SEED + n, *sigmas) for n in range(sites)])
        middle, (pairs, weak) = np.median(rows, axis=0), rows[:, 4:6].sum(axis=0)
        errors = "{:.1%}, {:.1%} | {:.1f} m, {:.1f} m".format(*middle)
        named = f"{pairs:.0f} of {sites} | {weak:.0f} of {sites}"
        print(f"| {name} | {errors} | {named} | {middle[6]:g} | {middle[7]:.0f} s |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
