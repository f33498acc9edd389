"""The one way out for alarms, to a command, to phones and to a broker alike."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing

from radhost.alarms.broker import Broker
from radhost.alarms.courier import Courier
from radhost.alarms.grading import Grader
from radhost.alarms.lane import LAST_CALL_S, LATE_S, Lane, Tally
from radhost.alarms.ledger import COMMAND, Due, Ledger, Recipients
from radhost.alarms.rules import Rules
from radhost.alarms.trigger import DROPPED, FAILED, Trigger
from radhost.events.outages import Condition
from radhost.listen.audience import Audience, Session
from radhost.model.records import AlarmRecord, Record, fault_record, time_of
from radhost.model.site import Site
from radhost.results.fitting import Fitted
from radhost.store.database import Store
from radhost.store.debts import Debt
from radhost.wording.records import headline
from radhost.words import plural

_REVIEW_S = 1.0
_REPORT_S, _SELDOMEST_REPORT_S = 10.0, 3600.0  # Between the faults of one that keeps failing.
_STEP_S = 0.05


class Alerts(Audience):
    def __init__(
        self,
        couriers: Sequence[Courier],
        recipients: Recipients,
        rules: Rules,
        site: Site | None,
        is_live: bool = True,
    ) -> None:
        self.couriers, self.is_told = couriers, bool(couriers)
        self._recipients, self._rules, self._site = recipients, rules, site
        self._is_live = is_live
        self._trigger = Trigger(recipients.command_kinds)
        self._wake: Callable[[], None] = lambda: None
        self._lanes = {
            one.name: Lane(one, lambda: self._store.debts, lambda: self._wake()) for one in couriers
        }
        self._conditions = {name: Condition("delivery", name) for name in self._lanes}
        self._reports = dict.fromkeys(self._lanes, (-math.inf, _REPORT_S))  # When, and the pause.
        self._last_id, self._review_at, self._stopped_at = 0, -math.inf, math.inf
        self._is_over = False

    def begin(self, session: Session) -> None:
        self._store, self._wake = session.store, session.wake
        store, is_first = session.store, not self._last_id
        self._trigger.take_up(store)
        self._grader = Grader(self._rules, self._site, store.findings)
        self._ledger = Ledger(self._recipients, self._rules, self._trigger, store)
        stored = store.debts.owed()
        self._last_id = max([1, self._last_id, *(one.id for one in stored)])
        with store.writer.together():
            # After the first session, memory knows best what is owed.
            for debt in (one for one in stored if one.recipient in self._lanes):
                if is_first:
                    self._lanes[debt.recipient].add(debt, is_late=True)
                else:
                    store.debts.settle(debt.id)
            for lane in self._lanes.values():
                if isinstance(lane.courier, Broker):
                    lane.courier.use(session.broker)
                for debt in () if is_first else lane.debts():
                    store.debts.add(debt)

    def take(
        self, records: list[Record], now: float, utc_offset: float, is_late: bool = False
    ) -> list[Record]:
        records = self._grader.take(records)
        for record in records if self._lanes else ():
            for due in self._ledger.take(record, now):
                # A node keeps its events while the listener is away, so they may be old news.
                age_s = now + utc_offset - time_of(record)
                is_old = self._is_live and due.kind != "over" and age_s > LATE_S
                self._owe(due, now - age_s * is_old, is_late)
        return records

    def step(self, now: float, utc_offset: float, is_watched: bool) -> list[Record]:
        with self._store.writer.together():
            for lane in self._lanes.values():
                lane.collect(now)
            if now >= self._review_at:
                self._review_at = now + _REVIEW_S
                for due in self._ledger.review(now):
                    self._owe(due, now, is_late=False)
        for lane in () if self._is_over else self._lanes.values():
            lane.start(now)
        return [one for lane in self._lanes.values() for one in self._news(lane, now, utc_offset)]

    def wind_up(self, now: float) -> bool:
        lanes = self._lanes.values()
        if self._stopped_at == math.inf:
            self._stopped_at = now
            for lane in lanes:
                lane.stop(now)
        if not self._is_over and all(
            one.is_idle(now) or self._is_overdue(one, now) for one in lanes
        ):
            self.abandon(now)
        return self._is_over

    def abandon(self, now: float) -> None:
        self._is_over = True
        with self._store.writer.together():
            for lane in self._lanes.values():
                lane.abandon(now)
                lane.tally.dropped += 0 if self._is_live else lane.untried()

    def close(self) -> None:
        """However the listener ends, no command outlives it."""
        for courier in self.couriers:
            courier.abandon()

    def graded(self, records: list[Fitted]) -> list[Fitted]:
        """For a recording, in which an alarm's level may rest on a track that comes after it."""
        tracks = {one["id"]: one for one in records if one["type"] == "track"}
        with closing(Store(None, writable=True)) as store:
            grader = Grader(self._rules, self._site, store.findings)

            def graded(alarm: AlarmRecord) -> AlarmRecord:
                grader.take([tracks[number] for number in alarm["tracks"]])
                return grader.graded(alarm)

            return [graded(one) if one["type"] == "alarm" else one for one in records]

    def raise_all(self, records: Sequence[Record]) -> list[Record]:
        """Delivers a recording's alarms, and waits for that. Returns the faults."""
        if not self._lanes:
            return []
        woken, faults = threading.Event(), list[Record]()
        last = max(map(time_of, records), default=0.0)
        with closing(Store(None, writable=True)) as store, closing(self):
            self.begin(Session(store, last, woken.set))
            with store.writer.together():
                for record in records:  # The cool-down goes by the recording's own time.
                    for due in self._ledger.take(record, record.get("raised", last)):
                        self._owe(due, last, is_late=False)
            self._review_at, zero = math.inf, time.monotonic() - last
            while not self.wind_up(now := time.monotonic() - zero):
                woken.clear()
                faults += self.step(now, last - now, is_watched=False)
                woken.wait(_STEP_S)
            return faults + self.step(now, last - now, is_watched=False)

    def _is_overdue(self, lane: Lane, now: float) -> bool:
        """A recording has no next run to leave its messages to, so it goes on while they go out."""
        goes_on = not self._is_live and lane.courier.name != COMMAND
        since = max(self._stopped_at, lane.delivered_at) if goes_on else self._stopped_at
        return now >= since + LAST_CALL_S + lane.courier.patience_s

    def _owe(self, due: Due, since: float, is_late: bool) -> None:
        text = headline(due.record, self._site)
        text = f"Not acknowledged: {text}" if due.kind == "escalation" else text
        self._last_id += 1
        debt = Debt(self._last_id, due.recipient, due.kind, since, due.record, text)
        self._lanes[due.recipient].add(debt, is_late)

    def _news(self, lane: Lane, now: float, utc_offset: float) -> list[Record]:
        """What has gone wrong, with many failures summed up as one."""
        name, tally, utc = lane.courier.name, lane.tally, now + utc_offset
        who, runs = ("the command", "runs") if name == COMMAND else (name, "messages")
        problem = lane.problem and f"{who} {lane.problem}"
        news: list[Record] = [*self._conditions[name].note(problem, utc)] if self._is_live else []
        reported_at, pause_s = self._reports[name]
        is_due = self._is_over or (self._stopped_at == math.inf and now >= reported_at + pause_s)
        if is_due and (tally.failed or tally.dropped):
            is_again = lane.delivered_at < reported_at
            self._reports[name] = (
                now,
                min(2 * pause_s, _SELDOMEST_REPORT_S) if is_again else _REPORT_S,
            )
            lane.tally = Tally()
            if tally.failed:
                often = f"{tally.failed:,} {runs} failed; last, " if tally.failed > 1 else ""
                news.append(fault_record(None, utc, FAILED, f"{often}{who} {tally.problem}"))
            if tally.dropped:
                lost = plural(tally.dropped, "alarm", "alarms")
                news.append(fault_record(None, utc, DROPPED, f"{who} was too slow for {lost}"))
        return news
