"""Reads a command's logs, of any format, and gathers them into one recording for each node."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count
from pathlib import Path

import numpy as np

from radhost.errors import UserError
from radhost.files import formats
from radhost.files.log import LONGEST_S, Log, LogOptions, Owner, Series, Totals, could_mean
from radhost.files.recording import NodeRecording, Part, assemble
from radhost.files.table import MAX_NODE
from radhost.files.text import TextFile
from radhost.files.timeline import mend, mend_pulses
from radhost.files.zones import utc_offsets
from radhost.model.pulses import PulseTrain
from radhost.words import listed

logger = logging.getLogger(__name__)

_UNIT_FLAGS = "--unit or --tick-hz"


def read_logs(
    arguments: Sequence[str],
    options: LogOptions,
    take_notes: Callable[[list[str]], None] = lambda _notes: None,
) -> dict[int, PulseTrain]:
    """Reads each node's pulses. `take_notes` is given what the user should know of the reading."""
    recordings = read_recordings(arguments, options)
    notes = dict.fromkeys(text for one in recordings.values() for text in one.notes)
    take_notes([*notes, *_out_of_step(recordings)])
    first = min(recordings.values(), key=lambda one: one.data.start)
    last = max(recordings.values(), key=lambda one: one.data.end)
    if last.data.end - first.data.start > LONGEST_S:
        cause = _over_a_year(first, last)
        raise UserError(f"{cause}; if their clocks differ, line them up with --shift NODE=SECONDS")
    del first, last  # Each recording is freed as soon as its train is made.
    return {node: recordings.pop(node).train([options.seed, node]) for node in list(recordings)}


def read_recordings(
    arguments: Sequence[str], options: LogOptions, every_channel: bool = False
) -> dict[int, NodeRecording]:
    """An argument is a path, or NODE=path. A file of one node is otherwise numbered by place.

    With `every_channel`, a log's several channels are given spare numbers, and not refused.
    """
    found = _Collection(options, every_channel)
    for place, argument in enumerate(arguments, 1):
        named = re.fullmatch(r"(\d{1,9})=(.+)", argument)
        if named is None or Path(argument).exists():
            found.read(Path(argument), place, is_named=False)
        elif 1 <= int(named[1]) <= MAX_NODE:
            found.read(Path(named[2]), int(named[1]), is_named=True)
        else:
            raise UserError(f"{argument}: a node id is from 1 to {MAX_NODE}")
    return found.recordings()


