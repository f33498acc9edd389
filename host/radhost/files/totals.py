"""Turns a count since the start into the counts between its readings."""

import numpy as np

from radhost.files.log import Log, Owner
from radhost.files.readings import add_amounts, local_steps
from radhost.files.timeline import Mask, leave_out
from radhost.model.arrays import Floats

_WRAP = 1 << 32
_MOST_PER_S = 1e5  # No counter that keeps a total counts faster.
_LONGEST_DAMAGE = 3  # Readings in a row.
_ODD = 10  # A step or a rate that is this many times the usual one is not taken on trust.


def add_totals(log: Log, owner: Owner, rows: Floats) -> None:
    """`rows` holds times, totals, whether each begins a session, and lines."""
    log.series[owner].is_checked = True
    rows = rows[:, np.diff(rows[0], prepend=-np.inf) != 0]
    why = "its total is out of line with those around it, so it is left out"
    times, totals, is_first, lines = leave_out(log, rows, _corrupt(rows[1], rows[2]), why)
    lengths, counts, usual = np.diff(times), np.diff(totals), local_steps(times, 1)[1:]
    counts[counts < (_WRAP >> 8) - _WRAP] += _WRAP
    is_kept = np.ones(len(counts), np.bool_)

    def refuse(unwanted: Mask, cause: str) -> None:
        log.note_lines(f"{cause}, so there is no data until here", lines[1:][unwanted & is_kept])
        is_kept[unwanted] = False

    refuse(lengths <= 0, "time runs backwards")
    refuse(is_first[1:] > 0, "no cpm marks a new session")
    refuse((counts < 0) | (counts > _MOST_PER_S * lengths), "the pulse total was reset")
    if not is_kept.any():
        return
    rate = float(np.quantile(counts[is_kept] / lengths[is_kept], 0.5))
    is_high = counts > 2 * rate * lengths + 5
    refuse((lengths < usual / 2) & is_high, "the clock was set back a little")
    is_low = counts < rate * lengths / 2 - 5
    refuse((lengths > _ODD * usual) & is_low, "the counter was off, or its clock was set on")
    # A bad total at either end of a session has only one neighbour to show it up.
    around = np.pad(np.where(is_kept, counts / lengths.clip(min=1e-9), np.nan), 1)
    around[[0, -1]] = np.nan
    is_edge = np.isnan(around[:-2] + around[2:])
    is_leap = counts > _ODD * (np.fmax(np.fmax(around[:-2], around[2:]), rate) * lengths + 5)
    refuse(is_edge & is_leap, "the total leaps, and no later or earlier one bears that out")
    add_amounts(log, owner, *(one[is_kept] for one in (times[1:], lengths, counts, lines[1:])))


def _corrupt(totals: Floats, is_first: Floats) -> Mask:
    """Where the total falls, marks the fewest readings without which it would not."""
    found = np.zeros(len(totals), np.bool_)
    for at in (np.flatnonzero((np.diff(totals) < 0) & (is_first[1:] == 0)) + 1).tolist():
        for size in range(1, _LONGEST_DAMAGE + 1):
            is_dip = at + size < len(totals) and totals[at - 1] <= totals[at + size]
            is_spike = at > size and totals[at - 1 - size] <= totals[at]
            found[at : at + size] |= is_dip
            found[max(at - size, 0) : at] |= is_spike
            if is_dip or is_spike:
                break
    return found & (is_first == 0)
