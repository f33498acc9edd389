"""Reads GQ's GMC Data Viewer, which has a row for each minute or hour, stamped with its start."""

import math
import re
from dataclasses import replace

from radhost.files.header import Header, find_header, header_or_none, split
from radhost.files.log import MOST_PULSES, Log
from radhost.files.loose_table import LooseTable
from radhost.files.numbers import number_or_none
from radhost.files.table import NO_ROWS
from radhost.files.text import TextFile

_LAYOUTS = [("date_time", "type", "cpm"), ("date_time", "cpm")]
_SECONDS = [f"#{second}(cps)" for second in range(1, 61)]
_KIND = re.compile(r"every\s+(second|minute|hour)", re.IGNORECASE)

_Interval = tuple[int, int, int]  # Its seconds after the row's start, its length and its counts.


def recognises(file: TextFile) -> bool:
    header = header_or_none(file, _LAYOUTS)
    return header is not None and ("type" in header.layout or bool(_old_rows(file, header)))


def read(log: Log) -> None:
    table = LooseTable(log, _header(log.file))
    log.is_stamped = log.stamps_starts = True
    last_stamp = last_end = -math.inf
    for _ in table.rows():
        if table.text("date_time").startswith(("GQ Electronics", "Date Time")):
            continue  # Exports were joined here.
        row = None
        with log.record():
            row = table.stamp("date_time"), _intervals(log, table)
        if not row:
            continue
        stamp, intervals = row
        # Stamps have no seconds, so a row may have begun where the last one ended.
        start = end = last_end if last_stamp <= stamp < last_end < stamp + 60 else stamp
        for after, length, counts in intervals:
            end = start + after + length
            log.add_counts(None, end - length, end, counts, table.line)
        last_stamp, last_end = stamp, end
    log.check_damage()
    if not log.series:
        raise table.error(NO_ROWS)


def _old_rows(file: TextFile, header: Header) -> list[list[float]]:
    """Returns the numbers that follow the type in the first rows."""
    rows = (split(line, header.delimiter) for line in file.head[header.line :])
    return [
        [number_or_none(cell) or 0 for cell in cells[2:] if cell]
        for cells in rows
        if len(cells) > 2 and _KIND.match(cells[1])
    ]


def _starts_with_cpm(numbers: list[float]) -> bool:
    """CPM stands alone, or is the sum of the seconds after it."""
    return len(numbers) == 1 or numbers[:1] == [sum(numbers[1:])]


def _header(file: TextFile) -> Header:
    """Older releases write a type that their header lacks, and may name a dose that they omit."""
    header = find_header(file, _LAYOUTS)
    names = [re.sub(r"^(#\d+)$", r"\1(cps)", name) for name in header.names]
    if "type" not in names:
        rows = _old_rows(file, header)
        has_dose = sum(_starts_with_cpm(row[1:]) - _starts_with_cpm(row) for row in rows) > 0
        names = ["date_time", "type", *["dose"] * has_dose, "cpm", *_SECONDS]
    return replace(header, names=names, layout=_LAYOUTS[0])


def _intervals(log: Log, table: LooseTable) -> list[_Interval]:
    """An empty cell is no data."""
    if (found := _KIND.match(table.text("type"))) is None:
        kinds = "Every Second, Every Minute or Every Hour"
        raise table.error(f"type {table.text('type')[:40]!r} is not {kinds}")
    kind = found[1].lower()
    if kind == "hour":
        counts = table.whole("cpm", 0, MOST_PULSES) * 60
        log.series[None].is_exact = False
        log.note("an hour's counts are worked out from its average CPM")
        return [(0, 3600, counts)]
    if kind == "minute" or _SECONDS[0] not in table.names:  # An export may omit the seconds.
        return [(0, 60, table.whole("cpm", 0, MOST_PULSES))]
    given = [
        (second, 1, table.whole(name, 0, MOST_PULSES))
        for second, name in enumerate(_SECONDS)
        if table.text(name)
    ]
    if 0 < len(given) < len(_SECONDS):
        log.note("the row is short, so the rest of its minute is no data", table.line)
    if (cpm := table.text("cpm")).isdecimal() and len(cpm) < 10:
        log.check_against_cpm(None, sum(counts for *_, counts in given), int(cpm), table.line)
    return given
