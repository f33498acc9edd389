"""Events to the records that a listener prints: enters, passes, statuses and faults.

The MQTT publisher and a report run one over the stored frames too, and so say the same.
"""

import math
from collections.abc import Callable, Container, Iterator
from typing import TypeGuard

from radhost.clock.boots import TICK_S
from radhost.clock.waiting import Waiting
from radhost.events.health import NodeHealth, Roster
from radhost.events.interpreter import STATUS_FIT_S, NodeEvent, PassEvent, StatusEvent
from radhost.model import records
from radhost.model.packets import Arrival
from radhost.model.records import EventRecord, FaultRecord, LinkFields, Record, StatusRecord
from radhost.store.database import Store

USUAL_SLOT_S = 0.1

News = StatusEvent | PassEvent
# An event, its own record, and the faults that it brought to light.
Reported = tuple[News, EventRecord | StatusRecord, list[FaultRecord]]


def is_news(event: NodeEvent) -> TypeGuard[News]:
    """Whether it gets a record. A node repeats a pass event until that is acknowledged."""
    is_new_pass_event = isinstance(event, PassEvent) and event.frame.is_new_event
    return is_new_pass_event or isinstance(event, StatusEvent)


class Reporter:
    """`now` is always on the monotonic clock of the run that heard the latest event."""

    def __init__(
        self,
        store: Store,
        listed: Container[int] | None = None,
        slot_s: Callable[[str], float] = lambda _port: USUAL_SLOT_S,
    ) -> None:
        """`listed` are the site's nodes. `slot_s` gives the length of a radio port's slots."""
        self.next_check = math.inf  # No node can fall silent before this.
        self.roster = Roster(store, listed, slot_s)
        self.unreported: set[int] = set()  # The frames of the new events that are waiting.
        self._waiting = Waiting[tuple[News, NodeHealth]]()

    def take(self, event: NodeEvent) -> list[FaultRecord]:
        """Returns the faults that need no clock, such as a reboot. The rest comes from `due`."""
        health, faults = self.roster.heard(event)
        self.next_check = min(self.next_check, health.silent_at)
        if is_news(event):
            self._waiting.add(event.clock, (event, health))
            if event.frame.is_new_event:
                self.unreported.add(event.frame.id)
        elif event.frame.arrival.probed is not None:
            self._waiting.note_reply(event.clock)
        return faults

    def due(self, now: float, status_fit_s: float = STATUS_FIT_S) -> list[Reported]:
        """The statuses and new pass events whose clocks can by now be trusted."""
        return [
            (event, *self._status(event, health, status_fit_s))
            if isinstance(event, StatusEvent)
            else (event, _pass_record(event, health), [])
            for event, health in self._release(now)
        ]

    def records(self, now: float) -> list[Record]:
        """What `due` gives, as it is printed."""
        due = self.due(now, STATUS_FIT_S)
        return [one for _, record, faults in due for one in (record, *faults)]

    def health_records(self, now: float) -> list[StatusRecord | FaultRecord]:
        """The statuses and faults of `records`, without the cost of timing pass events."""
        records: list[StatusRecord | FaultRecord] = []
        for event, health in self._release(now):
            if isinstance(event, StatusEvent):
                status, faults = self._status(event, health, STATUS_FIT_S)
                records += [status, *faults]
        return records

    def silences(self, now: float, utc_offset: float) -> list[FaultRecord]:
        """A fault for each node that has fallen silent since the last call."""
        if now < self.next_check:
            return []
        faults = self.roster.check(now, now + utc_offset)
        self.next_check = self.roster.next_silence()
        return faults

    def _release(self, now: float) -> Iterator[tuple[News, NodeHealth]]:
        for event, health in self._waiting.take(now):
            if isinstance(event, PassEvent):
                self.unreported.discard(event.frame.id)
                health.note_event(event.enter, is_exit=event.stage == "exit")
            yield event, health

    def _status(
        self, event: StatusEvent, health: NodeHealth, fit_s: float
    ) -> tuple[StatusRecord, list[FaultRecord]]:
        arrival, sent = event.frame.arrival, event.clock.roughly(event.sent, fit_s)
        utc, uptime = sent.time + arrival.utc_offset, event.sent * TICK_S
        record, faults = health.report(event.status, utc, uptime, sent.error, _link(arrival))
        self.next_check = min(self.next_check, health.silent_at)
        return record, faults


def _pass_record(event: PassEvent, health: NodeHealth) -> EventRecord:
    arrival, enter = event.frame.arrival, event.clock.to_host(event.enter)

    def to_time(ticks: int) -> float:
        return enter.time if ticks == event.enter else event.clock.to_host(ticks).time

    if event.stage == "enter":
        record = records.enter_record(event.node, enter.time + arrival.utc_offset)
    else:
        make = records.pass_record if event.stage == "exit" else records.progress_record
        record = make(event.to_pass(to_time, health.threshold), arrival.utc_offset)
    record.update(boot=event.boot, seq=event.seq, clock_error=records.seconds(enter.error))
    record.update(**_link(arrival))
    return record


def _link(arrival: Arrival) -> LinkFields:
    return {"keyed": bool(arrival.keyed), "rssi": arrival.rssi, "snr": arrival.snr}
