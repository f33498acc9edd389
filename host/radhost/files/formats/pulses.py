"""Our own pulse log: node,time_s."""

from collections.abc import Sequence

from radhost.files.header import Layout, NoHeader, find_header
from radhost.files.lists import ROUNDED
from radhost.files.log import Log, grouped
from radhost.files.numbers import UNITS_S, is_date, is_number, is_rounded
from radhost.files.table import Table
from radhost.files.text import TextFile


def layouts(*stems: str) -> list[Layout]:
    """One node's file needs no node column. With one, the unit may be left to a flag."""
    columns = [f"{stem}_{unit}" for unit in UNITS_S for stem in stems]
    with_units = [layout for column in columns for layout in (("node", column), (column,))]
    return [*with_units, *(("node", stem) for stem in stems)]


LAYOUTS = layouts("time")
_COUNT_COLUMNS = {"counts", "count", "cps", "cpm"}


def recognises(file: TextFile) -> bool:
    """One word would do for a header, so a time must follow it, or it may be a title."""
    try:
        header = find_header(file, LAYOUTS)
    except NoHeader:
        return False
    cell = next((row.get(header.layout[-1], "") for row in header.first_rows(file)), "0")
    return is_number(cell) or is_date(cell)


def read(log: Log) -> None:
    read_column(log, LAYOUTS)


def open_table(log: Log, layouts: Sequence[Layout]) -> Table:
    header = find_header(log.file, layouts)
    table = Table(log.file, header)
    others = {*table.names} - {*table.layout, ""}
    if "node" not in table.layout and others and not log.is_named:
        cause = f"there is no node column; if this is one node's, give it as 1={table.path}"
        if {row.get(name) for row in header.first_rows(log.file) for name in others} == {"0", "1"}:
            cause += "; if it is a logic analyser's, give --format logic"
        raise table.error(cause)
    return table


def read_column(log: Log, layouts: Sequence[Layout], lowest: float = -float("inf")) -> None:
    table = open_table(log, layouts)
    *nodes, column = table.layout
    log.unit_s = UNITS_S.get(column.rpartition("_")[2], log.options.unit_s)
    unit_s = log.unit_s or 1
    for name in sorted(_COUNT_COLUMNS.intersection(table.names)):
        log.note(f"each row is one pulse, and {name} is not used; counts need start_s and end_s")

    def take_block(block: str) -> bool:
        if not log.unit_s and not is_date(table.text(column)):
            return False
        columns = table.plain(block, nodes, [column], unit_s)
        if columns is None or columns[-1].min() < lowest:
            return False
        for node, rows in grouped(columns[0]) if nodes else [(None, slice(None))]:
            log.add_pulses(node, columns[-1][rows])
        return True

    for _ in table.rows(take_block):
        text = table.text(column)
        if not log.unit_s and not is_date(text):
            raise table.error(f"{column} could be in any unit; give --unit or --tick-hz")
        if is_rounded(text):
            log.note(ROUNDED)
        node, value = table.node() if nodes else None, table.time(column, unit_s)
        if value < lowest:
            raise table.error(f"{column} {text} is below {lowest:g}")
        log.add_pulse(node, value)
    if not log.series:
        raise table.error("there are no rows under the header")
