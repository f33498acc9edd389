"""Sites and logs, from files or from what the caller has in memory."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radhost.files import formats, logs, site
from radhost.files.log import LONGEST_S, LogOptions
from radhost.files.numbers import TIME_UNITS_S
from radhost.files.timeline import is_shuffled
from radhost.files.zones import find_zone
from radhost.model import checks
from radhost.model.arrays import Floats
from radhost.model.pulses import PulseTrain
from radhost.model.site import Node, Site

FileName = str | os.PathLike[str]
SiteLike = FileName | Site | Mapping[int, Node | tuple[float, float]]
LogFiles = FileName | Sequence[FileName] | Mapping[int, FileName]
LogsLike = LogFiles | Mapping[int, PulseTrain | ArrayLike]

_LOG_FILES = "a log is a file's name, a list of them, or a mapping from each node to its file"


class InputWarning(UserWarning):
    """Something about how a file was read, which a command would print as a note."""


def read_site(path: FileName, *, crs: str | int | None = None) -> Site:
    """Reads a CSV, GPX, KML or GeoJSON. Raises UserError."""
    notes: list[str] = []
    found = site.read_site(as_path(path), None if crs is None else str(crs), notes.append)
    _warn(notes)
    return found


def read_logs(
    log: LogFiles,
    *,
    format: str = "auto",
    unit: str | None = None,
    tick_hz: float | None = None,
    channel: str | Mapping[int, str] | None = None,
    edge: str | None = None,
    shift: Mapping[int, float] | None = None,
    timezone: str | Mapping[int, str] | None = None,
    date_order: str | None = None,
    readings: str | None = None,
    seed: int = 0,
) -> dict[int, PulseTrain]:
    """Each node's pulses, from one file, several, or a file for each node. Raises UserError."""
    checks.require_one_of("format", format, ["auto", *sorted(formats.NAMES)])
    checks.require_one_of("unit", unit, [*TIME_UNITS_S, None])
    checks.require_one_of("edge", edge, ["rising", "falling", "both", None])
    checks.require_one_of("date_order", date_order, ["dmy", "mdy", None])
    checks.require_one_of("readings", readings, ["window", "rate", "counts", "total", None])
    checks.require("read_logs", 1e-9, tick_hz=tick_hz)
    if unit and tick_hz:
        raise ValueError("give unit or tick_hz, not both")
    for node, seconds in (shift or {}).items():
        checks.require(f"node {checks.checked_number(node, 'shift')}", -1e10, 1e10, shift=seconds)
    options = LogOptions(
        format,
        1 / tick_hz if tick_hz else TIME_UNITS_S.get(unit or ""),
        seed=seed,
        channels=_by_node(channel),
        edge=edge,
        shifts=tuple((shift or {}).items()),
        zones=tuple((node, _zone(name)) for node, name in _by_node(timezone)),
        date_order=date_order,
        readings=readings,
    )
    names = [os.fspath(path) for path in files_of(log)]
    if not names:
        raise ValueError(f"no log is given: {_LOG_FILES}")
    if isinstance(log, Mapping):
        if len(names) != len(log):
            raise ValueError("give each node one file, or else each its pulses from `read_logs`")
        nodes = [checks.checked_number(node, "the logs") for node in log]
        names = [f"{node}={name}" for node, name in zip(nodes, names, strict=True)]
    notes: list[str] = []
    trains = logs.read_logs(names, options, notes.extend)
    _warn(notes)
    return trains


def as_path(name: FileName) -> Path:
    """No shell has expanded a notebook's ~."""
    return Path(os.path.expanduser(name))


def files_of(*given: object) -> list[Path]:
    """The files that these arguments name."""
    found: list[Path] = []
    for one in given:
        if isinstance(one, str | os.PathLike):
            found.append(as_path(cast(FileName, one)))
        elif isinstance(one, Mapping):
            found += files_of(*cast(Mapping[int, object], one).values())
        elif isinstance(one, Sequence):
            found += files_of(*cast(Sequence[object], one))
    return found


def as_site(given: SiteLike | None) -> Site | None:
    if given is None or isinstance(given, Site):
        return given
    if isinstance(given, str | os.PathLike):
        return read_site(given)
    if not isinstance(cast(object, given), Mapping):
        raise ValueError("a site is a file's name, or a mapping from each node to its x and y")
    if not given:
        raise ValueError("the site has no nodes")
    return Site(dict(sorted(checks.checked_nodes(given).items())))


def as_trains(given: LogsLike, seed: int) -> dict[int, PulseTrain]:
    if files_of(given):
        return read_logs(cast(LogFiles, given), seed=seed)
    if not (isinstance(given, Mapping) and given):
        raise ValueError(f"{_LOG_FILES} or to its pulse times")
    trains = {checks.checked_number(n, "the logs"): as_train(n, one) for n, one in given.items()}
    first, last = min(t.start for t in trains.values()), max(t.end for t in trains.values())
    if last - first > LONGEST_S:
        raise ValueError(f"the pulses span over a year, from {first:g} to {last:g}; give seconds")
    return trains


def as_train(node: int, given: object) -> PulseTrain:
    if isinstance(given, PulseTrain):
        return given
    times = _seconds(given)
    if times.ndim != 1 or not len(times) or not (np.abs(times) < 1e10).all():
        raise ValueError(f"node {node}: its pulses must be one or more times, in seconds")
    if is_shuffled(times) and 2 * len(np.unique(times)) < len(times):
        raise ValueError(
            f"node {node}: these look like counts, and not the times of pulses; save them under "
            "time,counts and give the file"
        )
    return PulseTrain(np.sort(times))


def _seconds(given: object) -> Floats:
    """A data frame's dates and durations count in units of their own."""
    values: NDArray[Any] = np.asarray(given)
    if values.size and isinstance(values.flat[0], datetime):
        dates = cast(list[datetime], values.ravel().tolist())
        return np.array([one.replace(tzinfo=one.tzinfo or UTC).timestamp() for one in dates])
    if values.dtype.kind in "Mm":
        zero = np.zeros((), values.dtype)
        return (values - zero) / np.timedelta64(1, "s")
    return values.astype(np.float64)


def _by_node(given: str | Mapping[int, str] | None) -> tuple[tuple[int | None, str], ...]:
    return ((None, given),) if isinstance(given, str) else tuple((given or {}).items())


def _zone(name: str) -> tzinfo:
    try:
        return find_zone(name)
    except ValueError as error:
        raise ValueError(f"timezone {name!r} {error}") from None


def _warn(notes: Iterable[str]) -> None:
    for text in notes:
        warnings.warn(text.removeprefix("Warning: "), InputWarning, stacklevel=3)
