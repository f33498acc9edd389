"""Reads the gaps between one detector's pulses. The first pulse is put at time 0."""

import numpy as np

from radhost.files.formats.pulses import layouts, read_column
from radhost.files.header import has_header
from radhost.files.lists import find_heading, read_list
from radhost.files.log import Log
from radhost.files.text import TextFile

_STEMS = "interval", "intervals", "gap", "gaps"
_LAYOUTS = layouts(*_STEMS)


def recognises(file: TextFile) -> bool:
    _, heading = find_heading(file) or (0, "")
    return heading.lower() in _STEMS or has_header(file, _LAYOUTS)


def read(log: Log) -> None:
    if has_header(log.file, _LAYOUTS):
        read_column(log, _LAYOUTS, lowest=0)
        add_up(log, 1)
    else:
        read_list(log, are_intervals=True)
        add_up(log, log.unit_s or 1)


def add_up(log: Log, unit_s: float) -> None:
    """Sums intervals into times. Whole ticks add up exactly, so the unit is applied last."""
    for series in log.series.values():
        series.has_own_zero = True
        series.times.insert(0, 0.0)
        times = np.frombuffer(series.times)
        with np.errstate(over="ignore"):
            np.cumsum(times, out=times)
            times *= unit_s
