"""Tells a logic capture from a pulse log where a file has the columns of both, as `time_s,ch1` has.

In a capture a row gives the channels' levels, and only an edge is a pulse. In a pulse log every row
is a pulse, and `ch1` is a remark on it. The header cannot decide, so the rows must, or the user.
"""

import logging
from collections import defaultdict
from itertools import pairwise

from radhost.files.formats.logic_head import LogicHead, column_at, find_logic_head
from radhost.files.log import MOST_PULSES, Log
from radhost.files.numbers import date_seconds, is_date, number_or_none
from radhost.files.table import CsvTable
from radhost.files.text import TextFile

logger = logging.getLogger(__name__)

_ROUNDED_STEP = 2.01  # Rounded times may step by one last digit, and then by two.
_MOST_DOUBT = 0.01  # A file is a capture if at most this share of pulse logs would look like it.
_NO_DOUBT = 1e-6  # Above this share, a note tells the user of the choice.
_STARTS_AT_ZERO = 0.1  # The share of pulse logs that are taken to start at or before time zero.

_State = tuple[str, ...]  # The cells of one row's levels.


def is_capture(log: Log) -> bool:
    """Decides for a file with an analyser's columns. Raises UserError if its rows cannot."""
    head = find_logic_head(log.file)
    if head is None or not head.own_time_labels:
        return head is not None
    file, levels = log.file, head.level_columns()
    usual = [at for at in levels if head.has_usual_name(at)]
    has_row_per_change = _are_changes(_states(head, usual))
    is_sampled = _are_evenly_spaced(head.times())
    # This is how the first releases spelled a pulse log, so it is one unless its rows say no.
    if "time_s" in head.own_time_labels and not (usual and (has_row_per_change or is_sampled)):
        logger.info("%s: its rows are neither samples nor changes of level", file.path)
        return False
    if not levels:
        return True  # The capture's reader will say that it has no digital channel.
    if not _has_edge(file, head, levels):
        log.note("no level ever changes, so each row is taken for a pulse")
        return False
    if log.options.edge or log.options.channels:  # Only a capture takes these flags.
        return True
    doubt = _chance_as_pulses(head, _states(head, levels), has_row_per_change, is_sampled)
    logger.info("%s: a pulse log would have such rows with a chance of %.2g", file.path, doubt)
    if doubt > _MOST_DOUBT:
        cause = "its rows could be pulses or logic levels; if they are levels, give --format logic"
        raise file.error(f"{cause}; {advice(log)}", head.line)
    # However many even rows there are, a pulse generator could have made them.
    if doubt > _NO_DOUBT or not has_row_per_change:
        log.note(f"its rows are taken for logic levels; {advice(log)}")
    return True


def advice(log: Log) -> str:
    """Says how to have the file read as pulses."""
    naming = "" if log.is_named else f" and name its node, as in 1={log.file.path}"
    return f"if each row is a pulse, give --format pulses{naming}"


def _states(head: LogicHead, columns: list[int]) -> list[_State]:
    return list(zip(*map(head.cells, columns), strict=True))


def _are_changes(states: list[_State]) -> bool:
    differ = [one != other for one, other in pairwise(states)]
    return any(differ) and all(differ[:-1])  # The last row may only mark the capture's end.


def _are_evenly_spaced(cells: list[str]) -> bool:
    times = [t for t in map(number_or_none, cells) if t is not None]
    steps = [later - earlier for earlier, later in pairwise(times)]
    return len(steps) > 1 and 0 < max(steps) <= _ROUNDED_STEP * min(steps)


def _chance_as_pulses(
    head: LogicHead, states: list[_State], has_row_per_change: bool, is_sampled: bool
) -> float:
    """Estimates roughly how often a pulse log's first rows would look as much like a capture's."""
    rows = [
        (t, state)
        for cell, state in zip(head.times(), states, strict=True)
        if (t := _seconds(cell)) is not None
    ]
    # After the second, each row has to keep the pattern up.
    chance, tries = 1.0, max(len(rows) - 2, 0)
    if is_sampled:
        chance = 0.5**tries
    elif has_row_per_change:
        chance = (1 - 1 / len(set(states))) ** tries
    # A capture opens with the levels at its start, which is time zero unless it had a trigger.
    if rows and rows[0][0] <= 0:
        chance *= _STARTS_AT_ZERO
    # A detector's output is idle nearly always. A pulse log's share of such time could be any.
    time_in: defaultdict[_State, float] = defaultdict(float)
    for (t, state), (later, _) in pairwise(rows):
        time_in[state] += later - t
    if len(time_in) > 1 and min(time_in.values()) > 0:
        chance *= min(2 * (1 - max(time_in.values()) / sum(time_in.values())), 1)
    return chance


def _seconds(cell: str) -> float | None:
    try:
        return date_seconds(cell) if is_date(cell) else number_or_none(cell)
    except ValueError:
        return None


def _has_edge(file: TextFile, head: LogicHead, levels: list[int]) -> bool:
    """Reads on until a level changes, which in a sampled capture may be far beyond the head."""
    names = [column_at(at) for at in levels]
    first: dict[str, float] = {}

    def take_block(block: str) -> bool:
        columns = table.plain(block, names, []) if file.line <= MOST_PULSES else None
        return columns is not None and all(
            (column == first.get(name)).all() for name, column in zip(names, columns, strict=True)
        )

    with file.preview():
        table = CsvTable(file, head.numbered_header(), has_tail=True)
        for _ in table.rows(take_block):
            if file.line > MOST_PULSES:  # It is too long for a pulse log in any case.
                return True
            for name in names:
                level = number_or_none(table.text(name))
                if level is not None and first.setdefault(name, level) != level:
                    return True
    return False
