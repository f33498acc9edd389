"""The queries for what the site's detector has found and learned."""

import json
from collections.abc import Sequence
from dataclasses import astuple, dataclass

from radhost.model.records import (
    AlarmRecord,
    FaultRecord,
    FindingRecord,
    WeatherRecord,
    compact_json,
)
from radhost.store.writer import Writer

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
    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._rows = writer.added_rows

    def save(self, records: Sequence[FindingRecord], shift: float = 0.0) -> None:
        """`shift` is as in a `StoredAlarm`."""
        with self._writer.together():
            for one in records:
                row = _VERSION, compact_json(one), shift
                if one["type"] == "alarm":
                    row = one["id"], *row, one.get("cut", False) or not one["final"]
                    statement = "INSERT OR REPLACE INTO alarms VALUES (?, ?, ?, ?, ?)"
                    self._writer.execute(statement, *row)
                else:
                    self._writer.execute("INSERT INTO notices VALUES (NULL, ?, ?, ?)", *row)

    def amend(self, alarm: AlarmRecord) -> None:
        """Its level has changed, and its times have not."""
        statement = "UPDATE alarms SET record = ? WHERE id = ?"
        self._writer.execute(statement, compact_json(alarm), alarm["id"])

    def end_incidents(self, ids: Sequence[int]) -> None:
        """These were cut short by a stop, and have not gone on."""
        self._writer.execute_many("UPDATE alarms SET is_open = 0 WHERE id = ?", zip(ids))

    def alarm(self, alarm_id: int) -> AlarmRecord | None:
        rows = self._rows("alarms", "record", f"WHERE version = {_VERSION} AND id = ?", alarm_id)
        return json.loads(rows[0][0]) if rows else None

    def last_alarm_id(self) -> int:
        """An incident that damage has taken may still be among those that were told."""
        found = [*self._rows("alarms", "max(id)", ""), *self._rows("told", "max(alarm)", "")]
        return max((last or 0 for (last,) in found), default=0)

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
        statement = "INSERT OR REPLACE INTO learned VALUES (1, ?, ?, ?, ?, ?)"
        self._writer.execute(statement, *astuple(learned), key="learned")

    def learned(self) -> Learned | None:
        """None if no listener has ever run the detector on this database."""
        rows = self._rows("learned", "t, frame, first_frame, lead, state", "")
        return Learned(*rows[0]) if rows else None


def _latest(most: int) -> str:
    return f"WHERE version = {_VERSION} ORDER BY id DESC LIMIT {most:d}"
