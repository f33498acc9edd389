"""Reads our own pulse log, which has the columns node,time_s."""

from collections.abc import Sequence

from radhost.files.header import Layout, find_header, header_or_none
from radhost.files.lists import ROUNDED
from radhost.files.log import Log, grouped
from radhost.files.numbers import UNITS_S, is_date, is_number, is_rounded
from radhost.files.table import NO_ROWS, CsvTable
from radhost.files.text import TextFile


def layouts(*stems: str) -> list[Layout]:
    """Lists the headers that give a column one of these names, such as `time_ms` for `time`.

    One node's file needs no node column. A file that has one may leave the unit to a flag.
    """
    columns = [f"{stem}_{unit}" for unit in UNITS_S for stem in stems]
    with_units = [layout for column in columns for layout in (("node", column), (column,))]
    return [*with_units, *(("node", stem) for stem in stems)]


LAYOUTS = layouts("time")
_COUNT_COLUMNS = {"counts", "count", "cps", "cpm"}


def recognises(file: TextFile) -> bool:
    """A header of one word may be a title, so a time must follow it."""
    if (header := header_or_none(file, LAYOUTS)) is None:
        return False
    cell = next((row.get(header.layout[-1], "") for row in header.first_rows(file)), "0")
    return is_number(cell) or is_date(cell)


def read(log: Log) -> None:
    read_column(log, LAYOUTS)


def open_table(log: Log, layouts: Sequence[Layout]) -> CsvTable:
    """Refuses other columns with no `node` among them, as one may be a misnamed node column."""
    header = find_header(log.file, layouts)
    table = CsvTable(log.file, header)
    others = {*table.names} - {*table.layout, ""}
    if "node" not in table.layout and others and not log.is_named:
        cause = f"there is no node column; if this is one node's, give it as 1={table.path}"
        if {row.get(name) for row in header.first_rows(log.file) for name in others} == {"0", "1"}:
            cause += "; if it is a logic analyser's, give --format logic"
        if _COUNT_COLUMNS & others:
            cause = "is each row a reading or a pulse? Give --format rates for readings"
            cause += f", or give pulses as 1={table.path}"
        raise table.error(cause)
    return table


def read_column(log: Log, layouts: Sequence[Layout], lowest: float = -float("inf")) -> None:
    table = open_table(log, layouts)
    *nodes, column = table.layout
    log.unit_s = UNITS_S.get(column.rpartition("_")[2], log.options.unit_s)
    unit_s = log.unit_s or 1
    for name in sorted(_COUNT_COLUMNS.intersection(table.names)):
        log.note(f"each row is one pulse, and {name} is not used; --format rates reads it")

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
        if not log.series:
            log.saw_time(text)
        if is_rounded(text):
            log.note(ROUNDED)
        node, value = table.node() if nodes else None, table.time(column, unit_s)
        if value < lowest:
            raise table.error(f"{column} {text} is below {lowest:g}")
        log.add_pulse(node, value)
    if not log.series:
        raise table.error(NO_ROWS)
