"""Reads Rad Pro's intervals, as big-endian uint32, or radpro-tool's log of the pulse total."""

import numpy as np

from radhost.errors import UserError
from radhost.files.formats.intervals import add_up
from radhost.files.header import find_header, has_header
from radhost.files.log import Log
from radhost.files.table import CsvTable
from radhost.files.text import TextFile

_LAYOUTS = [("timestamp", "pulse_count")]
_INTERVAL = np.dtype(">u4")
_WRAP = 1 << 32
_MOST_PER_S = 1e5  # If a wrap would mean a higher rate than this, the total was reset.


def recognises(file: TextFile) -> bool:
    """Only the log of totals can be recognised. The intervals look like any other bytes."""
    return has_header(file, _LAYOUTS)


def read(log: Log) -> None:
    if log.file.is_binary:
        _read_intervals(log)
    else:
        _read_totals(log)


def _read_intervals(log: Log) -> None:
    path, log.unit_s = log.file.path, log.options.unit_s
    if log.unit_s is None:
        raise UserError(f"{path}: it does not say how fast its timer ran; give --tick-hz")
    for chunk in log.file.chunks(_INTERVAL.itemsize << 16):
        if len(chunk) % _INTERVAL.itemsize:
            raise UserError(f"{path}: its size is not a multiple of an interval's 4 bytes")
        log.add_pulses(None, np.frombuffer(chunk, _INTERVAL).astype(float))
    add_up(log, log.unit_s)


def _read_totals(log: Log) -> None:
    table = CsvTable(log.file, find_header(log.file, _LAYOUTS))
    last: tuple[float, int] | None = None
    for _ in table.rows():
        t, total = table.time("timestamp"), table.whole("pulse_count", 0, _WRAP - 1)
        if last and t == last[0]:
            continue
        # The tool leaves the rate out where a session begins.
        if last and (table.text("cpm") or "cpm" not in table.names):
            start, counts = last[0], (total - last[1]) % _WRAP
            if t < start:
                raise table.error("time runs backwards; the rows must be as the tool wrote them")
            if total < last[1] and counts > min(_MOST_PER_S * (t - start), _WRAP >> 8):
                log.note("the pulse total was reset, so there is no data until here", table.line)
            else:
                log.add_counts(None, start, t, counts, table.line)
        elif last:
            log.note("no cpm marks a new session, so there is no data until here", table.line)
        last = t, total