class _Collection:
    """Gives each file's data to a node, and checks that every flag applied to some file."""

    def __init__(self, options: LogOptions, every_channel: bool) -> None:
        self._options = options
        self._every_channel = every_channel
        self._totals = Totals()
        self._given: set[tuple[Path, int | None]] = set()
        self._parts: dict[int, list[Part]] = {}
        self._by_place: set[int] = set()
        self._spare: list[Part] = []  # Channels that are still to be given a number.
        self._unused = {f"--channel {name}" for _, name in options.channels}
        self._unused |= {"--edge"} if options.edge else set()
        self._unused |= {_UNIT_FLAGS} if options.unit_s else set()
        self._unused |= {"--readings"} if options.readings else set()
        self._zones = dict(options.zones)
        self._last = ""

    def read(self, path: Path, node: int, is_named: bool) -> None:
        key = path.resolve(), node if is_named else None
        if key in self._given:
            raise UserError(f"{path}: given twice, which would double its pulses")
        self._given.add(key)
        with TextFile(path) as file:
            log = Log(file, self._options, is_named, self._totals)
            name = formats.detect(log) if self._options.format == "auto" else self._options.format
            formats.load(name).read(log)
            log.check_damage()
        for owner in [owner for owner, one in log.series.items() if not (one.times or one.counts)]:
            del log.series[owner]
        unit = f"units of {log.unit_s:g} s" if log.unit_s else "seconds or dates"
        logger.info("%s: read as %s, with times in %s", path, name, unit)
        # Dates are read the same in any unit.
        if log.has_unit(self._options.unit_s) or (name == "times" and log.unit_s is None):
            self._unused.discard(_UNIT_FLAGS)
        if name == "logic":
            self._unused.discard("--edge")
        if log.has_readings:
            self._unused.discard("--readings")
        self._last = f"{path}, a {name} log"
        if log.channels:
            self._last += f" with the channels {_listed(log.channels)}"
        owners = list(self._choose(log))
        if not owners:
            raise UserError(f"{path}:1: it holds no pulses or counts")
        loose = [owner for given, owner in owners if given is None]
        if len(loose) > 1 and not self._every_channel:
            raise UserError(
                f"{path}: it has the channels {_listed(loose)}; choose one with "
                "--channel NAME, or give each its node with --channel NODE=NAME"
            )
        for given, owner in owners:
            self._place(log, log.series[owner], given or (node if len(loose) == 1 else None))
        notes = list(log.notes())
        for given, owner in owners:
            log.series[owner].notes += notes
            channel = owner if isinstance(owner, str) and len(log.channels) > 1 else None
            part = Part(path, name, channel, log.series[owner])
            if given is None and len(loose) > 1:
                self._spare.append(part)
            elif given is not None and is_named:
                raise UserError(f"{path}: its nodes are named already, so leave out {node}=")
            else:
                self._add(given or node, part, by_place=given is None and not is_named)

    def recordings(self) -> dict[int, NodeRecording]:
        if self._unused:
            raise UserError(f"{min(self._unused)} does not apply to {self._last}")
        free = (node for node in count(1) if node not in self._parts)
        self._parts |= {node: [part] for part, node in zip(self._spare, free, strict=False)}
        self._spare.clear()
        shifts = dict(self._options.shifts)
        if unknown := shifts.keys() - self._parts.keys():
            raise UserError(f"--shift: no log holds node {min(unknown)}")
        if unknown := {node for node in self._zones if node} - self._parts.keys():
            raise UserError(f"--timezone: no log holds node {min(unknown)}")
        found = {
            node: assemble(node, self._parts.pop(node), shifts.get(node, 0))
            for node in sorted(self._parts)
        }
        for one in found.values():
            if one.data.end - one.data.start > LONGEST_S:
                raise UserError(f"{_over_a_year(one)}; check --unit, and for a stray one")
        return found

    def _place(self, log: Log, series: Series, node: int | None) -> None:
        """Puts its times into UTC, and then in order, since the end of summer time is no fault."""
        zone = self._zones.get(node, self._zones.get(None))
        if zone and log.has_local_dates:
            stamps = series.starts if log.stamps_starts else series.ends
            offsets = utc_offsets(np.array(series.times or stamps), zone)
            for times in filter(None, (series.times, series.starts, series.ends)):
                np.frombuffer(times)[:] -= offsets
        elif log.has_local_dates:
            series.is_local = node not in dict(self._options.shifts)
        elif zone:
            log.note("it has no dates without a zone, so --timezone does not change it")
        if log.is_stamped and series.counts:
            mend(log, series)
        elif log.steps_back and series.times and np.any(np.diff(series.times) < 0):
            mend_pulses(log, series)

    def _choose(self, log: Log) -> Iterator[tuple[int | None, Owner]]:
        """Yields the log's series that are wanted, each with its node if that is known."""
        if not (log.channels and self._options.channels):
            yield from ((one if isinstance(one, int) else None, one) for one in log.series)
            return
        chosen: set[str] = set()
        for node, given in self._options.channels:
            meant = [name for name in log.channels if name.lower() == given.lower()]
            meant = meant or [name for name in log.channels if could_mean(given, name)]
            if len(meant) > 1:
                raise UserError(f"{log.file.path}: --channel {given} fits {_listed(meant)}")
            for name in meant:
                if name in chosen or name not in log.series:
                    cause = "is chosen twice" if name in chosen else "has no pulses"
                    raise UserError(f"{log.file.path}: the channel '{name}' {cause}")
                chosen.add(name)
                self._unused.discard(f"--channel {given}")
                yield node, name
        if not chosen:
            channels = _listed(log.channels)
            raise UserError(f"{log.file.path}: --channel names none of its channels, {channels}")

    def _add(self, node: int, part: Part, by_place: bool) -> None:
        """Files may continue a node that they name, but not one that was only numbered."""
        if node in self._parts and (by_place or node in self._by_place):
            other = self._parts[node][0].path
            raise UserError(f"{part.path}: it and {other} would both be node {node}; use NODE=FILE")
        logger.info("%s: %s is node %d", part.path, part.channel or "its data", node)
        self._parts.setdefault(node, []).append(part)
        if by_place:
            self._by_place.add(node)


def _out_of_step(recordings: dict[int, NodeRecording]) -> Iterator[str]:
    """Says where the logs of one site seem not to share a clock."""
    if len({one.paths[0] for one in recordings.values()}) < 2:
        return
    cure = "--timezone NODE=ZONE or --shift NODE=SECONDS"
    local = [node for node, one in recordings.items() if one.is_local]
    if local and len(local) < len(recordings):
        which = f"node {_listed(local)}"
        yield f"The dates of {which} state no zone, and are taken as UTC; if not, give {cure}"
    first = min(recordings, key=lambda node: recordings[node].data.end)
    last = max(recordings, key=lambda node: recordings[node].data.start)
    if (apart := recordings[last].data.start - recordings[first].data.end) > 0:
        yield (
            f"Node {last}'s log begins {apart:,.0f} s after node {first}'s ends; "
            f"if they ran together, give {cure}"
        )


def _over_a_year(*recordings: NodeRecording) -> str:
    paths = dict.fromkeys(str(path) for one in recordings for path in one.paths)
    start, end = recordings[0].data.start, recordings[-1].data.end
    return f"{', '.join(paths)}: the times span over a year, from {start:.12g} to {end:.12g} s"


def _listed(names: Iterable[Owner]) -> str:
    return listed(list(names), most=16)
