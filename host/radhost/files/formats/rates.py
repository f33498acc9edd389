"""Reads a home-made logger's table of times and readings, such as time,cpm or time,cps."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from radhost.files.formats import pulses
from radhost.files.formats.rates_clock import TIME, Clock
from radhost.files.header import find_header, header_or_none, lines_of_names
from radhost.files.log import MOST_PULSES, Log, Owner, exceeds
from radhost.files.loose_table import LooseTable
from radhost.files.numbers import number_or_none
from radhost.files.readings import (
    SAME_STAMP,
    Readings,
    Windows,
    add_amounts,
    add_rates,
    is_about,
    is_total,
    kind_of,
    local_steps,
    neighbour_scatter,
    usual_step,
    without_lone_windows,
)
from radhost.files.spacing import is_evenly_spaced
from radhost.files.table import NO_ROWS
from radhost.files.text import TextFile
from radhost.files.timeline import leave_out
from radhost.files.totals import add_totals
from radhost.model.arrays import Floats

_PER_MINUTE = re.compile(r"(?<![a-z])cpm(?![a-z])|co?u?nts?_?(per_?|/)min")
_PER_SECOND = re.compile(r"(?<![a-z])cps(?![a-z])|co?u?nts?_?(per_?|/)s(ec(ond)?)?(?![a-z])")
_COUNTS = re.compile(
    r"(total_?|cumulative_?|pulse_?){0,2}(counts?|pulses)(_total|(_per_|/)(sample|bin|\d+_?s(ec)?))?"
    r"|total"
)
_SCALED = re.compile(r"(?<![a-z])[x×*/]_?10{2,}")
_DERIVED = re.compile(r"av(g|er)|mean|max|min(?!u)(?<!/min)(?<!per_min)|err|std|sigma|per_?usv")
_DETECTOR = re.compile(r"(sensor|device|detector|station|counter|channel|tube)_?(id|name|no)?")
_SPAN = re.compile(r"start|begin|duration|interval|exposure|live_?time|real_?time")
_FEWEST_FOR_MEAN = 50
_SMOOTH = 0.35  # Poisson counts average 1 by this measure, and dead time lowers it only a little.
_KINDS = (
    "give --readings window if each is the counts of the last {0}, rate if it is the mean rate "
    "since the row before, counts if it is the counts since then, or total"
)


@dataclass(frozen=True)
class _Column:
    name: str
    window_s: int | None  # The time that its unit is for, or None for plain counts.


def recognises(file: TextFile) -> bool:
    """A pulse log may have such a column too, but its times are not evenly spaced."""
    if (header := header_or_none(file, _layouts(file))) is None:
        return False
    rows = list(header.first_rows(file))
    values = {row.get(header.layout[1], "") for row in rows}
    numbers = [number_or_none(row.get(header.layout[1], "")) or 0 for row in rows]
    if not pulses.recognises(file):
        return True
    if _window_s(header.layout[1]) is None and (values <= {"1"} or {*np.diff(numbers)} == {1}):
        return False
    return is_evenly_spaced(rows, header.layout[0])


def read(log: Log) -> None:
    header = find_header(log.file, _layouts(log.file) or [("time", "cpm"), ("time", "cps")])
    table, log.is_stamped = LooseTable(log, header), True
    columns = _columns(header.names)
    clock = Clock(log, table, header, [one.window_s for one in columns if one.window_s])
    readings = defaultdict[Owner, Readings](lambda: Readings(log))
    has_nodes = "node" in header.names
    detector = next(filter(_DETECTOR.fullmatch, header.names), None)
    for _ in table.rows():
        row = None
        with log.record():
            t = clock.read()
            owner = table.node() if has_nodes else detector and table.text(detector)
            row = owner, t, [_value(table, one) for one in columns]
        if row and (not isinstance(row[0], str) or log.wants(row[0])):
            readings[row[0]].add(*row[1:], table.line)
    log.check_damage()
    if not (readings or log.channels):
        raise table.error(NO_ROWS)
    for node, own in readings.items():
        clock.to_seconds(own)
        rows = own.take()
        chosen = _best(rows, columns)
        if node is not None and len(chosen) > 1:
            raise table.error(
                f"{columns[chosen[1]].name} is a second reading for the same detector"
            )
        for at in chosen:
            column, is_empty = columns[at], np.isnan(rows[at + 1])
            if _SCALED.search(column.name):
                raise table.error(f"{column.name} is scaled; multiply it out, and rename it")
            why = f"{column.name} has no value, so that time is no data"
            kept = leave_out(log, rows[[0, at + 1, -1]], is_empty, why)
            if len(chosen) == 1 and column.window_s == 1:
                _check_seconds(log, node, rows, at, columns)
            if len(chosen) == 1 or log.wants(column.name):
                _add(log, table, node if len(chosen) == 1 else column.name, column, kept)


def _window_s(name: str) -> int | None:
    return 60 if _PER_MINUTE.search(name) else 1 if _PER_SECOND.search(name) else None


def _columns(names: list[str]) -> list[_Column]:
    found = [_Column(name, _window_s(name)) for name in names]
    found = [one for one in found if one.window_s or _COUNTS.fullmatch(one.name)]
    return [one for one in found if not _DERIVED.search(one.name)] or found[:1]


def _layouts(file: TextFile) -> list[tuple[str, ...]]:
    found: list[tuple[str, ...]] = []
    for _, _, names in lines_of_names(file):
        times = [name for name in names if TIME.search(name) and not _window_s(name)]
        times = [name for name in times if not re.search("dead|live|real", name)]
        columns = _columns(names)
        # Counts with their own span need not fill the time between rows.
        has_span = any(map(_SPAN.search, names)) and not any(one.window_s for one in columns)
        if times and columns and not has_span:
            found.append((times[0], max(columns, key=lambda one: one.window_s or 0).name))
    return found


def _value(table: LooseTable, column: _Column) -> float:
    if table.text(column.name).lower() in ("", "nan", "na", "null", "none"):
        return math.nan
    return table.number(column.name, 0, MOST_PULSES * 60 if column.window_s else 1e15)


def _best(rows: Floats, columns: list[_Column]) -> list[int]:
    """Returns the columns that say the most: more than one if there are several detectors."""
    is_fast = (usual_step(rows[0]) or 60) < 1.5
    for window_s in (1, 60, None) if is_fast else (60, 1, None):
        found = [at for at, one in enumerate(columns) if one.window_s == window_s]
        if found := [at for at in found if np.isfinite(rows[at + 1]).any()]:
            return found if window_s else found[:1]
    return []


def _check_seconds(log: Log, owner: Owner, rows: Floats, at: int, columns: list[_Column]) -> None:
    """CPM may be worked out before CPS, so it shows a second's counts by the next row."""
    minutes = [index for index, one in enumerate(columns) if one.window_s == 60]
    if len(minutes) == 1:
        cpm = rows[minutes[0] + 1]
        most = np.fmax(cpm, np.append(cpm[1:], math.inf))
        log.series[owner].is_checked = bool(np.isfinite(cpm).all())
        log.series[owner].doubted += rows[-1, exceeds(rows[at + 1], most)].astype(int).tolist()


