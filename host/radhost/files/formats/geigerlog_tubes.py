"""Turns GeigerLog's readings into each tube's counts.

A reading is the counts of the last second or minute. Readings may overlap or leave gaps, since the
cycle is the user's choice. But in the history of a Rad Pro or a Gamma-Scout, CPM is the mean rate
since the row before.
"""

import math
from dataclasses import dataclass

import numpy as np

from radhost.events.live_time import LONGEST_GAP_S
from radhost.files.log import Log
from radhost.files.readings import (
    Windows,
    add_rates,
    kind_of,
    local_steps,
    usual_step,
    without_lone_windows,
)
from radhost.files.timeline import leave_out
from radhost.model.arrays import Floats

_TUBES = {"main": "", "1st": "1st", "2nd": "2nd", "3rd": "3rd"}
READINGS = [unit + suffix for suffix in _TUBES.values() for unit in ("cpm", "cps")]
LENGTHS = "temp", "t", "x", "xtra"  # A history may keep each interval's seconds in one of these.
_OFF_STEPS = 10  # So many steps with no reading mean that the counter was switched off.


@dataclass
class Session:
    """What the comments have said of the rows that follow them."""

    mode: str = ""
    is_hourly: bool = False
    is_history: bool = False  # It is the counter's own memory, in which no reading is a repeat.
    cycle_s: float | None = None
    asks_all_tubes: bool = False  # The small logger does, whether the counter has them or not.


class Tubes:
    def __init__(self, log: Log) -> None:
        self._log = log
        self._windows = {tube: Windows(log, tube) for tube in _TUBES}

    def add(
        self, session: Session, times: Floats, columns: dict[str, Floats], lines: Floats
    ) -> None:
        none = np.full(len(times), math.nan)
        for tube, suffix in _TUBES.items():
            cpm, cps = (columns.get(unit + suffix, none) for unit in ("cpm", "cps"))
            if session.mode == "cps" and f"cps{suffix}" not in columns:
                # Before 0.9.08 there was one column, in which a second's counts were times 60.
                cpm, cps = none, cpm / 60
            # A history marks what it could not read as negative.
            if not np.any((cpm >= 0) | (cps >= 0)):
                continue
            differs = np.not_equal(cpm, columns.get("cpm", none))
            is_own = np.count_nonzero((cps > 0) | (cpm > 0) & differs) > len(times) / 10
            if session.asks_all_tubes and suffix and not (is_own or self._log.options.channels):
                self._log.note(f"the tube '{tube}' counts nothing of its own, so it is left out")
                continue
            if not self._log.wants(tube):
                continue
            rows = np.stack([times, cpm, cps, lines])
            if np.any(cps >= 0) or not self._add_rates(session, tube, rows, columns):
                self._add_windows(session, tube, rows)

    def _add_rates(
        self, session: Session, tube: str, rows: Floats, columns: dict[str, Floats]
    ) -> bool:
        """Adds CPM as mean rates, if the file or the user says that it is such."""
        log, (times, cpm, _, lines) = self._log, rows
        is_read, steps = cpm >= 0, np.diff(times)
        stated = (columns[name] for name in LENGTHS if name in columns and len(steps) > 1)
        stated = next((one for one in stated if np.mean(one[1:] == steps) > 0.8), None)
        is_live = bool(session.mode or session.cycle_s)
        kind = log.options.readings or ("window" if is_live else None)
        log.has_readings = kind in ("window", "rate")
        kind = kind or ("rate" if stated is not None else kind_of(times[is_read], cpm[is_read], 60))
        step = usual_step(times) or 60
        if kind is None and step < 59:
            raise log.file.error(
                f"with a row every {step:g} s, the values do not show what CPM is; give --readings "
                "window if it is the counts of the last minute, or rate for a Rad Pro's history",
                int(lines[0]),
            )
        if kind != "rate":
            return False
        log.note("CPM is the mean rate since the row before, and not a running total")
        usual = local_steps(times, 60)
        lengths = usual if stated is None else np.where(stated > 0, stated, usual)
        # One bad total in the counter's memory makes a rate below zero beside one as far above.
        falls = np.pad(np.fmax(-cpm * lengths, 0), 1)
        beside = np.maximum(falls[:-2], falls[2:])
        is_echo = (beside > 0) & (cpm * lengths > beside / 2)
        rows = np.stack([lengths, times, cpm, lines])
        is_lost = (cpm < 0) | is_echo | (lengths > _OFF_STEPS * usual)
        why = "the counter was off or its total is corrupt, so it is left out"
        rows = leave_out(log, rows, is_lost, why)
        rows = rows[:, np.isfinite(rows[2])]
        add_rates(log, tube, rows[1:], rows[0], 60)
        return True

    def _add_windows(self, session: Session, tube: str, rows: Floats) -> None:
        log, windows = self._log, self._windows[tube]
        cycle_s = session.cycle_s or (1 if session.is_history else usual_step(rows[0])) or 1
        minutes = 60 if session.is_hourly else 1
        log.series[tube].is_sequence |= session.is_history
        if not np.any(rows[2] >= 0) and not (session.is_history and session.mode == "cpm"):
            rows = without_lone_windows(log, rows, 1, 60)
        # CPM may be read before CPS, so it shows a second's counts by the next row at the latest.
        most = np.fmax(rows[1], np.append(rows[1, 1:], math.inf))
        for row in np.vstack([rows, most]).T:
            t, cpm, cps, line, most_cpm = row.tolist()
            if cps >= 0 and (not cpm >= 0 or cycle_s <= LONGEST_GAP_S):
                if cycle_s >= 2:
                    log.note(f"CPS covers one second in {cycle_s:g}; the rest is no data")
                log.check_against_cpm(tube, cps, most_cpm, int(line))
                windows.add(t, 1, cps, int(line), session.is_history)
            elif cpm >= 0:
                is_new = session.is_history and session.mode == "cpm"
                if not (is_new or session.is_hourly):
                    log.note("CPM is a running total, so one reading a minute is used")
                windows.add(t, 60 * minutes, cpm * minutes, int(line), is_new)
