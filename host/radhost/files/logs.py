"""Pulse logs and count logs, as one pulse train for each node."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from radhost.errors import UserError
from radhost.files.bare_times import read_bare_times
from radhost.files.table import MAX_NODE, NoHeader, Table
from radhost.files.text import TextFile
from radhost.fusion.motion import Floats
from radhost.pulses import PulseTrain, span

_PULSES = ("node", "time_s")
_COUNTS = ("node", "start_s", "end_s", "counts")
_OWN_PULSES, _OWN_COUNTS = _PULSES[1:], _COUNTS[1:]  # One node's file needs no node column.
_LAYOUTS = {
    "auto": [_COUNTS, _PULSES, _OWN_COUNTS, _OWN_PULSES],
    "pulses": [_PULSES, _OWN_PULSES],
    "counts": [_COUNTS, _OWN_COUNTS],
    "times": [],
}
_MOST_COUNTS = 50_000_000  # Each becomes a pulse in memory.
_LONGEST_S = 366 * 86400
_TOUCHING_S = 1e-6


@dataclass(frozen=True)
class LogOptions:
    format: str = "auto"
    unit_s: float | None = None  # For bare times.
    seed: int = 0


def read_logs(arguments: Sequence[str], options: LogOptions) -> dict[int, PulseTrain]:
    """An argument is a path, or NODE=path. A file of one node is otherwise numbered by place."""
    found = _Collection()
    for place, argument in enumerate(arguments, 1):
        named = re.fullmatch(r"(\d{1,9})=(.+)", argument)
        if named is None or Path(argument).exists():
            found.read(Path(argument), place, False, options)
        elif 1 <= int(named[1]) <= MAX_NODE:
            found.read(Path(named[2]), int(named[1]), True, options)
        else:
            raise UserError(f"{argument}: a node id is from 1 to {MAX_NODE}")
    trains = found.trains(options.seed)
    start, end = span(trains.values())
    if end - start > _LONGEST_S:
        raise UserError(
            f"{', '.join(arguments)}: the times span over a year; check --unit, and for a stray one"
        )
    return trains


class _Collection:
    def __init__(self) -> None:
        self._paths: list[Path] = []
        self._given: set[tuple[Path, int | None]] = set()
        self._times: defaultdict[int, array[float]] = defaultdict(lambda: array("d"))
        # Flat rows of start, end, counts, and the file and line that they came from.
        self._intervals: defaultdict[int, array[float]] = defaultdict(lambda: array("d"))
        self._total_counts = 0
        self._claims: dict[int, tuple[Path, bool]] = {}

    def read(self, path: Path, node: int, is_named: bool, options: LogOptions) -> None:
        key = path.resolve(), node if is_named else None
        if key in self._given:
            raise UserError(f"{path}: given twice, which would double its pulses")
        self._given.add(key)
        self._paths.append(path)
        file = TextFile(path)
        try:
            table = Table(file, _LAYOUTS[options.format])
        except NoHeader as error:
            if options.format not in ("auto", "times"):
                raise
            no_header = error if options.format == "auto" else None
            self._claim(node, path, by_place=not is_named)
            self._times[node].extend(read_bare_times(file, options.unit_s, no_header))
            return
        if is_named and "node" in table.layout:
            raise UserError(f"{path}: it has a node column, so leave out {node}=")
        if not is_named and "node" not in table.layout and any(set(table.names) - {*table.layout}):
            raise table.error(
                f"there is no node column; if this is one node's, give it as 1={path}"
            )
        if options.unit_s not in (None, 1):
            raise UserError(f"{path}: its header says seconds; --unit and --tick-hz do not apply")
        owners = self._add_rows(table, node)
        if not owners:
            raise table.error("there are no rows under the header")
        for owner in owners:
            self._claim(owner, path, by_place="node" not in table.layout and not is_named)

    def trains(self, seed: int) -> dict[int, PulseTrain]:
        trains = {node: PulseTrain(np.sort(times)) for node, times in self._times.items()}
        for node, flat in self._intervals.items():
            rows = np.array(flat).reshape(-1, 5)
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
            if node in trains:
                raise UserError(f"{self._place(rows[0])}: node {node} is in a pulse log too")
            overlaps = np.flatnonzero(rows[1:, 0] < rows[:-1, 1] - _TOUCHING_S)
            if len(overlaps):
                first, second = map(self._place, rows[overlaps[0] : overlaps[0] + 2])
                raise UserError(f"{second}: node {node}'s interval overlaps the one at {first}")
            trains[node] = _spread(rows, np.random.default_rng([seed, node]))
        return dict(sorted(trains.items()))

    def _claim(self, node: int, path: Path, by_place: bool) -> None:
        """Files may continue a node that they name, but not one that was only numbered."""
        if node in self._claims and (by_place or self._claims[node][1]):
            other = self._claims[node][0]
            raise UserError(f"{path}: it and {other} would both be node {node}; use NODE=FILE")
        self._claims[node] = path, by_place

    def _add_rows(self, table: Table, node: int) -> set[int]:
        """`node` owns the rows if there is no node column. Returns every owner."""
        has_nodes, is_counts = "node" in table.layout, "counts" in table.layout
        owners: set[int] = set()

        def take_block(block: str) -> bool:
            pulses = table.plain_pulses(block)
            if pulses is None:
                return False
            nodes, times = pulses
            for owner, own_times in [(node, times)] if nodes is None else _by_node(nodes, times):
                owners.add(owner)
                self._times[owner].frombytes(own_times.tobytes())
            return True

        for _ in table.rows(None if is_counts else take_block):
            owner = table.node() if has_nodes else node
            owners.add(owner)
            if is_counts:
                self._add_interval(table, owner)
            else:
                self._times[owner].append(table.time("time_s"))
        return owners

    def _add_interval(self, table: Table, node: int) -> None:
        start, end = table.time("start_s"), table.time("end_s")
        if end <= start:
            raise table.error("end_s is not after start_s")
        counts = table.whole("counts", 0, _MOST_COUNTS)
        self._total_counts += counts
        if self._total_counts > _MOST_COUNTS:
            raise table.error(f"over {_MOST_COUNTS:,} counts so far; replay it in parts")
        self._intervals[node].extend((start, end, counts, len(self._paths) - 1, table.line))

    def _place(self, row: Floats) -> str:
        return f"{self._paths[int(row[3])]}:{int(row[4])}"


def _by_node(nodes: Floats, times: Floats) -> Iterator[tuple[int, Floats]]:
    """Nodes come in the order of their first rows, as they would row by row."""
    ids = nodes.astype(np.uint16)  # For which the stable sort is a radix sort.
    grouped = times[np.argsort(ids, kind="stable")]
    found, first_rows, counts = np.unique(ids, return_index=True, return_counts=True)
    ends = np.cumsum(counts)
    spans = np.column_stack([found, ends - counts, ends])[np.argsort(first_rows)]
    for node, start, end in spans.tolist():
        yield node, grouped[start:end]


def _spread(rows: Floats, rng: np.random.Generator) -> PulseTrain:
    """Given their number, a Poisson process's pulses are uniform over the interval."""
    starts, ends, counts = rows[:, 0], rows[:, 1], rows[:, 2].astype(int)
    times = np.sort(rng.uniform(np.repeat(starts, counts), np.repeat(ends, counts)))
    gaps = starts[1:] > ends[:-1] + _TOUCHING_S
    live = np.column_stack([starts[np.append(True, gaps)], ends[np.append(gaps, True)]])
    return PulseTrain(times, live)
