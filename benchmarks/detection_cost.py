"""What the site's alarm costs a quiet replay, beside the last release, which has none.

python -m benchmarks.detection_cost
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from hil_tests import last_release

SITES = (24, 6), (24, 24), (24, 72), (100, 2), (300, 2), (1000, 2)  # Nodes, and hours.


def cost(*arguments: str, folders: list[str] | None = None) -> tuple[float, float]:
    """A command's CPU time in seconds, and its peak memory in MB."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders or [])}
    command = [sys.executable, "-m", "radhost", *arguments]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, env=environment, stdout=quiet, stderr=quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"radhost {' '.join(arguments)} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def row(nodes: int, hours: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        quiet = "--scene", "yard", "--no-source", "--nodes", str(nodes)
        cost("simulate", folder, *quiet, "--duration", str(3600 * hours))
        command = (
            "replay",
            str(Path(folder, "pulses.csv")),
            "--site",
            str(Path(folder, "nodes.csv")),
        )
        cpu_s, memory = cost(*command)
        old_cpu_s, old_memory = cost(*command, folders=last_release.folders())
    each_ms = 1000 * cpu_s / nodes / hours
    more = memory - old_memory
    return f"| {nodes:,} | {hours} | {each_ms:.1f} ms | {cpu_s / old_cpu_s:.1f} | {more:.0f} MB |"


def main() -> None:
    print("| Nodes | Hours | CPU for a node's hour | Times the release's | More memory |")
    print("|---|---|---|---|---|")
    for nodes, hours in SITES:
        print(row(nodes, hours), flush=True)


if __name__ == "__main__":
    main()