def _add(log: Log, table: LooseTable, owner: Owner, column: _Column, rows: Floats) -> None:
    window_s = column.window_s
    is_repeat = np.diff(rows[0], prepend=-np.inf) == 0
    if is_repeat.sum() > max(len(is_repeat) / 3, 1):
        raise table.error("many rows share their time; if they are several detectors', add node")
    rows = leave_out(log, rows, is_repeat, SAME_STAMP)
    times, values, lines = rows
    kind, log.has_readings = log.options.readings or _kind(log, table, column, rows), True
    if kind == "total":
        add_totals(log, owner, np.stack([times, values, np.zeros(len(times)), lines]))
    elif kind == "counts":
        add_amounts(log, owner, times, local_steps(times, window_s or 1), values, lines)
    elif window_s is None:
        raise table.error(f"{column.name} names no time, so give --readings counts or total")
    elif kind == "rate":
        add_rates(log, owner, rows, local_steps(times, window_s), window_s)
    elif is_about(usual_step(times) or window_s, window_s) and _is_even(times, window_s):
        # Each row has its own window. A loop that runs fast has cut them all a little short.
        steps = np.diff(times)
        steps = steps[abs(steps - window_s) < window_s / 2]
        mean = float(steps.mean()) if len(steps) > _FEWEST_FOR_MEAN else window_s
        length = mean if mean < 0.998 * window_s else window_s
        add_amounts(log, owner, times, np.full(len(times), length), values, lines)
    else:
        windows = Windows(log, owner)
        for row in without_lone_windows(log, rows, 1, window_s).T:
            end, value, line = row.tolist()
            windows.add(end, window_s, value, int(line))


