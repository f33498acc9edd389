"""Reads a serial capture of the MightyOhm counter, which sends a line a second with no time."""

import math
import re
from array import array
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from radhost.files.dates import STAMP, Dates
from radhost.files.log import Log
from radhost.files.readings import lacks_seconds, spread_in_minutes
from radhost.files.text import TextFile

# The next label must follow the number, to show that no digit of it was lost.
_REPORT = re.compile(r'CPS[\s",;|]{1,9}(\d{1,5})[\s",;|]{1,9}CPM', re.IGNORECASE)
_SLOW_CPM = re.compile(r'CPM[\s",;|]{1,9}(\d{1,9})[\s",;|]{1,9}uSv.{,30}SLOW', re.IGNORECASE)
_REMNANT = re.compile(r"\bCP[SM]?\b|uSv|SLOW|FAST|INST", re.IGNORECASE)
_BANNER = re.compile(r"Geiger Counter \d", re.IGNORECASE)
_UNIX_TIME = re.compile(r"(?<![\d.])[12]\d{9}(\.\d+)?(?!\d)")
_MOST_COUNTS = 65535  # Its counter stops here. Above 255 it says INST, but CPS is still right.
_LATE_S = 2.0  # A logger's stamp that is later than this shows lines to be missing.
_NO_DATA = -1


def recognises(file: TextFile) -> bool:
    return any(_REPORT.search(line[:500]) and "usv" in line.lower() for line in file.head)


def read(log: Log) -> None:
    seconds = array("d")
    for stamp, counts in _seconds(log):
        log.reserve(1)
        seconds.extend((stamp, counts, log.file.line))
    if not seconds:
        raise log.file.error("there is no line such as 'CPS, 2, CPM, 20, uSv/hr, 0.11, SLOW'", 1)
    rows = np.frombuffer(seconds).reshape(-1, 3)
    log.reserve(-len(rows))
    log.is_stamped = log.series[None].is_sequence = True
    stamped = np.flatnonzero(np.isfinite(rows[:, 0]))
    if lacks_seconds(rows[stamped, 0]):
        log.note("the stamps have no seconds, so a line may be placed up to a minute out")
        rows[stamped, 0] = spread_in_minutes(rows[stamped, 0], 1)
    now = float(rows[stamped[0], 0] - 1 - stamped[0]) if len(stamped) else 0.0
    latest = -math.inf
    for row in rows:
        stamp, counts, line = row.tolist()
        if not math.isnan(stamp):
            if stamp - 1 > now + _LATE_S or stamp < latest - _LATE_S:
                now = stamp - 1
            latest = stamp
        if counts != _NO_DATA:
            log.add_counts(None, now, now + 1, int(counts), int(line))
        now += 1


def _seconds(log: Log) -> Iterator[tuple[float, int]]:
    """Yields each second's stamp, which is NaN if it has none, and its counts."""
    file, dates = log.file, Dates(log)
    has_begun = is_stamped = False
    for line in file.lines(is_noisy=True):
        reports = [int(one) for one in _REPORT.findall(line)]  # Two, where a line's end was lost.
        if not reports:
            if has_begun and _BANNER.search(line) and not is_stamped:
                log.note("the counter restarted after an unknown time, taken as 1 s", file.line)
                yield math.nan, _NO_DATA
            elif has_begun and _REMNANT.search(line):
                log.note("the line is damaged, so its second is no data", file.line)
                yield math.nan, _NO_DATA
            continue
        stamp = _stamp(log, dates, line[:500])
        has_begun, is_stamped = True, is_stamped or not math.isnan(stamp)
        if len(reports) == 1 and (cpm := _SLOW_CPM.search(line)):
            log.check_against_cpm(None, reports[0], int(cpm[1]), file.line)
        for left, counts in enumerate(reports, 1 - len(reports)):
            if counts >= _MOST_COUNTS:
                log.note("the counter overflowed, so there were more counts", file.line)
            yield math.nan if left else stamp, counts
        file.last_used = file.line


def _stamp(log: Log, dates: Dates, line: str) -> float:
    if ":" in line and (found := STAMP.search(line)):
        with suppress(ValueError):
            if found["day"] or found["second"]:
                return dates.seconds(found[0])
        log.note("the stamp is no date and time, so it is not used", log.file.line)
    return float(unix[0]) if (unix := _UNIX_TIME.search(line)) else math.nan
