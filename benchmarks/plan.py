"""What `radhost plan` predicts, beside what the simulator finds.

python -m benchmarks.plan [CROSSINGS]
"""

import json
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from radhost.planning.text import in_its_unit

SEED = 7000
SITES = {
    "Yard": "--area 400x300 --nodes 48",
    "Sparse yard": "--area 400x300 --nodes 16 --false-per-day 20",
    "Random square": "--area 1000x1000 --nodes 60 --layout random --source '830000 cps' "
    "--attenuation 0.0068 --speed 30 --background 1 --dead-time 0.0001 --threshold 10",
    "Road": "--area 1000x60 --nodes 12 --heading 90 --source '20 GBq Co-60' --speed 14",
    "Hall": "--area 20x12 --nodes 15 --source '10 MBq Cs-137' --cpm-per-usvh 6000 "
    "--background 4 --speed 1.2",
    "Faint and fast": "--area 300x300 --nodes 64 --tube lnd-7317 --source '1 GBq Ir-192' "
    "--speed 20",
    "Town at SF9": "--area 1500x1500 --nodes 100 --source '1 TBq Cs-137' --speed 10 --sf 9",
}
TABLES = (
    ("false_alarms", "pass_at_range_50", "pass_at_range_95", "alarm_chance"),
    ("track_chance", "error_median", "error_90"),
    ("prompt", "node_duty", "gateway_duty"),
)

Checks = dict[str, dict[str, Any]]


def checks_of(flags: str, crossings: int) -> Checks:
    words = shlex.split(f"plan {flags} --check {crossings} --seed {SEED} --json")
    done = subprocess.run([sys.executable, "-m", "radhost", *words], stdout=subprocess.PIPE)
    done.check_returncode()
    records = map(json.loads, done.stdout.splitlines())
    return {record["figure"]: record for record in records if record["type"] == "plan_check"}


def cell(check: dict[str, Any] | None) -> str:
    if check is None:
        return ""
    pair = " / ".join(in_its_unit(check["figure"], check[k]) for k in ("predicted", "simulated"))
    return f"**{pair}**" if check["agrees"] is False else pair


def main(crossings: int = 200) -> None:
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(checks_of, SITES.values(), [crossings] * len(SITES)))
    print("Predicted / simulated. In bold, the prediction is outside the 95% interval.")
    for figures in TABLES:
        print(f"\n| Site | {' | '.join(figures)} |\n{'|---' * (len(figures) + 1)}|")
        for name, checks in zip(SITES, found, strict=True):
            print(f"| {name} | {' | '.join(cell(checks.get(figure)) for figure in figures)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