def _is_even(times: Floats, window_s: int) -> bool:
    steps = np.diff(times)
    return bool(np.count_nonzero((steps > 0) & (steps < window_s / 2)) <= len(steps) / 100)


def _kind(log: Log, table: LooseTable, column: _Column, rows: Floats) -> str:
    """Decides from the values, and says what it found. Raises UserError if they do not show it."""
    (times, values, _), name, window_s = rows, column.name, column.window_s
    steps, usual = np.diff(times), local_steps(times, 1)[1:]
    if window_s is None:
        if len(values) > 2 and np.mean(np.diff(values) == 1) > 0.8:
            raise table.error(
                f"{name} only numbers the rows; if they are pulses, keep just the time"
            )
        is_rising = is_total(values)
        if not is_rising and np.count_nonzero(np.diff(values) < 0) <= len(values) / 6:
            raise table.error(
                f"is {name} the counts since the row before, or since the start? "
                "Give --readings counts or --readings total"
            )
        if not is_rising and _are_smooth(values):
            raise table.error(
                f"{name} changes too little to be new counts in each row; name it cpm if it is "
                "the counts of the last minute, or else give --readings counts"
            )
        log.note(f"{name} is taken for the counts since the {'start' if is_rising else 'last row'}")
        if is_rising:
            return "total"
    if len(steps) > 4 and np.mean(abs(steps - usual) <= usual / 4) < 0.5:
        cure = "give --readings counts" if window_s is None else _kinds(window_s)
        raise table.error(f"the rows come unevenly; {cure}; or if each is a pulse, --format pulses")
    if window_s is None:
        return "counts"
    # A counter that was just switched on rises too, but only until its window is full.
    if is_total(values[times > times[0] + window_s]):
        raise table.error(f"{name} only rises, as a total does; {_kinds(window_s)}")
    step, kind = usual_step(times) or window_s, kind_of(times, values, window_s)
    if kind is None:
        cause = f"with a row every {step:g} s, the values do not show what {name} is"
        raise table.error(f"{cause}; {_kinds(window_s)}")
    if not is_about(step, window_s):
        last = f"counts of the last {_spelled(window_s)}"
        meaning = "mean rate since the row before" if kind == "rate" else last
        log.note(f"by its values, {name} is the {meaning}; --readings gives another meaning")
    return kind


def _are_smooth(values: Floats) -> bool:
    scatter = neighbour_scatter(values)
    is_counted = bool(np.all(values == np.rint(values)))  # Fractions show an average.
    return is_counted and len(scatter) > _FEWEST_FOR_MEAN and scatter.clip(max=4).mean() < _SMOOTH


def _spelled(window_s: int) -> str:
    return "minute" if window_s == 60 else "second"


def _kinds(window_s: int) -> str:
    return _KINDS.format(_spelled(window_s))
