"""Finds which columns of a home-made logger's table tell the time, and reads them."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from radhost.files.header import Header
from radhost.files.log import Log
from radhost.files.loose_table import LooseTable
from radhost.files.numbers import TIME_UNITS_S, date_seconds, number_or_none
from radhost.files.readings import Readings, is_about, usual_step
from radhost.model.arrays import Floats

TIME = re.compile(r"time|date|stamp|epoch|unix|elapsed|created|^(t|ts|utc|millis|sec.*|min.*)$")
_UNIT = re.compile(r"(?<![a-z])(ms|millis|us|ns|s|sec(ond)?s?|min(ute)?s?|h|hours?)(?![a-z])")
_SPELLED = {"mil": "ms", "sec": "s", "hou": "h"}
_PARTS = "year", "mon(th)?", "day", "h(ou)?rs?", "min(ute)?s?", "sec(ond)?s?"
_DAY = r"\d[-/.]\w+[-/.]\d|[A-Za-z]{3} +\d|\d [A-Za-z]{3}"
_CLOCK = r"\d:\d\d|\d{8}T|^(19|20)\d{6}[ _-]?\d{6}$"
_TWO_PARTS = r"^\d+:[0-5]\d(\.\d+)?$"
_DAY_S = 86400
_FEWEST_CARRIES = 2


class Clock:
    """`read` gives the time of the table's current row, and `to_seconds` then applies its unit."""

    def __init__(self, log: Log, table: LooseTable, header: Header, windows_s: list[int]) -> None:
        self._log, self._table, self._windows_s = log, table, windows_s
        self._rows = list(header.first_rows(log.file))
        self._names = [name for name in header.names if TIME.search(name)]
        self._numbered: str | None = None  # The column, where it is a number in some unit.
        self.read = self._reader(header)

    def to_seconds(self, readings: Readings) -> None:
        if self._numbered is not None:
            unit_s = self._log.unit_s or self._unit_s(self._numbered, readings.times())
            self._log.unit_s = unit_s
            readings.scale_times(unit_s)

    def _reader(self, header: Header) -> Callable[[], float]:
        table = self._table
        parts = [next(filter(re.compile(one).fullmatch, header.names), "") for one in _PARTS]
        days, clocks = self._mostly(_DAY), self._mostly(_CLOCK)
        if whole := [name for name in clocks if name in days]:
            return partial(table.stamp, whole[0])
        if all(parts[:5]):
            self._log.has_local_dates = True
            return partial(self._from_parts, [name for name in parts if name])
        if clocks and not days and clocks[0] in self._mostly(_TWO_PARTS):
            first = self._rows[0].get(clocks[0], "")
            # A time of day seldom starts just after midnight, and a stopwatch always does.
            if "." in first or re.match("0+:", first) or self._log.options.unit_s:
                return self._stopwatch(clocks[0], "." in first)
        if clocks:
            return partial(table.stamp, *days[:1], clocks[0])
        numbers = [name for name in self._mostly(r"^[-+]?\d[\d.,eE+]*$") if name not in days]
        if days and not numbers:
            if 2 * len({row.get(days[0]) for row in self._rows}) <= len(self._rows):
                raise table.error(f"{days[0]} has no time of day; add a column named time")
            return partial(table.stamp, days[0])
        name = self._numbered = next(filter(self._is_unix, numbers), header.layout[0])
        if name in days:
            name = self._numbered = numbers[0]
            self._log.note(f"the time is taken from {name}, and {days[0]} is not used")
        return partial(table.number, name, -1e19, 1e19)

    def _mostly(self, pattern: str) -> list[str]:
        def fits(name: str) -> bool:
            found = sum(bool(re.search(pattern, row.get(name, ""))) for row in self._rows)
            return 2 * found > len(self._rows)

        return [name for name in self._names if fits(name)]

    def _is_unix(self, name: str) -> bool:
        values = [number_or_none(row.get(name, "")) or 0 for row in self._rows]
        return _unix_unit_s(float(np.median(values))) is not None

    def _from_parts(self, names: list[str]) -> float:
        year, *rest = (int(self._table.number(name, 0, 9999)) for name in names)
        text = "{:04}-{:02}-{:02} {:02}:{:02}:{:02}".format(year + 2000 * (year < 100), *rest, 0)
        return self._log.file.parse(date_seconds, text)

    def _stopwatch(self, name: str, has_fraction: bool) -> Callable[[], float]:
        log, table = self._log, self._table
        unit_s = log.unit_s = 1.0 if has_fraction else log.options.unit_s
        if unit_s not in (1, 60):
            raise table.error(
                f"is {name} minutes and seconds, or hours and minutes? Give --unit s or --unit min"
            )
        last = 0.0

        def seconds(text: str) -> float:
            nonlocal last
            if not re.match(_TWO_PARTS, text):
                raise ValueError("is not a time such as 12:05")
            large, small = text.split(":")
            t = (int(large) * 60 + float(small)) * unit_s
            period = _DAY_S if unit_s == 60 else 3600  # A clock that shows no more starts again.
            last = t + period * max(round((last - t) / period), 0)
            return last

        return lambda: log.file.parse(seconds, table.text(name))

    def _unit_s(self, name: str, times: Floats) -> float:
        log, table = self._log, self._table
        if _is_packed_clock(times):
            raise table.error(f"{name} is a clock without its colons; write it as 14:05:09")
        if stated := _UNIT.search(name):
            return TIME_UNITS_S[_SPELLED.get(stated[1][:3], stated[1][:3])]
        if unit_s := log.options.unit_s or _unix_unit_s(float(np.median(times))):
            return unit_s
        step = usual_step(times) or 0
        for unit in ("s", "ms", "us", "ns"):
            if any(is_about(step * TIME_UNITS_S[unit], one) for one in self._windows_s):
                log.note(f"{name} states no unit, but its steps fit {unit}; --unit gives another")
                return TIME_UNITS_S[unit]
        raise table.error(f"{name} could be in any unit; give --unit, such as s, ms or min")


def _unix_unit_s(value: float) -> float | None:
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 1e9 < value * unit < 4e9), None)


def _is_packed_clock(times: Floats) -> bool:
    """Such numbers never end in 60 to 99, so they leap by 40 at each minute."""
    steps, step = np.diff(times), usual_step(times) or 0
    has_leaps = np.count_nonzero(steps == step + 40) >= _FEWEST_CARRIES
    return bool(has_leaps and np.all(times % 100 < 60))
