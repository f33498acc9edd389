"""The queries for what the site's detector has found and learned."""

import json
import sqlite3
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

from radhost.model.records import AlarmRecord, FaultRecord, FindingRecord, WeatherRecord, time_of

_VERSION = 1  # Of the JSON in `alarms` and `notices`.


class Findings:
    def __init__(
        self,
        transaction: Callable[[], AbstractContextManager[sqlite3.Connection]],
        rows: Callable[[str, str, str], list[Any]],
    ) -> None:
        """`rows` reads some columns of a table, which an old database may lack."""
        self._transaction = transaction
        self._rows = rows

    def save(self, records: Sequence[FindingRecord], is_owed: bool, is_cut: bool = False) -> None:
        """`is_owed` applies to new alarms. `is_cut` says that only a stop has made them final."""
        if not records:
            return
        with self._transaction() as db:
            for one in records:
                text = json.dumps(one, separators=(",", ":"))
                if one["type"] == "alarm":
                    db.execute(
                        "INSERT INTO alarms VALUES (?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET"
                        " (version, record, is_open) = (excluded.version, excluded.record,"
                        " excluded.is_open)",
                        (one["id"], _VERSION, text, is_cut or not one["final"], is_owed),
                    )
                else:
                    row = time_of(one), _VERSION, text
                    db.execute("INSERT INTO notices VALUES (NULL, ?, ?, ?)", row)

    def end_incidents(self, ids: Sequence[int]) -> None:
        """These were cut short by a stop, and have not gone on."""
        if ids:
            with self._transaction() as db:
                db.executemany("UPDATE alarms SET is_open = 0 WHERE id = ?", zip(ids))

    def mark_delivered(self, alarm_id: int) -> None:
        with self._transaction() as db:
            db.execute("UPDATE alarms SET is_owed = 0 WHERE id = ?", (alarm_id,))

    def owed(self) -> list[AlarmRecord]:
        rows = self._rows("alarms", "record", f"WHERE is_owed AND version = {_VERSION} ORDER BY id")
        return [json.loads(record) for (record,) in rows]

    def last_alarm_id(self) -> int:
        return next(iter(self._rows("alarms", "max(id)", "")), (0,))[0] or 0

    def latest_alarms(self, most: int = -1) -> list[tuple[AlarmRecord, bool]]:
        """In order of id, each with whether its incident may still go on."""
        rows = self._rows("alarms", "record, is_open", _latest(most))
        return [(json.loads(record), bool(is_open)) for record, is_open in reversed(rows)]

    def latest_notices(self, most: int = -1) -> list[WeatherRecord | FaultRecord]:
        """The records of rain, and of backgrounds that changed."""
        return [
            json.loads(one) for (one,) in reversed(self._rows("notices", "record", _latest(most)))
        ]

    def keep_learned(self, t: float, state: str | None) -> None:
        """`t` is on the time line of all runs. The frames after it have not been learned from."""
        with self._transaction() as db:
            db.execute("INSERT OR REPLACE INTO learned VALUES (1, ?, ?)", (t, state))

    def learned(self) -> tuple[float, str | None] | None:
        """None if no listener has ever run the detector on this database."""
        return next(iter(self._rows("learned", "t, state", "")), None)


def _latest(most: int) -> str:
    return f"WHERE version = {_VERSION} ORDER BY id DESC LIMIT {most:d}"
