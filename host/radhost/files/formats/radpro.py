"""Reads Rad Pro's intervals, as big-endian uint32, or radpro-tool's log of the pulse total."""

import numpy as np

from radhost.errors import UserError
from radhost.files.formats.intervals import add_up
from radhost.files.header import find_header, has_header
from radhost.files.log import MOST_IN_RECORD, Log
from radhost.files.loose_table import LooseTable
from radhost.files.readings import Readings
from radhost.files.text import TextFile
from radhost.files.totals import add_totals

# The tool's header, the one of its releases 2.x, and the counter's own.
_LAYOUTS = [
    ("timestamp", "pulse_count"),
    ("date_time", "cumulative_pulse_count"),
    ("time", "tubepulsecount"),
]
_INTERVAL = np.dtype(">u4")


def recognises(file: TextFile) -> bool:
    """Only the log of totals can be recognised. The intervals look like any other bytes."""
    return has_header(file, _LAYOUTS)


def read(log: Log) -> None:
    if log.file.is_binary and b"count" not in log.file.start.lower():  # Damage can look binary.
        _read_intervals(log)
    else:
        _read_totals(log)


def _read_intervals(log: Log) -> None:
    path, log.unit_s = log.file.path, log.options.unit_s
    if log.unit_s is None:
        raise UserError(f"{path}: it does not say how fast its timer ran; give --tick-hz")
    log.expect(pulses=(log.file.size or 0) // _INTERVAL.itemsize)
    for chunk in log.file.chunks(_INTERVAL.itemsize << 16):
        if len(chunk) % _INTERVAL.itemsize:
            raise UserError(f"{path}: its size is not a multiple of an interval's 4 bytes")
        log.add_pulses(None, np.frombuffer(chunk, _INTERVAL).astype(float))
    add_up(log, log.unit_s)


def _read_totals(log: Log) -> None:
    table, readings = LooseTable(log, find_header(log.file, _LAYOUTS)), Readings(log)
    log.is_stamped, (time, total) = True, table.layout
    rate = next((name for name in ("cpm", "counts_per_minute") if name in table.names), None)
    for _ in table.rows():
        row = None
        with log.record():
            t = table.stamp(time) if time == "date_time" else table.time(time)
            row = t, table.whole(total, 0, MOST_IN_RECORD)
        if row:
            # The tool leaves the rate out where a session begins.
            is_first = rate is not None and not table.text(rate)
            readings.add(row[0], (row[1], is_first), table.line)
    if readings:
        add_totals(log, None, readings.take())
