"""Decides who is owed what. How far each incident was told is stored, so nothing is owed twice."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from radhost.alarms.rules import Rules
from radhost.alarms.trigger import COMMAND, Trigger
from radhost.model.records import QUIET, USUAL, AlarmRecord, OutageRecord, Record, RemarkRecord
from radhost.store.database import Store
from radhost.store.debts import Told

BROKER = "mqtt"
_RECENT = 1000
_OLDEST_ESCALATED_S = 86400.0  # New rules must not wake anyone for last month's incidents.
_PEOPLES_FAULTS = ("database_replaced", "spool")  # Those that need a person, and are no outage.


class Due(NamedTuple):
    recipient: str
    kind: str
    record: Record


@dataclass(frozen=True)
class Recipients:
    command_kinds: frozenset[str] = frozenset()
    people: Sequence[str] = ()
    superiors: Sequence[str] = ()  # They are told only of what is not acknowledged.
    has_broker: bool = False
    is_stop_planned: bool = False  # As by --duration, so it is no news.


class Ledger:
    def __init__(
        self, recipients: Recipients, rules: Rules, trigger: Trigger, store: Store
    ) -> None:
        self._to, self._rules, self._trigger, self._store = recipients, rules, trigger, store
        self._first = store.findings.last_alarm_id() - _RECENT
        self._told = store.debts.told(self._first)
        self._acknowledged: dict[int, int] = {}
        for remark in store.logbook.remarks(self._first):
            self._take_remark(remark)
        self._cooling: dict[int, AlarmRecord] = {}  # Open, and held back by the cool-down.
        # An incident from before there was anyone to tell is told only if it is still going on.
        for one in store.findings.latest_alarms(_RECENT):
            if not one.is_open and one.record.get("rank", USUAL) > QUIET:
                self._told.setdefault(one.record["id"], Told(is_over=True))

    def take(self, record: Record, now: float) -> Iterator[Due]:
        if kind := self._trigger.kind_of(record):
            yield Due(COMMAND, kind, record)
        if record["type"] == "alarm":
            yield from self._to_broker("alarm", record)
            yield from self._take_alarm(record, now)
        elif record["type"] == "outage":
            yield from self._take_outage(record)
        elif record["type"] == "remark":
            self._take_remark(record)
        elif record["type"] == "fault" and record["fault"] in _PEOPLES_FAULTS:
            yield from (Due(name, "fault", record) for name in self._to.people)

    def review(self, now: float) -> Iterator[Due]:
        """What the passing of time brings: the end of a cool-down, and escalations."""
        for alarm in list(self._cooling.values()):
            yield from self._take_alarm(alarm, now)
        if (after_s := self._rules.escalate_s) is None:
            return
        for number, told in list(self._told.items()):
            if told.at is None or told.rank is None or told.is_escalated:
                continue
            is_due = after_s <= now - told.at < after_s + _OLDEST_ESCALATED_S
            is_unanswered = self._acknowledged.get(number, -1) < told.rank
            if is_due and is_unanswered and (alarm := self._store.findings.alarm(number)):
                self._note(number, replace(told, is_escalated=True))
                yield from self._to_all("escalation", alarm, self._to.superiors or self._to.people)

    def _take_alarm(self, alarm: AlarmRecord, now: float) -> Iterator[Due]:
        number, rank = alarm["id"], alarm.get("rank", USUAL)
        told = self._told.get(number, Told())
        is_over = alarm["final"] and not alarm.get("cut", False)
        self._cooling.pop(number, None)
        is_from_before = told.is_over and told.rank is None
        if rank > (told.rank or QUIET) and not is_from_before:
            if not self._is_cooling(number, rank, now):
                self._note(number, Told(rank, now, is_over=is_over))
                yield from self._to_all("alarm", alarm, self._to.people)
            elif not is_over:
                self._cooling[number] = alarm
        elif is_over and told.rank is not None and not told.is_over:
            self._note(number, replace(told, is_over=True))
            people = [*self._to.people, *(self._to.superiors if told.is_escalated else ())]
            yield from (Due(name, "over", alarm) for name in people)

    def _take_remark(self, remark: RemarkRecord) -> None:
        number = remark["alarm"]
        self._acknowledged[number] = max(remark["rank"], self._acknowledged.get(number, QUIET))

    def _take_outage(self, outage: OutageRecord) -> Iterator[Due]:
        if outage["cause"] == "listener" and outage["end"] is None and self._to.is_stop_planned:
            return
        everyone = [*self._to_broker("outage", outage)]
        everyone += [Due(name, "outage", outage) for name in self._to.people]
        # A recipient that cannot be reached is not told so.
        yield from (one for one in everyone if one.recipient != outage["port"])

    def _is_cooling(self, number: int, rank: int, now: float) -> bool:
        return any(
            one.at is not None and 0 <= now - one.at < self._rules.cool_down_s
            for other, one in self._told.items()
            if other != number and (one.rank or QUIET) >= rank
        )

    def _to_all(self, kind: str, alarm: AlarmRecord, people: Sequence[str]) -> Iterator[Due]:
        if kind in self._to.command_kinds:
            yield Due(COMMAND, kind, alarm)
        yield from (Due(name, kind, alarm) for name in people)

    def _to_broker(self, kind: str, record: Record) -> list[Due]:
        return [Due(BROKER, kind, record)] * self._to.has_broker

    def _note(self, number: int, told: Told) -> None:
        self._told[number] = told
        self._store.debts.note_told(number, told)
        self._told.pop(number - _RECENT, None)
        self._acknowledged.pop(number - _RECENT, None)
