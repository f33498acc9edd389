"""Reads a logic analyser's CSV export: Saleae Logic 1 and 2, sigrok-cli and PulseView.

A row holds every channel's level, at each sample or only where one changes.
"""

from array import array

import numpy as np

from radhost.errors import UserError
from radhost.files.formats.logic_head import LogicHead, find_logic_head
from radhost.files.formats.logic_or_pulses import advice
from radhost.files.log import Log
from radhost.files.table import NO_ROWS, CsvTable
from radhost.files.text import TextFile
from radhost.model.arrays import Floats

_PLAINLY_IDLE = 2 / 3  # The share of the time at one level that shows it to be the idle one.
_BATCH_ROWS = 4096
_BITS = 16


def recognises(file: TextFile) -> bool:
    head = find_logic_head(file)
    return head is not None and head.has_analyser_columns


def read(log: Log) -> None:
    head = find_logic_head(log.file)
    if head is None:
        log.file.check_head()
        raise log.file.error("expected a time column, and columns of 0 and 1")
    try:
        head.check()
        _CaptureReader(log, head).read()
        if not (log.series or log.options.channels):
            raise log.file.error("it holds no pulses or counts", 1)
    except UserError as error:  # The cause may be that it is no capture.
        if head.own_time_labels and log.options.format == "auto":
            raise UserError(f"{error}; {advice(log)}") from None
        raise


class _Channel:
    """Finds the edges in one channel's levels, and in the end which of them are pulses."""

    def __init__(self, log: Log, name: str) -> None:
        self._log, self._name = log, name
        self._edge = log.options.edge
        self._falls = array("d")  # Both kinds of edge are kept until the idle level is known.
        self._level: float | None = None
        self._since = self._high_s = 0.0

    def take(self, times: Floats, levels: Floats) -> None:
        if self._level is None:
            self._level, self._since = float(levels[0]), float(times[0])
        changes = np.flatnonzero(np.diff(levels, prepend=self._level))
        if not len(changes):
            return
        edges, is_rise = times[changes], levels[changes] == 1
        self._high_s += np.diff(edges, prepend=self._since)[~is_rise].sum()
        self._level, self._since = levels[-1], edges[-1]
        if self._edge != "both":
            if self._edge is None:
                self._falls.frombytes(edges[~is_rise].tobytes())
            edges = edges[is_rise != (self._edge == "falling")]
        self._log.add_pulses(self._name, edges)

    def finish(self, start: float, end: float) -> None:
        log, name = self._log, self._name
        if name not in log.series:
            return
        series = log.series[name]
        if self._edge is None:
            high_s = self._high_s + (end - self._since if self._level else 0)
            share = high_s / (end - start) if end > start else 0.5
            if 1 - _PLAINLY_IDLE < share < _PLAINLY_IDLE:
                raise log.file.error(
                    f"'{name}' is high {share:.0%} of the time, so it has no plain idle level; "
                    "give --edge rising, falling or both, or another --channel",
                    1,
                )
            level, edge = ("high", "falling") if share > 0.5 else ("low", "rising")
            series.times = self._falls if share > 0.5 else series.times
            series.notes.append(f"{log.file.path}: '{name}' idles {level}, so {edge} edges count")
        if not series.times:
            del log.series[name]


class _CaptureReader:
    def __init__(self, log: Log, head: LogicHead) -> None:
        self._log, self._head = log, head
        self._table = CsvTable(log.file, head.numbered_header())
        stated_s, self._origin_s = head.clock()
        log.unit_s = stated_s or log.options.unit_s
        if not log.unit_s:
            raise self._table.error("it states no sample rate or unit; give --tick-hz or --unit")
        self._unit_s = log.unit_s
        names = [f"bit {bit}" for bit in range(_BITS)] if head.base else list(head.channels)
        self._wanted = [at for at, name in enumerate(names) if log.wants(name)]
        self._channels = [_Channel(log, names[at]) for at in self._wanted]
        self._columns = list(head.channels.values())
        self._batch: list[list[float]] = []
        self._rows = 0
        self._first: float | None = None
        self._last = -np.inf

    def read(self) -> None:
        table = self._table
        for _ in table.rows(None if self._head.base else self._take_block):
            t = self._rows * self._unit_s
            if self._head.has_time:
                t = table.time("time", self._unit_s)
            if t < self._last:
                raise table.error("time runs backwards; the rows must be as they were exported")
            self._batch.append([*self._levels(), t])
            self._rows, self._last = self._rows + 1, t
            if len(self._batch) == _BATCH_ROWS:
                self._flush()
        self._flush()
        if self._first is None:
            raise table.error(NO_ROWS)
        for channel in self._channels:
            channel.finish(self._first, self._last - self._origin_s)

    def _levels(self) -> list[int]:
        table, base = self._table, self._head.base
        if not base:
            return [table.whole(column, 0, 1) for column in self._columns]
        text = table.text(self._columns[0])
        try:
            value = int(text.replace(" ", ""), base)
        except ValueError:
            raise table.error(f"{text[:40]!r} is not a number in base {base}") from None
        return [value >> bit & 1 for bit in range(_BITS)]

    def _take_block(self, block: str) -> bool:
        times = ["time"] if self._head.has_time else []
        columns = self._table.plain(block, self._columns, times, self._unit_s)
        if columns is None or columns[: len(self._columns)].max() > 1:
            return False
        if not times:
            samples = self._rows + np.arange(len(columns[0]), dtype=float)
            columns = np.vstack([columns, samples * self._unit_s])
        if np.any(np.diff(columns[-1], prepend=self._last) < 0):
            return False
        self._flush()
        self._take(columns)
        self._rows, self._last = self._rows + columns.shape[1], columns[-1, -1]
        return True

    def _flush(self) -> None:
        if self._batch:
            self._take(np.array(self._batch).T)
            self._batch.clear()

    def _take(self, columns: Floats) -> None:
        """Takes an array with a row for each channel's levels, and a last row of times."""
        times = columns[-1] - self._origin_s
        if self._first is None:
            self._first = float(times[0])
        for at, channel in zip(self._wanted, self._channels, strict=True):
            channel.take(times, columns[at])
