"""Peak memory and CPU time of `inspect` and `replay` on ten million pulses, in every format.

Words on the command line choose the cases whose names hold one. It needs 1 GB of disk.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from radhost.fusion.motion import Floats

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


def main() -> None:
    print("| Log | File, MB | `inspect`, MB | CPU s | `replay`, MB | CPU s |")
    print("|---|---|---|---|---|---|")
    for name, case in CASES.items():
        if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
            continue
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder, "log")
            write(log, case)
            arguments = [str(log), "--json", *case.flags.split()]
            output, inspected = measure("inspect", *arguments)
            found = sum(json.loads(line)["counts"] for line in output.splitlines())
            if found != PULSES + case.extra_pulses:
                sys.exit(f"{name}: {found:,} pulses were read")
            _, replayed = measure("replay", *arguments)
            print(
                f"| {name} | {log.stat().st_size / 1e6:.0f} | {inspected} | {replayed} |",
                flush=True,
            )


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


def measure(*arguments: str) -> tuple[str, str]:
    """The command's output, and its two cells."""
    command = [sys.executable, "-m", "radhost", *arguments]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        child = subprocess.Popen(command, stdout=output, stderr=errors)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if child.returncode:
            sys.exit(errors.read())
        peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
        return output.read(), f"{peak_mb:.0f} | {usage.ru_utime + usage.ru_stime:.0f}"


if __name__ == "__main__":
    main()
