"""Writes a scene as the files that `radhost replay` reads, with its truth beside them."""

import csv
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from radhost.errors import UserError
from radhost.model import motion
from radhost.model.pulses import PulseTrain
from radhost.model.site import Site
from radhost.model.tubes import Tube, find_tube
from radhost.sim.scene import Scene, SceneFields
from radhost.sim.yard import Yard
from radhost.sim.yard_truth import YardFields, yard_truth

NAMES = ("nodes.csv", "pulses.csv", "truth.csv", "scene.json")

_Rows = Iterable[Sequence[object]]


class SceneRecord(SceneFields):
    type: Literal["scene"]
    folder: str


class YardRecord(YardFields):
    type: Literal["scene"]
    folder: str


@dataclass(frozen=True)
class _Table:
    header: Sequence[str]
    rows: _Rows


def write_scene(scene: Scene, folder: Path, overwrite: bool, keep: Path | None = None) -> None:
    """`keep` is a file that must not be overwritten, whatever `overwrite` says."""
    columns = "name", "background", "threshold", "sensitivity"
    columns += ("tube", "cpm_per_usvh") if scene.site.tubes else ()
    rows = _points(scene.path, 0, math.ceil(scene.duration)) if scene.path else ()
    tables = _site(scene.site, columns), _pulses(scene.trains), _Table(("time_s", "x", "y"), rows)
    _write(tables, scene.truth(), folder, overwrite, keep)


def write_yard(
    yard: Yard,
    trains: Mapping[int, PulseTrain],
    folder: Path,
    overwrite: bool,
    keep: Path | None = None,
) -> None:
    """Its site file lists no more than a user's would. The true backgrounds are in scene.json."""
    listed = [_listed(yard.site, number) for number in yard.site.nodes]
    plain = {"sensitivity": 1}
    columns = [name for name in listed[0] if any(row[name] != plain.get(name) for row in listed)]
    if all(tube == find_tube(tube.name) for tube in yard.site.tubes.values()):
        columns = [name for name in columns if name != "cpm_per_usvh"]
    rows = (
        (*point, number)
        for number, one in enumerate(yard.passages, 1)
        for point in _points(one.path, one.path.start, min(one.path.end, yard.duration))
    )
    truth = _Table(("time_s", "x", "y", "passage"), rows)
    tables = _site(yard.site, columns), _pulses(trains), truth
    _write(tables, yard_truth(yard), folder, overwrite, keep)


def _write(
    tables: Sequence[_Table],
    fields: SceneFields | YardFields,
    folder: Path,
    overwrite: bool,
    keep: Path | None,
) -> None:
    paths = [folder / name for name in NAMES]
    for path in paths:
        if keep is not None and path.resolve() == keep.resolve():
            raise UserError(f"{path}: that is the site file itself; name another folder")
        if path.exists() and not overwrite:
            raise UserError(f"{path}: it exists; name another folder, or give --force")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, table in zip(paths[:-1], tables, strict=True):
            with path.open("w", newline="", encoding="utf-8") as file:
                writer = csv.writer(file, lineterminator="\n")
                writer.writerow(table.header)
                writer.writerows(table.rows)
        paths[-1].write_text(json.dumps({"version": 1, **fields}, indent=2) + "\n")
    except OSError as error:
        raise UserError(f"{error.filename or folder}: {error.strerror}") from error


def _listed(site: Site, number: int) -> Mapping[str, object]:
    """A node's cells, but for its place."""
    cells, tube = asdict(site.nodes[number]), site.tubes.get(number, Tube(""))
    del cells["x"], cells["y"]
    return cells | {"tube": tube.name, "cpm_per_usvh": tube.cpm_per_usvh}


def _site(site: Site, columns: Sequence[str]) -> _Table:
    rows = (
        (number, node.x, node.y, *map(_listed(site, number).get, columns))
        for number, node in site.nodes.items()
    )
    return _Table(("node", "x", "y", *columns), rows)


def _pulses(trains: Mapping[int, PulseTrain]) -> _Table:
    rows = ((node, f"{t:.6f}") for node, train in trains.items() for t in train.times.tolist())
    return _Table(("node", "time_s"), rows)


def _points(path: motion.Path, start: float, end: float) -> _Rows:
    times = np.arange(math.ceil(start), math.floor(end) + 1, dtype=np.float64)
    for t, (x, y) in zip(times.tolist(), path.at(times).tolist(), strict=True):
        yield f"{t:.0f}", f"{x:.3f}", f"{y:.3f}"
