"""Puts a counter's intervals on one line of time, whatever its clock did.

They come in the order in which they were written. No counts are ever added together or squeezed
into less time, since that would make a pass.
"""

from array import array

import numpy as np
from numpy.typing import NDArray

from radhost.files.log import LONGEST_S, MOST_IN_RECORD, Log, Series
from radhost.model.arrays import Floats

Mask = NDArray[np.bool_]

STRAY = "its stamp is far from those around it, so it is left out"
REPEATED = "it repeats an earlier reading, so it is left out"
_CONTRADICTED = "its counts are more than its own CPM allows, so it is left out"
_JITTER_S = 2.0  # Stamps are often whole seconds, and a logger may be late.
_TOUCHING_S = 1e-6
_LONGEST_RECORD_S = 60
_FAR_S = 3600
_ALL_ONES, _SPIKE = 0xFFFF, 1000
# A source that passes 1 m off at 30 m/s leaves 1/70 of one second's counts in the next.
_STEEPEST_PER_S = 100
_LONE_RATIO, _LONE_COUNTS = 5, 50
_SURE_REPEAT = 10  # So many equal readings are no coincidence.
_DISORDER = 1 / 3  # With this share of steps backwards, the rows were sorted by something else.


def mend(log: Log, series: Series) -> None:
    if np.any(np.frombuffer(series.ends) <= np.frombuffer(series.starts)):
        raise log.file.error("its times are too large for its intervals; check --unit", 1)
    columns = series.starts, series.ends, series.counts, series.lines
    rows = np.stack([np.asarray(one) for one in columns], dtype=float)
    series.replace_counts(rows[:, :0])  # A long log should not be in memory twice.
    if series.doubted:
        rows = leave_out(log, rows, _lone(rows[3], series.doubted), _CONTRADICTED)
    rows = _without_spikes(log, rows, series.is_checked)
    log.count_deferred(rows[2])
    firsts = _record_starts(rows)
    if is_shuffled(rows[0, firsts]):
        rows = _sorted(rows)
    else:
        sizes = np.diff(firsts, append=rows.shape[1])
        is_stray = strays(rows[0, firsts]) & (sizes <= _LONGEST_RECORD_S)
        rows = leave_out(log, rows, is_stray.repeat(sizes), STRAY)
    rows = leave_out(log, rows, repeats(rows[0], rows[2], series.is_sequence), REPEATED)
    rows = _in_order(log, rows)
    _push_apart(log, rows)
    series.replace_counts(_longest_era(log, rows))


def mend_pulses(log: Log, series: Series) -> None:
    """Mends a list of times that steps back. Sorting it would double the rate there."""
    times = np.array(series.times)
    falls = np.flatnonzero(np.diff(times) < 0)
    is_stray = strays(times)
    is_set_back = times[falls] - times[falls + 1] > _JITTER_S
    is_mended = is_stray[falls] | is_stray[falls + 1]
    lines = np.resize(np.array(log.steps_back, float), len(falls))  # A zone may explain some.
    log.note_lines("a time here or just above is out of line, and is left out", lines[is_mended])
    why = "the clock was set back or restarted, so what follows is placed after what came before"
    log.note_lines(why, lines[is_set_back & ~is_mended])
    times = times[~is_stray]
    steps = np.diff(times)
    usual = float(steps[steps >= 0].mean())
    times[1:] += np.cumsum(np.where(steps < -_JITTER_S, usual - steps, 0))
    series.times = array("d", times.tobytes())


def leave_out(log: Log, rows: Floats, unwanted: Mask, why: str) -> Floats:
    """`rows` has a column for each reading, and its last row holds their lines."""
    if not unwanted.any():
        return rows
    log.note_lines(why, rows[-1, unwanted])
    return rows[:, ~unwanted]


def is_shuffled(times: Floats) -> bool:
    steps = np.diff(times)
    back, moves = np.count_nonzero(steps < 0), np.count_nonzero(steps)
    return bool(moves > 1 and back > _DISORDER * moves)


def strays(times: Floats) -> Mask:
    """Marks each stamp that is far out of line with neighbours that agree with each other."""
    found = np.zeros(len(times), np.bool_)
    if len(times) < 3:
        return found
    before, at, after = times[:-2], times[1:-1], times[2:]
    room = after - before
    found[1:-1] = (room >= 0) & (np.maximum(before - at, at - after) > 2 * room + _JITTER_S)
    steps = np.diff(times)
    for end, inner in ((0, 1), (-1, -2)):
        found[end] = steps[inner] >= 0 and -steps[end] > 10 * steps[inner] + _FAR_S
        found[end] &= not found[inner]
    return found


def repeats(times: Floats, values: Floats, is_sequence: bool) -> Mask:
    """Marks what was written twice, as where two downloads of one memory were joined."""
    found = np.zeros(len(times), np.bool_)
    breaks: list[int] = (np.flatnonzero(np.diff(times) <= 0) + 1).tolist()
    edges = [0, *breaks, len(times)]
    for first, at, end in zip(edges, breaks, edges[2:], strict=False):
        same = first + int(times[first:at].searchsorted(float(times[at])))
        size = min(at - same, end - at)
        old, new = slice(same, same + size), slice(at, at + size)
        if size >= (_SURE_REPEAT if is_sequence else 1) and np.array_equal(times[old], times[new]):
            found[new] = np.array_equal(values[old], values[new], equal_nan=True)
    return found


