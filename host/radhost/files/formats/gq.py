"""Reads GQ's GMC Data Viewer, which has a row for each minute or hour, stamped with its start."""

import math

from radhost.files.header import find_header, has_header
from radhost.files.log import MOST_PULSES, Log
from radhost.files.table import NO_ROWS, CsvTable
from radhost.files.text import TextFile

_LAYOUTS = [("date_time", "type", "cpm")]
_SECONDS = [f"#{second}(cps)" for second in range(1, 61)]
_MINUTES = {"every minute": 1, "every hour": 60}  # CPM is the average over so many minutes.


def recognises(file: TextFile) -> bool:
    return has_header(file, _LAYOUTS)


def read(log: Log) -> None:
    table = CsvTable(log.file, find_header(log.file, _LAYOUTS))
    last_stamp = last_end = -math.inf
    for _ in table.rows():
        if table.text("date_time").startswith("GQ Electronics"):  # Exports were joined here.
            continue
        stamp, kind = table.date("date_time"), " ".join(table.text("type").lower().split())
        # Stamps have no seconds, so a row may have begun where the last one ended.
        start = last_end if last_stamp <= stamp < last_end < stamp + 60 else stamp
        if kind == "every second":
            length = _add_seconds(log, table, start)
        elif minutes := _MINUTES.get(kind):
            length = 60 * minutes
            counts = table.whole("cpm", 0, MOST_PULSES) * minutes
            log.add_counts(None, start, start + length, counts, table.line)
            if minutes > 1:
                log.series[None].is_exact = False
                log.note("an hour's counts are worked out from its average CPM")
        else:
            kinds = "Every Second, Every Minute or Every Hour"
            raise table.error(f"type {table.text('type')[:40]!r} is not {kinds}")
        last_stamp, last_end = stamp, start + length
    if not log.series:
        raise table.error(NO_ROWS)


def _add_seconds(log: Log, table: CsvTable, start: float) -> int:
    """Returns how many seconds the row reaches over. An empty cell is no data."""
    given = [second for second, name in enumerate(_SECONDS) if table.text(name)]
    if not given:  # Its seconds were left out of the export, or there were none.
        if _SECONDS[0] in table.names:
            return 0
        log.add_counts(None, start, start + 60, table.whole("cpm", 0, MOST_PULSES), table.line)
        return 60
    for second in given:
        counts = table.whole(_SECONDS[second], 0, MOST_PULSES)
        log.add_counts(None, start + second, start + second + 1, counts, table.line)
    if len(given) < len(_SECONDS):
        log.note("the row is short, so the rest of its minute is no data", table.line)
    return given[-1] + 1
