"""Peak memory and CPU time of `inspect` and `replay` on ten million pulses, in every format.

Then how soon logs past the limits are refused. Words on the command line choose the cases whose
names hold one. It needs 1.6 GB of disk.
"""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from radhost.model.arrays import Floats

PULSES = int(os.environ.get("PULSES", 10_000_000))
RATE = 100.0  # Of all nodes together.
PIECE = 100_000
UNIX_START_S = 1_797_000_000

Rows = Callable[[Floats, np.random.Generator], Iterator[str]]


@dataclass(frozen=True)
class Case:
    header: str
    rows: Rows | None  # None for Rad Pro's binary.
    flags: str = ""
    encoding: str = "utf-8"
    is_sorted: bool = True
    extra_pulses: int = 0


@dataclass(frozen=True)
class Run:
    output: str
    peak_mb: float
    cpu_s: float


def pulses(nodes: int, row: str = "{},{:.6f}\n", mark: str = ".") -> Rows:
    def rows(times: Floats, rng: np.random.Generator) -> Iterator[str]:
        owners = rng.integers(1, nodes + 1, len(times)).tolist()
        yield "".join(map(row.format, owners, times.tolist())).replace(".", mark)

    return rows


def dates(times: Floats, rng: np.random.Generator) -> Iterator[str]:
    moments = np.rint((times + UNIX_START_S) * 1e6).astype("datetime64[us]")
    owners = rng.integers(1, 61, len(times)).tolist()
    return map("{},{}Z\n".format, owners, np.datetime_as_string(moments).tolist())


def intervals(times: Floats, _: np.random.Generator) -> Iterator[str]:
    return map("{:.0f}\n".format, (gaps_of(times) * 1e6).tolist())


def compass(times: Floats, _: np.random.Generator) -> Iterator[str]:
    return map("0;0;{:.0f};2702;2702;0x4000\n".format, (times * 1e12).tolist())


def cosmicwatch(times: Floats, _: np.random.Generator) -> Iterator[str]:
    numbers = round(times[0] * RATE) * 2 + 2 + np.arange(len(times))
    return map("{}\t{:.6f}\t0\t848\t43.7\t0.1\n".format, numbers.tolist(), times.tolist())


def logic(times: Floats, _: np.random.Generator) -> Iterator[str]:
    ends = times + np.minimum(np.append(np.diff(times), 1e-6) / 2, 1e-4)
    return map("{:.9f},0,1\n{:.9f},1,1\n".format, times.tolist(), ends.tolist())


def counts(per_row: int, gap_s: float = 0) -> Rows:
    """So many counts in the mean row, of one node."""

    def rows(times: Floats, rng: np.random.Generator) -> Iterator[str]:
        length, first = len(times) // per_row, times[0] // (PIECE / RATE) * PIECE // per_row
        drawn = np.bincount(rng.integers(0, length, len(times)), minlength=length).tolist()
        edges = ((first + np.arange(length + 1)) * per_row / RATE).tolist()
        return (
            f"1,{a:.2f},{b - gap_s:.2f},{n}\n"
            for (a, b), n in zip(pairwise(edges), drawn, strict=True)
        )

    return rows


