"""Our own pulse log: node,time_s."""

from collections.abc import Sequence

from radhost.files.header import Layout, find_header, has_header
from radhost.files.log import Log, grouped
from radhost.files.numbers import UNITS_S
from radhost.files.table import Table
from radhost.files.text import TextFile


def layouts(*stems: str) -> list[Layout]:
    """One node's file needs no node column."""
    columns = [f"{stem}_{unit}" for unit in UNITS_S for stem in stems]
    return [layout for column in columns for layout in (("node", column), (column,))]


LAYOUTS = layouts("time")


def recognises(file: TextFile) -> bool:
    return has_header(file, LAYOUTS)


def read(log: Log) -> None:
    read_column(log, LAYOUTS)


def open_table(log: Log, layouts: Sequence[Layout]) -> Table:
    table = Table(log.file, find_header(log.file, layouts))
    has_others = any(set(table.names) - {*table.layout})
    if "node" not in table.layout and has_others and not log.is_named:
        cause = f"there is no node column; if this is one node's, give it as 1={table.path}"
        raise table.error(cause)
    return table


def read_column(log: Log, layouts: Sequence[Layout], lowest: float = -float("inf")) -> None:
    table = open_table(log, layouts)
    *nodes, column = table.layout
    log.unit_s = unit_s = UNITS_S[column.rpartition("_")[2]]

    def take_block(block: str) -> bool:
        columns = table.plain(block, nodes, [column], unit_s)
        if columns is None or columns[-1].min() < lowest:
            return False
        for node, rows in grouped(columns[0]) if nodes else [(None, slice(None))]:
            log.add_pulses(node, columns[-1][rows])
        return True

    for _ in table.rows(take_block):
        node, value = table.node() if nodes else None, table.time(column, unit_s)
        if value < lowest:
            raise table.error(f"{column} {table.text(column)} is below {lowest:g}")
        log.add_pulse(node, value)
    if not log.series:
        raise table.error("there are no rows under the header")
