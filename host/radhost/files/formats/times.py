"""One detector's pulse times, one on each line."""

import re

import numpy as np

from radhost.files.lists import read_list, value_of
from radhost.files.log import Log
from radhost.files.numbers import is_number
from radhost.files.text import TextFile

_HEADING = re.compile(r"(pulse.?)?time(.?stamp)?s?([ _]?[(\[]?[mµμunp]?s[)\]]?)?", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-?\d\d-?\d\d[T ][\d:]+([.,]\d+)?(Z| UTC|[+-][\d:]+)?")


def recognises(file: TextFile) -> bool:
    """Under any other heading, the numbers might be counts."""
    values = (text for line in file.head if (text := value_of(line)))
    first = next(values, "")
    if not first:  # There are only comments so far.
        return any(map(str.strip, file.head))
    if _HEADING.fullmatch(first):
        first = next(values, "")
    return is_number(first.replace("−", "-")) or bool(_DATE.fullmatch(first))


def read(log: Log) -> None:
    read_list(log, are_intervals=False)
    times = np.frombuffer(log.series[None].times)
    with np.errstate(over="ignore"):
        times *= log.unit_s or 1
    if not np.isfinite([times.min(), times.max()]).all():
        raise log.file.error("in that unit, the times are too large", 1)