PULSE_HEADER, COUNT_HEADER = "node,time_s\n", "node,start_s,end_s,counts\n"
CASES = {
    "pulses, 1 node": Case(PULSE_HEADER, pulses(1)),
    "pulses, 1 node, unsorted, UTF-16": Case(PULSE_HEADER, pulses(1), "", "utf-16", False),
    "pulses, 1,000 nodes, unsorted, decimal commas": Case(
        "node;time_s\n", pulses(1000, "{};{:.6f}\n", ","), is_sorted=False
    ),
    "pulses, 60 nodes, ISO dates": Case(PULSE_HEADER, dates),
    "times, whole ms": Case(
        "", lambda t, _: map("{:.0f}\n".format, (t * 1e3).tolist()), "--unit ms"
    ),
    "intervals": Case("", intervals, "--format intervals --unit us", extra_pulses=1),
    "radpro": Case("", None, "--format radpro --tick-hz 8e6", extra_pulses=1),
    "compass": Case("BOARD;CHANNEL;TIMETAG;ENERGY;ENERGYSHORT;FLAGS\n", compass),
    "cosmicwatch": Case("# Event Timestamp[s] Flag ADC[12b] SiPM[mV] Deadtime[s]\n", cosmicwatch),
    "logic": Case("Time [s],Channel 0,Channel 1\n-1.0,1,1\n", logic),
    "counts, 100 a row": Case(COUNT_HEADER, counts(100)),
    "counts, 10 a row, with a gap after each": Case(COUNT_HEADER, counts(10, 0.01)),
    "counts, 1 a row, unsorted": Case(COUNT_HEADER, counts(1), is_sorted=False),
}
# A header, a row, how many of it, and what the refusal must say.
TOO_MUCH = {
    "refused: 120 million pulses": (PULSE_HEADER, "1,1234.56789\n", 120_000_000, "by its size"),
    "refused: 51 million pulses": (PULSE_HEADER, "1,1234.56789\n", 51_000_000, "by its size"),
    "refused: 50.01 million pulses": (PULSE_HEADER, "1,1234.56789\n", 50_010_000, "by its size"),
    "refused: 10¹⁰ counts": (COUNT_HEADER, "1,0,1,1000000\n", 10_000, "counts so far"),
    "refused: 50 million intervals": (COUNT_HEADER, "1,0,1,0\n", 50_000_000, "by its size"),
    "refused: 21 million intervals": (COUNT_HEADER, "1,0,1,0\n", 21_000_000, "by its size"),
    "refused: 100 million empty lines": (PULSE_HEADER, "\n", 100_000_000, "with no data"),
    "refused: a line of 100 MB": ("", "1", 100_000_000, "characters or more"),
}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        baseline_s = baseline_cpu_s(log)
        print(f"Times are over that of csv.reader and float() on one node's: {baseline_s:.1f} s.\n")
        print("| Log | File, MB | `inspect`, MB | Time | `replay`, MB | Time |")
        print("|---|---|---|---|---|---|")
        for name in filter(is_chosen, CASES):
            print(f"| {name} | {read_cells(log, CASES[name], baseline_s)} |", flush=True)
        print("\n| Log | File, MB | `inspect`, MB | Time | CPU s |\n|---|---|---|---|---|")
        for name in filter(is_chosen, TOO_MUCH):
            print(f"| {name} | {refusal_cells(log, *TOO_MUCH[name], baseline_s)} |", flush=True)


def is_chosen(name: str) -> bool:
    return not sys.argv[1:] or any(word in name for word in sys.argv[1:])


def baseline_cpu_s(log: Path) -> float:
    write(log, CASES["pulses, 1 node"])
    start = time.process_time()
    with log.open(newline="") as file:
        for _, t in islice(csv.reader(file), 1, None):
            float(t)
    return time.process_time() - start


def read_cells(log: Path, case: Case, baseline_s: float) -> str:
    write(log, case)
    arguments = [str(log), "--json", *case.flags.split()]
    runs = [measure(command, *arguments) for command in ("inspect", "replay")]
    found = sum(json.loads(line)["counts"] for line in runs[0].output.splitlines())
    if found != PULSES + case.extra_pulses:
        sys.exit(f"{found:,} pulses were read")
    cells = (f"{run.peak_mb:.0f} | {run.cpu_s / baseline_s:.1f}" for run in runs)
    return " | ".join([f"{log.stat().st_size / 1e6:.0f}", *cells])


def refusal_cells(
    log: Path, header: str, row: str, rows: int, cause: str, baseline_s: float
) -> str:
    with log.open("w") as file:
        file.write(header)
        file.writelines(row * 10_000 for _ in range(rows // 10_000))
    run = measure("inspect", str(log), refusal=cause)
    times = f"{run.cpu_s / baseline_s:.1f} | {run.cpu_s:.1f}"
    return f"{log.stat().st_size / 1e6:.0f} | {run.peak_mb:.0f} | {times}"


def write(path: Path, case: Case) -> None:
    """Piece by piece, since a child's peak memory starts from its parent's."""
    rng = np.random.default_rng(0)
    order = np.arange(PULSES // PIECE) if case.is_sorted else rng.permutation(PULSES // PIECE)
    with path.open("w", encoding=case.encoding) as file:
        file.write(case.header)
        for piece in order.tolist():
            times = (piece + np.sort(rng.uniform(0, 1 - 1e-8, PIECE))) * PIECE / RATE
            if case.rows is None:
                file.buffer.write((gaps_of(times) * 8e6).astype(">u4").tobytes())
            else:
                file.writelines(case.rows(times if case.is_sorted else rng.permutation(times), rng))


def gaps_of(times: Floats) -> Floats:
    return np.diff(times, prepend=times[0] - 1 / RATE)


def measure(*arguments: str, refusal: str = "") -> Run:
    """With `refusal`, the command must fail and say that."""
    command = [sys.executable, "-m", "radhost", *arguments]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        child = subprocess.Popen(command, stdout=output, stderr=errors)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        complaint = errors.read()
        if child.returncode != (2 if refusal else 0) or refusal not in complaint:
            sys.exit(complaint or "it was not refused")
        peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
        return Run(output.read(), peak_mb, usage.ru_utime + usage.ru_stime)


if __name__ == "__main__":
    main()
