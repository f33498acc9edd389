"""Replay speed: the whole command, start-up and tracks included, in CPU time."""

import csv
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

RUNS = 3
UNIX_START_S = 1_797_000_000
# The options of `simulate`, then those of `replay`.
SCENES: dict[str, tuple[list[str], list[str]]] = {
    "Six quiet hours": (["--no-source", "--duration", "21600"], ["--threshold", "7"]),
    "Strong source": (["--range", "600"], []),
}


def main() -> None:
    print("| Scene | Log | Pulses | Pulses a second | Time over csv.reader and float() |")
    print("|---|---|---|---|---|")
    for scene, (simulate_options, replay_options) in SCENES.items():
        with tempfile.TemporaryDirectory() as folder:
            site, grouped = Path(folder, "nodes.csv"), Path(folder, "pulses.csv")
            interleaved = Path(folder, "interleaved.csv")
            radhost_cpu_s("simulate", folder, *simulate_options)
            pulses = write_interleaved(grouped, interleaved)
            logs = {"By node, small times, LF": grouped, "By time, Unix times, CRLF": interleaved}
            for layout, log in logs.items():
                command = "replay", str(log), "--site", str(site), *replay_options
                runs = [(radhost_cpu_s(*command), baseline_cpu_s(log)) for _ in range(RUNS)]
                rate = pulses / median(replay_s for replay_s, _ in runs)
                ratio = median(replay_s / baseline_s for replay_s, baseline_s in runs)
                print(f"| {scene} | {layout} | {pulses:,} | {round(rate, -3):,.0f} | {ratio:.1f} |")


def write_interleaved(source: Path, target: Path) -> int:
    """As a logger on Windows would have written the same pulses. Returns their number."""
    with source.open(newline="") as file:
        reader = csv.reader(file)
        header = next(reader)
        pulses = sorted((float(t), node) for node, t in reader)
    with target.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\r\n")
        writer.writerow(header)
        writer.writerows((node, f"{UNIX_START_S + t:.6f}") for t, node in pulses)
    return len(pulses)


def radhost_cpu_s(*arguments: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "radhost", *arguments], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def baseline_cpu_s(log: Path) -> float:
    """The least that reading row by row could cost, as a measure of this machine."""
    start = time.process_time()
    with log.open(newline="") as file:
        reader = csv.reader(file)
        next(reader)
        for _, t in reader:
            float(t)
    return time.process_time() - start


if __name__ == "__main__":
    main()
