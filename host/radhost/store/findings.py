"""The queries for what the site's detector has found and learned."""

import json
import sqlite3
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import astuple, dataclass
from typing import Any

from radhost.model.records import AlarmRecord, FaultRecord, FindingRecord, WeatherRecord

_VERSION = 1  # Of the JSON in `alarms` and `notices`.


@dataclass(frozen=True)
class StoredAlarm:
    record: AlarmRecord
    is_open: bool  # Its incident may still go on.
    shift: float  # What to add to its times, to put them on the detector's clock.


@dataclass(frozen=True)
class Learned:
    t: float  # On the detector's clock.
    frame: int  # Those after it have not been learned from.
    first_frame: int  # Those up to this one were stored by a listener with no detector.
    lead: float  # By how much the detector's clock is ahead of the time line of all runs.
    state: str | None


class Findings:
    def __init__(
        self,
        transaction: Callable[[], AbstractContextManager[sqlite3.Connection]],
        rows: Callable[[str, str, str], list[Any]],
    ) -> None:
        """`rows` reads some columns of a table, which an old database may lack."""
        self._transaction = transaction
        self._rows = rows

    def save(self, records: Sequence[FindingRecord], is_owed: bool, shift: float = 0.0) -> None:
        """`is_owed` applies to new alarms. `shift` is as in a `StoredAlarm`."""
        if not records:
            return
        with self._transaction() as db:
            for one in records:
                text = json.dumps(one, separators=(",", ":"))
                if one["type"] == "alarm":
                    is_open = one.get("cut", False) or not one["final"]
                    db.execute(
                        "INSERT INTO alarms VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE"
                        " SET (version, record, shift, is_open) = (excluded.version,"
                        " excluded.record, excluded.shift, excluded.is_open)",
                        (one["id"], _VERSION, text, shift, is_open, is_owed),
                    )
                else:
                    row = _VERSION, text, shift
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

    def latest_alarms(self, most: int = -1) -> list[StoredAlarm]:
        """In order of id. Those that are still open are among them, however old."""
        first = f"WHERE version = {_VERSION} ORDER BY is_open DESC, id DESC LIMIT {most:d}"
        rows = sorted(self._rows("alarms", "id, record, is_open, shift", first))
        return [
            StoredAlarm(json.loads(text), bool(is_open), shift) for _, text, is_open, shift in rows
        ]

    def latest_notices(self, most: int = -1) -> list[tuple[WeatherRecord | FaultRecord, float]]:
        """The records of rain and of the detector's faults, each with its shift."""
        rows = reversed(self._rows("notices", "record, shift", _latest(most)))
        return [(json.loads(text), shift) for text, shift in rows]

    def everything(self) -> list[FindingRecord]:
        alarms = [one.record for one in self.latest_alarms()]
        return [*alarms, *(record for record, _ in self.latest_notices())]

    def keep_learned(self, learned: Learned) -> None:
        with self._transaction() as db:
            db.execute("INSERT OR REPLACE INTO learned VALUES (1, ?, ?, ?, ?, ?)", astuple(learned))

    def learned(self) -> Learned | None:
        """None if no listener has ever run the detector on this database."""
        rows = self._rows("learned", "t, frame, first_frame, lead, state", "")
        return Learned(*rows[0]) if rows else None


def _latest(most: int) -> str:
    return f"WHERE version = {_VERSION} ORDER BY id DESC LIMIT {most:d}"
