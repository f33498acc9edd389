"""Clock sync: the error of event times over seeded one-hour trials."""

import numpy as np

from benchmarks.rigs.clock_trial import run_trial

SEEDS = range(100, 130)


def main() -> None:
    print("| Link | Times | Count | Within 1 ms | Median | 99th percentile | Worst |")
    print("|---|---|---|---|---|---|---|")
    coverage: list[str] = []
    for link, two_way in (("Two-way", True), ("One-way", False)):
        trials = [run_trial(seed, two_way) for seed in SEEDS]
        live = np.abs(np.concatenate([trial.live for trial in trials]))
        hindsight = np.abs(np.concatenate([trial.hindsight for trial in trials]))
        for name, errors in (("live", live), ("from the database", hindsight)):
            spread = " | ".join(f"{e * 1e3:.2f} ms" for e in np.quantile(errors, [0.5, 0.99, 1]))
            print(f"| {link} | {name} | {len(errors)} | {np.mean(errors <= 1e-3):.2%} | {spread} |")
        stated = np.concatenate([trial.stated for trial in trials])
        coverage.append(f"{link.lower()} {np.mean(live <= 2 * stated):.0%}")
    print(f"\nLive times within twice their clock_error: {', '.join(coverage)}")


if __name__ == "__main__":
    main()
