"""The statuses and faults that the listener printed, worked out again from its frames."""

import math
from collections.abc import Container, Mapping

from radhost.clock.boots import TICK_S, BootClock, unwrap
from radhost.clock.waiting import Waiting
from radhost.events.health import NodeHealth, Roster
from radhost.listen.station import STATUS_FIT_S, USUAL_SLOT_S, link_fields
from radhost.model.packets import Arrival, Decoded
from radhost.results.listener_runs import Run
from radhost.results.recording import HealthLog
from radhost.store.database import Store, StoredFrame
from radproto.messages import Event, Exit, Status

_News = tuple[Arrival, Status | Event, NodeHealth, BootClock, int]


class StoredHealth:
    def __init__(
        self, store: Store, runs: Mapping[int, Run], listed: Container[int] | None, log: HealthLog
    ) -> None:
        self._store = store
        self._runs = runs
        self._listed = listed
        self._log = log
        self._frame = 0
        self._begin(run=0)

    def hear(self, frame: StoredFrame, heard: Decoded, clock: BootClock) -> None:
        if frame.run != self._run:
            self.finish()
            self._begin(frame.run)
        arrival, packet, message = frame.arrival, heard.packet, heard.message
        now, shift, self._frame = arrival.arrived, arrival.utc_offset, frame.id
        self._tell(now)
        self._find_silences(now, shift)

        sent_at = arrival.sent_at
        health, faults = self._roster.heard(packet.node, packet.boot, now, now + shift, sent_at)
        self._log.take(faults)
        if sent_at is not None and health.first_heard == now:
            health.expect_radio(USUAL_SLOT_S)
        if isinstance(message, Status) or (frame.is_new_event and isinstance(message, Event)):
            self._news.add(clock, (arrival, message, health, clock, clock.latest))
        elif arrival.probed is not None:
            self._news.note_reply(clock)
        self._tell(now)
        self._check_at = min(self._check_at, health.silent_at)

    def finish(self) -> None:
        self._tell(math.inf)
        if run := self._runs.get(self._run):
            self._find_silences(run.until, run.utc_offset)

    def _find_silences(self, now: float, shift: float) -> None:
        while (due := self._check_at) < now:
            self._log.take(self._roster.check(due, due + shift))
            self._check_at = self._roster.next_silence()

    def _begin(self, run: int) -> None:
        """Each run of the listener began by knowing no node."""
        self._run = run
        self._roster = Roster(self._count_events, self._listed)
        self._news = Waiting[_News]()
        self._check_at = math.inf

    def _count_events(self, node: int, boot: int) -> int:
        return self._store.count_events(node, boot, self._frame)

    def _tell(self, now: float) -> None:
        for arrival, message, health, clock, sent in self._news.take(now):
            if isinstance(message, Status):
                t, error = clock.roughly(sent, STATUS_FIT_S)
                records = health.report(message, t + arrival.utc_offset, sent * TICK_S, error)
                records[0] |= link_fields(arrival)
                self._log.take(records)
                self._check_at = min(self._check_at, health.silent_at)
                continue
            health.events += 1
            if isinstance(message, Exit):
                health.exited(unwrap(message.enter, sent))
            else:
                health.entered(unwrap(message.enter, sent), arrival.arrived)
