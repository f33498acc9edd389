"""The queries for what no frame tells: faults, lost ports, outages, and the operator's remarks."""

import json
import math
from collections.abc import Iterable

from radhost.model.records import (
    FaultRecord,
    OutageRecord,
    PortRecord,
    Record,
    RemarkRecord,
    StatusRecord,
    compact_json,
)
from radhost.store.writer import Writer

_VERSION = 1  # Of the JSON in its tables.
_STATUS_S = 60.0  # Each node's last status is kept, but no more often than this.


class Logbook:
    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._status_at: dict[int, float] = {}

    def keep(self, records: Iterable[Record]) -> None:
        """Passes over the kinds of record that are kept elsewhere."""
        for one in records:
            if one["type"] == "status":
                self._keep_status(one)
            elif one["type"] == "outage":
                name = one["cause"], one["node"] or 0, one["port"] or "", one["start"]
                statement = "INSERT OR REPLACE INTO outages VALUES (?, ?, ?, ?, ?, ?, ?)"
                self._writer.execute(statement, *name, one["end"], _VERSION, compact_json(one))
            elif one["type"] == "remark":
                statement = "INSERT INTO remarks VALUES (NULL, ?, ?, ?)"
                self._writer.execute(statement, one["alarm"], _VERSION, compact_json(one))
            elif one["type"] == "fault" or one["type"] == "port":
                statement = "INSERT INTO logbook VALUES (NULL, ?, ?, ?)"
                self._writer.execute(statement, one["t"], _VERSION, compact_json(one))

    def entries(
        self, since: float = -math.inf, until: float = math.inf, most: int = -1
    ) -> list[FaultRecord | PortRecord]:
        """The latest of that time, in the order in which they were told."""
        which = f"WHERE version = {_VERSION} AND t BETWEEN ? AND ? ORDER BY id DESC LIMIT ?"
        rows = self._writer.added_rows("logbook", "record", which, since, until, most)
        return [json.loads(text) for (text,) in reversed(rows)]

    def outages(
        self, since: float = -math.inf, until: float = math.inf, most: int = -1
    ) -> list[OutageRecord]:
        """The latest that reach into that time. With `since` infinite, those that are not over."""
        which = f"WHERE version = {_VERSION} AND start <= ? AND (end ISNULL OR end >= ?)"
        latest = f"{which} ORDER BY start DESC LIMIT ?"
        rows = self._writer.added_rows("outages", "record", latest, until, since, most)
        return [json.loads(text) for (text,) in reversed(rows)]

    def remarks(self, first_alarm: int = 0) -> list[RemarkRecord]:
        which = f"WHERE version = {_VERSION} AND alarm >= ? ORDER BY id"
        rows = self._writer.added_rows("remarks", "record", which, first_alarm)
        return [json.loads(text) for (text,) in rows]

    def statuses(self) -> list[StatusRecord]:
        """A recent one of each node that has ever sent one."""
        rows = self._writer.added_rows("nodes", "record", f"WHERE version = {_VERSION}")
        return [json.loads(text) for (text,) in rows]

    def runs(self) -> set[int]:
        """The runs that kept a logbook. For the others, faults are worked out from the frames."""
        return {run for (run,) in self._writer.added_rows("logged_runs", "run")}

    def begin(self, run: int) -> None:
        self._writer.execute("INSERT OR IGNORE INTO logged_runs VALUES (?)", run)

    def _keep_status(self, status: StatusRecord) -> None:
        node = status["node"]
        if abs(status["t"] - self._status_at.get(node, -math.inf)) >= _STATUS_S:
            self._status_at[node], row = status["t"], (node, _VERSION, compact_json(status))
            statement = "INSERT OR REPLACE INTO nodes VALUES (?, ?, ?)"
            self._writer.execute(statement, *row, key=("node", node))
