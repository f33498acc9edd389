"""Writing a scene as the files that `radhost replay` reads, with its truth beside them."""

import csv
import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Literal

import numpy as np

from radhost.errors import UserError
from radhost.model.site import Site
from radhost.model.tubes import Tube
from radhost.sim.scene import Scene, SceneFields

NAMES = ("nodes.csv", "pulses.csv", "truth.csv", "scene.json")


class SceneRecord(SceneFields):
    type: Literal["scene"]
    folder: str


def write_scene(scene: Scene, folder: Path, overwrite: bool, keep: Path | None = None) -> None:
    """`keep` is a file that must not be overwritten, whatever `overwrite` says."""
    paths = site, pulses, truth, description = [folder / name for name in NAMES]
    for path in paths:
        if keep is not None and path.resolve() == keep.resolve():
            raise UserError(f"{path}: that is the site file itself; name another folder")
        if path.exists() and not overwrite:
            raise UserError(f"{path}: it exists; name another folder, or give --force")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        columns = "node", "x", "y", "name", "background", "threshold", "sensitivity"
        columns += ("tube", "cpm_per_usvh") if scene.site.tubes else ()
        _write_csv(site, columns, _site_rows(scene.site))
        _write_csv(pulses, ("node", "time_s"), _pulse_rows(scene))
        _write_csv(truth, ("time_s", "x", "y"), _truth_rows(scene))
        description.write_text(json.dumps({"version": 1, **scene.truth()}, indent=2) + "\n")
    except OSError as error:
        raise UserError(f"{error.filename or folder}: {error.strerror}") from error


def _site_rows(site: Site) -> Iterable[Sequence[object]]:
    for number, node in site.nodes.items():
        tube = site.tubes.get(number, Tube(""))
        yield number, *astuple(node), *((tube.name, tube.cpm_per_usvh) if site.tubes else ())


def _pulse_rows(scene: Scene) -> Iterable[Sequence[object]]:
    for node, train in scene.trains.items():
        for t in train.times.tolist():
            yield node, f"{t:.6f}"


def _truth_rows(scene: Scene) -> Iterable[Sequence[object]]:
    if scene.path is not None:
        times = np.arange(math.ceil(scene.duration) + 1, dtype=np.float64)
        for t, (x, y) in zip(times.tolist(), scene.path.at(times).tolist(), strict=True):
            yield f"{t:.0f}", f"{x:.3f}", f"{y:.3f}"


def _write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)
