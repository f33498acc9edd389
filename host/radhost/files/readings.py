"""Turns a column of stamped readings into counts, and tells from them what kind they are.

CPM may be the counts of the last minute, which overlap if they are read more often, or the counts
since the last row scaled to a minute. Poisson counts show which. With a step s and a window W, the
squared difference of neighbours over their sum averages min(s/W, 1) for the first kind, and W/s
for the second, whose values are also multiples of W/s.
"""

import math
from array import array
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from radhost.files.log import Log, Owner, exceeds
from radhost.files.timeline import REPEATED, STRAY, is_shuffled, leave_out, repeats, strays
from radhost.model.arrays import Floats

SAME_STAMP = "it is no later than the last reading, so it is left out"
_ROUNDED = "averaged or scaled readings are rounded to counts"
_SURE_NATS = 4.0
_MOST_NATS = 2.0  # From one pair of readings, since a source makes a few of them jump.
_SAME_STEP = 0.03
_FEWEST_TOTALS = 6
_RISES_TO_A_FALL = 10
_NEIGHBOURS = 5


class Readings:
    """Holds a file's rows until their kind can be told. Each is a time, values, and a line."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._values, self._count = array("d"), 0

    def add(self, t: float, values: Sequence[float], line: int) -> None:
        self._log.reserve(1)
        self._values.extend((t, *values, line))
        self._count += 1

    def __len__(self) -> int:
        return self._count

    def times(self) -> Floats:
        return np.frombuffer(self._values).reshape(self._count, -1)[:, 0]

    def scale_times(self, unit_s: float) -> None:
        self.times()[:] *= unit_s

    def take(self) -> Floats:
        """Hands them over with a column for each reading, less those with stray stamps."""
        log, rows = self._log, np.frombuffer(self._values).reshape(self._count, -1).T
        log.reserve(-self._count)
        self._values, self._count = array("d"), 0
        if is_shuffled(rows[0]):
            rows = rows[:, :: -1 if rows[0, -1] < rows[0, 0] else 1]
            rows = rows[:, np.argsort(rows[0], kind="stable")]
        rows = leave_out(log, rows, strays(rows[0]), STRAY)
        if lacks_seconds(rows[0]):
            log.note("rows share their stamps, so they are spread evenly within each minute")
            rows[0] = spread_in_minutes(rows[0])
        return leave_out(log, rows, repeats(rows[0], np.nansum(rows[1:-1], 0), True), REPEATED)


def lacks_seconds(times: Floats) -> bool:
    """Whether the stamps are whole minutes and the rows come faster, as a spreadsheet saves it."""
    steps = np.diff(times)
    return bool(np.all(times % 60 == 0) and np.count_nonzero(steps == 0) > max(len(steps) / 3, 1))


def spread_in_minutes(times: Floats, step: float | None = None) -> Floats:
    """Returns when each reading ended. A minute in which the log began is filled from its end."""
    firsts = np.flatnonzero(np.diff(times, prepend=-np.inf))
    sizes, moves = np.diff(firsts, append=len(times)), np.diff(times[firsts])
    step = step or 60 / float(np.median(sizes[1:-1]) if len(sizes) > 2 else sizes.max())
    is_late = np.append(True, moves != 60) & np.append(moves == 60, False)
    is_late[0] = len(sizes) > 1
    waits = (60 - sizes * step).clip(min=0) * is_late
    return times + waits.repeat(sizes) + step * (np.arange(len(times)) - firsts.repeat(sizes) + 1)


def usual_step(times: Floats) -> float | None:
    steps = np.diff(times)
    return float(_snapped(np.median(steps[steps > 0]))) if np.any(steps > 0) else None


def local_steps(times: Floats, lone_step: float) -> Floats:
    """Returns the usual step around each reading. The user may have changed it on the way."""
    steps = np.diff(times)
    if not np.any(is_on := steps > 0):
        return np.full(len(times), lone_step)
    padded = np.pad(steps[is_on], _NEIGHBOURS // 2, "median", stat_length=_NEIGHBOURS)
    middles = np.sort(sliding_window_view(padded, _NEIGHBOURS))[:, _NEIGHBOURS // 2]
    return _snapped(middles)[np.append(0, np.cumsum(is_on) - 1).clip(min=0)]


def _snapped(steps: Floats | np.floating) -> Floats:
    whole = np.rint(steps)
    return np.where(abs(steps - whole) <= _SAME_STEP * steps, whole, steps)


def is_about(step: float, window_s: float) -> bool:
    """A logger's loop takes a little more or less time than it was meant to."""
    return abs(step / window_s - 1) <= 0.1


