"""How long each command's --help takes, against Python's own start.

python -m benchmarks.help_speed [RUNS]
"""

import statistics
import subprocess
import sys
import time

from radhost.cli import radhost

TARGET_S = 0.3


def seconds(arguments: list[str], runs: int) -> float:
    """The median, after one run that fills the caches."""
    times: list[float] = []
    for _ in range(runs + 1):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], capture_output=True, check=True)
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def main(runs: int) -> int:
    bare_s, worst_s = seconds(["-c", "pass"], runs), 0.0
    print(f"{'Python alone':<24}{bare_s:.3f} s")
    for words in [[], *([name] for name in radhost.commands)]:
        taken_s = seconds(["-m", "radhost", *words, "--help"], runs)
        worst_s = max(worst_s, taken_s)
        print(f"{' '.join([*words, '--help']):<24}{taken_s:.3f} s, {taken_s / bare_s:.1f} times")
    return int(worst_s >= TARGET_S)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 7))