def _lone(lines: Floats, doubted: list[int]) -> Mask:
    """Where neighbouring records are in doubt too, it is the check that does not fit the log."""
    known, at = np.unique(lines, return_inverse=True)
    marks = np.pad(np.isin(known, doubted), 1)
    return (marks[1:-1] & ~marks[:-2] & ~marks[2:])[at] & (len(known) > 1)


def _without_spikes(log: Log, rows: Floats, is_checked: bool) -> Floats:
    """A source shows in the records on either side too, and the more so the closer they are."""
    if rows.shape[1] < 3:
        return rows
    rates = np.pad((rows[2] + 1) / (rows[1] - rows[0]), 1)
    ratios = rates[1:-1] / np.maximum(rates[:-2], rates[2:])
    at = np.flatnonzero((ratios > _LONE_RATIO) & (rows[2] >= _LONE_COUNTS))
    starts, ends, counts, lines = rows[:, at]
    before, after = rows[0].take(at - 1, mode="clip"), rows[1].take(at + 1, mode="clip")
    reach = np.max([abs(starts - before), ends - starts, abs(after - ends)], axis=0)
    # A check may lag, so it says nothing of the last record.
    is_alone = (at == rows.shape[1] - 1) | (not is_checked)
    most = np.where(is_alone, _STEEPEST_PER_S * reach.clip(min=1), np.inf)
    most[counts >= _ALL_ONES] = most[counts >= _ALL_ONES].clip(max=_SPIKE)
    most[np.isin(counts, (_ALL_ONES, MOST_IN_RECORD))] = _STEEPEST_PER_S  # A failed read gives it.
    for end in (0, -1):  # An end that is cut off from the rest has nothing to be judged by.
        is_end = at == end % rows.shape[1]
        most[is_end & (reach > 1.5 * (ends - starts))] = np.inf
    is_spike = np.zeros(rows.shape[1], np.bool_)
    is_spike[at] = ratios[at] > most
    if not is_checked:
        why = "its counts stand alone, as a brief source's or a corrupt record's would; it is kept"
        log.note_lines(why, lines[~is_spike[at]])
    why = "its counts are too far above those on either side to be true, so it is left out"
    return leave_out(log, rows, is_spike, why)


def _record_starts(rows: Floats) -> NDArray[np.intp]:
    """A line may hold many intervals under one stamp."""
    gaps = _gaps(rows)
    is_new = (np.diff(rows[3]) != 0) | (gaps < -_TOUCHING_S) | (gaps > _LONGEST_RECORD_S)
    return np.flatnonzero(np.append(True, is_new))


def _gaps(rows: Floats) -> Floats:
    return rows[0, 1:] - rows[1, :-1]


def _sorted(rows: Floats) -> Floats:
    return rows[:, np.argsort(rows[0], kind="stable")]


def _in_order(log: Log, rows: Floats) -> Floats:
    """Where the clock was set back, moves what follows on, as far as a gap that has room for it."""
    gaps = _gaps(rows)
    is_back = (np.diff(rows[0]) < 0) & (gaps < -_JITTER_S)
    if not is_back.any():
        return rows
    by_date, jitter = _sorted(rows), -gaps[~is_back].clip(max=0).sum()
    if -_gaps(by_date).clip(max=0).sum() <= jitter + _TOUCHING_S and gaps.min() > -LONGEST_S:
        why = "time runs backwards but nothing overlaps, so the rows are put in order of date"
        log.note_lines(why, rows[3, 1:][is_back])
        return by_date
    moves, ahead = np.zeros(rows.shape[1]), 0.0
    for at in np.flatnonzero(is_back | (gaps > _JITTER_S)).tolist():
        if is_back[at] or gaps[at] >= ahead - _JITTER_S:
            moves[at + 1] = -gaps[at] if is_back[at] else -ahead
            ahead += moves[at + 1]
    why = (
        f"the clock was set back {-gaps[is_back][0]:,.0f} s, so what follows is placed that much "
        "after its stamps; if summer time ended, give --timezone"
    )
    log.note_lines(why, rows[3, 1:][is_back])
    rows[:2] += np.cumsum(moves)
    return rows


def _push_apart(log: Log, rows: Floats) -> None:
    """An interval that begins before the last has ended follows it, with its length unchanged."""
    gaps, lengths = _gaps(rows), rows[1] - rows[0]
    if not np.any(gaps < -_TOUCHING_S):
        return
    why = "it shares its time with the reading before, so it is placed after that"
    log.note_lines(why, rows[3, 1:][-gaps > lengths[1:] / 2])
    overlaps = np.append(0, np.cumsum(-gaps))
    rows[:2] += overlaps - np.minimum.accumulate(overlaps)
    rows[0, 1:] = np.maximum(rows[0, 1:], rows[1, :-1])  # Rounding must leave no overlap.


def _longest_era(log: Log, rows: Floats) -> Floats:
    """A clock that has not been set yet is years out."""
    eras = np.append(0, np.cumsum(_gaps(rows) > LONGEST_S))
    longest = np.bincount(eras, rows[1] - rows[0]).argmax()
    why = "its date is over a year from most of the log's, so it is left out"
    return leave_out(log, rows, eras != longest, why)