def is_total(values: Floats) -> bool:
    """Whether they rise as only a count since the start does, but for a reset or a bad record."""
    moves = np.diff(values)
    rises, falls = np.count_nonzero(moves > 0), np.count_nonzero(moves < 0)
    return bool(rises >= _FEWEST_TOTALS and falls * _RISES_TO_A_FALL <= rises)


def neighbour_scatter(values: Floats) -> Floats:
    """Returns each squared difference of neighbours over their sum, where that is not 0."""
    sums = values[1:] + values[:-1]
    return np.diff(values)[sums > 0] ** 2 / sums[sums > 0]


def kind_of(times: Floats, values: Floats, window_s: float) -> str | None:
    """Returns `window` or `rate` for readings of counts per `window_s`, or None if either fits."""
    step = usual_step(times) or window_s
    scale = window_s / step
    is_whole = bool(np.all(values == np.rint(values)))
    if is_about(step, window_s):
        return "window" if is_whole else "rate"
    if scale >= 2:
        seen = np.unique(values[values > 0])
        fits = abs(values - np.rint(values / scale) * scale) <= 0.5
        if fits.mean() > 0.95 and len(seen) * math.log(scale) > _SURE_NATS:
            return "rate"
    squares, overlap = neighbour_scatter(values), min(1 / scale, 1)
    each = (squares * (1 / overlap - 1 / scale) + math.log(overlap / scale)) / 2
    nats = each.clip(-_MOST_NATS, _MOST_NATS).sum()
    if abs(nats) >= _SURE_NATS:
        return "rate" if nats > 0 else "window"
    if not values.any():
        return "window"
    return "rate" if scale < 1 and not is_whole else None


def without_lone_windows(log: Log, rows: Floats, at: int, window_s: float) -> Floats:
    """Where the readings before and after one cover its window, it cannot exceed their sum.

    The first row of `rows` holds times, and the one `at` holds the counts of each window.
    """
    times, values = rows[0], rows[at]
    is_lone = np.zeros(len(times), np.bool_)
    is_covered = (np.diff(times) >= 0)[1:] & (abs(times[2:] - times[:-2]) <= window_s)
    is_lone[1:-1] = is_covered & exceeds(values[1:-1], values[:-2] + values[2:])
    if len(times) > 2:  # Most of the first window is in the next two as well.
        is_lone[0] = is_covered[0] and exceeds(values[0], values[1] + values[2])
    why = "its counts are missing from the readings that overlap it, so it is left out"
    return leave_out(log, rows, is_lone, why)


def add_rates(log: Log, owner: Owner, rows: Floats, lengths: Floats, per_s: float) -> None:
    """`rows` holds times, mean rates in counts for each `per_s` seconds, and lines."""
    add_amounts(log, owner, rows[0], lengths, rows[1] * lengths / per_s, rows[2], 0.5 / per_s)


def add_amounts(
    log: Log,
    owner: Owner,
    ends: Floats,
    lengths: Floats,
    amounts: Floats,
    lines: Floats,
    slack_cps: float = 0,
) -> None:
    """`slack_cps` is how far the writer's rounding can have moved a rate."""
    counts = np.rint(amounts)
    if np.any(abs(amounts - counts) > np.minimum(slack_cps * lengths, 0.3) + 1e-6):
        counts = np.diff(np.rint(np.cumsum(amounts)), prepend=0)  # No fraction is lost.
        log.series[owner].is_exact = False
        log.note(_ROUNDED)
    log.add_many_counts(owner, np.stack([ends - lengths, ends, counts, lines]))


class Windows:
    """Takes one detector's counts of the last second or minute, but none that overlap."""

    def __init__(self, log: Log, owner: Owner) -> None:
        self._log, self._owner = log, owner
        self._covered = self._latest = -math.inf
        self._fraction = self._step = 0.0

    def add(self, end: float, length: int, amount: float, line: int, is_new: bool = False) -> None:
        """`is_new` means that the reading is known to follow the last, whatever its stamp."""
        log = self._log
        if end < self._latest - 1:  # The clock was set back, and what is covered goes with it.
            self._covered += end - self._step - self._latest
            self._latest = end - self._step
        # A reading that comes once a minute may be a second early. Faster ones need no such slack.
        slack = 0.3 if length == 1 else 1 if self._covered == self._latest else 0
        self._latest, self._step = end, min(max(end - self._latest, 0), length)
        if end - length < self._covered - slack and not is_new:
            if length == 1:
                log.note(SAME_STAMP, line)
            return
        if length > 60 or not amount.is_integer():
            log.series[self._owner].is_exact = False
            log.note(_ROUNDED)
        counts = max(round(amount + self._fraction), 0)
        self._fraction += amount - counts
        start = end - length
        if length > 1 and start >= self._covered - slack:
            start = max(start, self._covered)
        log.add_counts(self._owner, start, end, counts, line)
        self._covered = max(end, self._covered + 1) if length == 1 and not is_new else end
