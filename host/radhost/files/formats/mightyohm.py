"""Reads a serial capture of the MightyOhm counter, which sends a line a second with no time."""

import math
import re

from radhost.files.log import BACKWARDS, Log
from radhost.files.numbers import date_seconds
from radhost.files.text import TextFile

# The next label must follow the number, to show that no digit of it was lost.
_REPORT = re.compile(r'CPS[\s",;|]{1,9}(\d{1,5})[\s",;|]{1,9}CPM', re.IGNORECASE)
_REMNANT = re.compile(r"\bCP[SM]?\b|uSv|SLOW|FAST|INST", re.IGNORECASE)
_BANNER = re.compile(r"Geiger Counter \d", re.IGNORECASE)
_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:?\d\d)?")
_CLOCK = re.compile(r"\d:\d\d")
_MOST_COUNTS = 65535  # Its counter stops here. Above 255 it says INST, but CPS is still right.
_LATE_S = 2.0  # A logger's stamp that is later than this shows lines to be missing.


def recognises(file: TextFile) -> bool:
    return any(_REPORT.search(line[:500]) and "usv" in line.lower() for line in file.head)


def read(log: Log) -> None:
    file = log.file
    now: float | None = None
    is_stamped, latest = False, -math.inf
    for line in file.lines(is_noisy=True):
        reports = _REPORT.findall(line)  # There are two where a line's end was lost.
        if not reports:
            if now is None:
                continue
            if _BANNER.search(line) and not is_stamped:
                log.note("the counter restarted after an unknown time, taken as 1 s", file.line)
                now += 1
            elif _REMNANT.search(line):
                log.note("the line is damaged, so its second is no data", file.line)
                now += 1
            continue
        if stamp := _STAMP.search(line):
            t = file.parse(date_seconds, stamp[0])
            start = t - len(reports)
            if t <= latest - 1 or (now is not None and is_stamped and start < now - 60):
                raise file.error(BACKWARDS)
            now = start if now is None or start > now + _LATE_S else now
            is_stamped, latest = True, max(t, latest)
        elif _CLOCK.search(line):
            log.note("the stamp is no ISO 8601 date and time, so it is not used", file.line)
        now = now or 0.0
        for counts in map(int, reports):
            if counts >= _MOST_COUNTS:
                log.note("the counter overflowed, so there were more counts", file.line)
            log.add_counts(None, now, now + 1, counts, file.line)
            now += 1
        file.last_used = file.line
    if now is None:
        raise file.error("there is no line such as 'CPS, 2, CPM, 20, uSv/hr, 0.11, SLOW'", 1)
