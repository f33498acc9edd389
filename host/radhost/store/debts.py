"""The queries for alarms and messages that are owed, and for how far each cause was told."""

import json
from collections.abc import Iterable
from dataclasses import astuple, dataclass

from radhost.model.records import Record, compact_json
from radhost.store.writer import Writer

_VERSION = 1  # Of the JSON in `debts`.


@dataclass(frozen=True)
class Debt:
    """One thing that must reach one recipient."""

    id: int  # It grows, and is unique among the databases of one listener.
    recipient: str
    kind: str
    since: float  # When its cause was.
    record: Record
    headline: str


@dataclass(frozen=True)
class Told:
    """How far an incident has been told. Each of these is owed only once."""

    rank: int | None = None  # The highest level that people were told of, if any.
    at: float | None = None  # When that was.
    is_escalated: bool = False
    is_over: bool = False


@dataclass(frozen=True)
class ToldPass:
    """A node's latest pass that raised an alarm, named as the node names it."""

    boot: int
    enter_ticks: int
    is_over: bool


class Debts:
    def __init__(self, writer: Writer) -> None:
        self._writer = writer

    def add(self, debt: Debt) -> None:
        row = debt.id, debt.recipient, debt.kind, debt.since, _VERSION, compact_json(debt.record)
        statement = "INSERT OR REPLACE INTO debts VALUES (?, ?, ?, ?, ?, ?, ?)"
        self._writer.execute(statement, *row, debt.headline, key=("debt", debt.id))

    def settle(self, debt_id: int) -> None:
        self._writer.execute("DELETE FROM debts WHERE id = ?", debt_id, key=("debt", debt_id))

    def owed(self) -> list[Debt]:
        columns = "id, recipient, kind, since, record, headline"
        rows = self._writer.added_rows("debts", columns, f"WHERE version = {_VERSION} ORDER BY id")
        return [Debt(n, to, kind, t, json.loads(text), line) for n, to, kind, t, text, line in rows]

    def note_told(self, alarm_id: int, told: Told) -> None:
        statement = "INSERT OR REPLACE INTO told VALUES (?, ?, ?, ?, ?)"
        self._writer.execute(statement, alarm_id, *astuple(told))

    def told(self, first_alarm: int) -> dict[int, Told]:
        rows = self._writer.added_rows("told", "*", "WHERE alarm >= ?", first_alarm)
        return {n: Told(rank, at, *map(bool, flags)) for n, rank, at, *flags in rows}

    def note_told_pass(self, node: int, told: ToldPass) -> None:
        statement = "INSERT OR REPLACE INTO told_passes VALUES (?, ?, ?, ?)"
        self._writer.execute(statement, node, *astuple(told), key=("told_pass", node))

    def told_passes(self) -> dict[int, ToldPass]:
        rows = self._writer.added_rows("told_passes", "*")
        return {node: ToldPass(boot, ticks, bool(over)) for node, boot, ticks, over in rows}

    def hold(self, frames: Iterable[int]) -> None:
        """These events are stored, but wait for their clocks, so nobody has been told of them."""
        self._writer.execute_many("INSERT OR IGNORE INTO held VALUES (?)", zip(frames))

    def release(self, frames: Iterable[int]) -> None:
        self._writer.execute_many("DELETE FROM held WHERE frame = ?", zip(frames))

    def held(self) -> list[int]:
        return [frame for (frame,) in self._writer.added_rows("held", "frame", "ORDER BY frame")]
