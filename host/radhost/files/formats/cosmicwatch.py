"""CosmicWatch v2, v3 and v3X, from the card or a computer. Times are the device's own.

A computer's stamps are late by a varying few milliseconds, so they serve only to place a device's
clock: after a restart, and beside another device's.
"""

import re
from dataclasses import dataclass

from radhost.files.log import Log
from radhost.files.numbers import UNITS_S, date_seconds
from radhost.files.text import TextFile

_COLUMNS = re.compile(r"\bevent\b(.*?)\b(?:ardn_time|timestamp)\[(m?s)\](.*)", re.IGNORECASE)
_STAMP = re.compile(r"\d{1,12}(\.\d+)?")
_DAY_FIRST = re.compile(r"(\d\d)/(\d\d)/(\d{4})")
_FEWEST_CELLS = 6
_WRAPS_MS = 1 << 32, 1 << 30  # Arduino's clock, and MicroPython's.
_LONGEST_WRAP_GAP_S = 86400


@dataclass(frozen=True)
class _Columns:
    """v2's, unless the header gives others. It lists a computer's columns on the card too."""

    stamp_at: int = 1
    unit_s: float = 1e-3
    width: int = 6  # Up to the name.


@dataclass(slots=True)
class _Event:
    number: int
    stamp: float  # In seconds.
    name: str
    computer: str  # Its date and time, if the row has them.
    zero: float = 0.0  # When the device's clock read 0, on the log's time base.

    @property
    def t(self) -> float:
        return self.zero + self.stamp


def recognises(file: TextFile) -> bool:
    return any(_COLUMNS.search(line[:500]) and "sipm" in line.lower() for line in file.head)


def read(log: Log) -> None:
    file, columns = log.file, _Columns()
    latest: dict[str, _Event] = {}
    previous: _Event | None = None
    for line in file.lines(is_noisy=True):
        cells = _cells(line)
        if not cells or not cells[0][0].isdecimal():
            if named := _COLUMNS.search(line[:500]):
                columns = _columns(named)
            elif latest and cells and not cells[0].startswith(("#", "Device", "CosmicWatch")):
                log.note("this is no event, and is left out", file.line)
            continue
        event = _event(cells, columns)
        if event is None or (latest and event.name not in latest and line[-1] != "\n"):
            log.note("the line is damaged, and is left out", file.line)
            continue
        last = latest.get(event.name)
        if last and (last.number, last.stamp) == (event.number, event.stamp):
            log.note("the event is repeated, and counts once", file.line)
            continue
        is_wanted = not event.name or log.wants(event.name)
        if last is None:
            apart = previous and _computer_gap(log, previous, event)
            event.zero = previous.t + apart - event.stamp if previous and apart is not None else 0
        elif event.stamp >= last.stamp and not event.number == 1 < last.number:
            event.zero = last.zero
        elif (wrap := _wrap(last, event)) is not None:
            event.zero = last.zero + wrap
        else:
            event.zero = _restart(log, last, event)
            if is_wanted:
                log.series[event.name or None].outages.append((last.t, event.t))
        if is_wanted:
            log.add_pulse(event.name or None, event.t)
        latest[event.name] = previous = event
        file.last_used = file.line
    if previous is None:
        raise file.error("there are no CosmicWatch events", 1)
    log.unit_s = columns.unit_s
    for series in log.series.values():
        series.has_own_zero = True


def _cells(line: str) -> list[str]:
    """The device writes spaces or tabs, and a spreadsheet what it likes."""
    line = line.replace('"', "").replace(";", " ").replace("\0", "")
    cells = line.split()
    if "," not in line:
        return cells
    has_decimal_commas = len(cells) >= _FEWEST_CELLS and ", " not in line
    return line.replace(",", "." if has_decimal_commas else " ").split()


def _columns(named: re.Match[str]) -> _Columns:
    before, after = (re.findall(r"[^\s,;\"]+", named[group].lower()) for group in (1, 3))
    after = [name for name in after if name not in ("name", "id", "time", "date")]
    return _Columns(1 + len(before), UNITS_S[named[2].lower()], 2 + len(before) + len(after))


def _event(cells: list[str], columns: _Columns) -> _Event | None:
    computer = ""
    if cells[0][4:5] == "-":
        computer, cells = " ".join(cells[:2]), cells[2:]
    elif len(cells) > 2 and (day := _DAY_FIRST.fullmatch(cells[-1])):
        computer, cells = f"{day[3]}-{day[2]}-{day[1]} {cells[-2]}", cells[:-2]
    if len(cells) < max(_FEWEST_CELLS, columns.stamp_at + 2):
        return None
    number, stamp = cells[0], cells[columns.stamp_at]
    if not (number.isdecimal() and len(number) < 12 and _STAMP.fullmatch(stamp)):
        return None
    # A v3X leaves out the columns of sensors that it lacks, though the header may not.
    rest = cells[columns.width :] or (cells[-1:] if cells[-1][0].isalpha() else [])
    if len(rest) > 2 and any(cell[0].isdecimal() for cell in rest[-2:]):
        return None  # Two lines have run together.
    name = " ".join(rest) if rest != ["nan"] else ""
    return _Event(int(number), float(stamp) * columns.unit_s, name, computer)


def _wrap(last: _Event, event: _Event) -> float | None:
    fits = (
        period / 1000
        for period in _WRAPS_MS
        if last.stamp < period / 1000 < last.stamp - event.stamp + _LONGEST_WRAP_GAP_S
    )
    return next(fits, None) if event.number > last.number else None


def _restart(log: Log, last: _Event, event: _Event) -> float:
    """The new zero of the device's clock."""
    apart, line = _computer_gap(log, last, event), log.file.line
    if event.number <= last.number and apart is not None and apart > 0:
        log.note("the device restarted; the computer's clock places what follows", line)
        return last.t + apart - event.stamp
    if event.number == 1 and apart is None:
        log.note("the device restarted after an unknown time, which is taken as none", line)
        return last.t
    raise log.file.error("time runs backwards; the rows must be as the device wrote them")


def _computer_gap(log: Log, earlier: _Event, later: _Event) -> float | None:
    if not (earlier.computer and later.computer):
        return None
    try:
        return date_seconds(later.computer) - date_seconds(earlier.computer)
    except ValueError as error:
        raise log.file.error(f"the computer's time here or just before {error}") from None
