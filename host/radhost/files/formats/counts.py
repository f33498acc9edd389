"""Reads our own count log, which has the columns node,start_s,end_s,counts."""

import numpy as np

from radhost.files.formats.pulses import open_table
from radhost.files.header import has_header
from radhost.files.log import MOST_PULSES, Log, grouped
from radhost.files.table import NO_ROWS
from radhost.files.text import TextFile

LAYOUTS = [("node", "start_s", "end_s", "counts"), ("start_s", "end_s", "counts")]


def recognises(file: TextFile) -> bool:
    return has_header(file, LAYOUTS)


def read(log: Log) -> None:
    table = open_table(log, LAYOUTS)
    nodes, log.stamps_starts = table.layout[:-3], True

    def take_block(block: str) -> bool:
        columns = table.plain(block, [*nodes, "counts"], ["start_s", "end_s"])
        if columns is None:
            return False
        counts, starts, ends = columns[-3:]
        if np.any(ends <= starts) or not log.has_room(counts.sum(), len(counts)):
            return False
        values = np.stack([starts, ends, counts, table.block_lines(block).astype(float)])
        for node, rows in grouped(columns[0]) if nodes else [(None, slice(None))]:
            log.add_many_counts(node, values[:, rows])
        return True

    for _ in table.rows(take_block):
        node = table.node() if nodes else None
        start, end = table.time("start_s"), table.time("end_s")
        if not log.series:
            log.saw_time(table.text("start_s"))
        if end <= start:
            raise table.error("end_s is not after start_s")
        log.add_counts(node, start, end, table.whole("counts", 0, MOST_PULSES), table.line)
    if not log.series:
        raise table.error(NO_ROWS)
