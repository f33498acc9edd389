"""Reads one detector's pulse times, with one on each line."""

import re

import numpy as np

from radhost.files.lists import find_heading, read_list, value_of
from radhost.files.log import Log
from radhost.files.text import TextFile

_HEADING = re.compile(r"(pulse.?)?time(.?stamp)?s?([ _]?[(\[]?[mµμunp]?s[)\]]?)?", re.IGNORECASE)


def recognises(file: TextFile) -> bool:
    """The heading, if any, must speak of time. Under another, the numbers might be counts."""
    if not any(map(value_of, file.head)):  # There are only comments so far.
        return any(map(str.strip, file.head))
    found = find_heading(file)
    return found is not None and (not found[1] or bool(_HEADING.fullmatch(found[1])))


def read(log: Log) -> None:
    read_list(log, are_intervals=False)
    times = np.frombuffer(log.series[None].times)
    with np.errstate(over="ignore"):
        times *= log.unit_s or 1
    if not np.isfinite([times.min(), times.max()]).all():
        raise log.file.error("in that unit, the times are too large", 1)
