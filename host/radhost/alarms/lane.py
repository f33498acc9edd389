"""One recipient's debts: which goes next, and what follows a failure.

Incidents go first, then tracks, then passes, and then faults. Each urgency has places of its own,
so deliveries that hang can hold up only those that matter no more than they do.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from radhost.alarms.courier import Courier, Delivery, Outcome, subject
from radhost.store.debts import Debt, Debts

log = logging.getLogger(__name__)

MOST_WAITING = 2000  # Of each urgency. Incidents have no limit.
OVERLAP_S = 0.25  # Where several may run, the next starts beside one that has run for this long.
LAST_CALL_S = 1.0  # This long after a stop, the newest debt starts whatever else is running.
LATE_S = 60.0
STALE_S, MOST_STALE = 3600.0, 5  # More debts than this, that are so old, go as one summary.
_GATHER_S, _LONGEST_GATHER_S, _CALM_S = 5.0, 1800.0, 600.0
_INCIDENT, _FAULT = 0, 3
_URGENCIES = {"alarm": 0, "escalation": 0, "over": 0, "track": 1, "final": 1, "enter": 2, "pass": 2}


@dataclass
class _Owed:
    debt: Debt
    is_late: bool
    not_before: float = -math.inf
    failures: int = 0

    @property
    def urgency(self) -> int:
        return _URGENCIES.get(self.debt.kind, _FAULT)

    @property
    def incident(self) -> int | None:
        return self.debt.record["id"] if self.debt.record["type"] == "alarm" else None


@dataclass
class _Run:
    owed: list[_Owed]
    began: float
    outcome: Outcome


@dataclass
class Tally:
    """What has gone wrong since it was last reported."""

    failed: int = 0
    dropped: int = 0
    problem: str = ""


class Lane:
    def __init__(
        self, courier: Courier, book: Callable[[], Debts], wake: Callable[[], None]
    ) -> None:
        """`book` gives where debts are stored. Any thread calls `wake` when a delivery ends."""
        self.courier = courier
        self.tally = Tally()
        self.problem: str | None = None  # Of the last delivery, if that failed.
        self.delivered_at = -math.inf
        self._book, self._wake = book, wake
        self._waiting: list[dict[int, _Owed]] = [{} for _ in range(_FAULT + 1)]
        self._running: list[_Run] = []
        self._last_call_at, self._is_stopping = math.inf, False
        self._gather_s, self._gathered_at = _GATHER_S, -math.inf
        self._subjects: set[object] = set()  # What has been told of since it was last calm.

    def debts(self) -> list[Debt]:
        owed = [one for queue in self._waiting for one in queue.values()]
        return [one.debt for one in owed + [one for run in self._running for one in run.owed]]

    def add(self, debt: Debt, is_late: bool) -> None:
        new = _Owed(debt, is_late)
        queue = self._waiting[new.urgency]
        for old in [one for one in queue.values() if new.incident and one.incident == new.incident]:
            self._take_place_of(new, queue.pop(old.debt.id))
        queue[debt.id] = new
        self._book().add(new.debt)
        if new.urgency != _INCIDENT and len(queue) > MOST_WAITING:
            oldest = queue.pop(next(iter(queue))).debt
            log.info("Too many alarms are waiting. Dropped: %s", oldest.headline)
            self._book().settle(oldest.id)
            self.tally.dropped += 1

    def collect(self, now: float) -> None:
        """Deals with the deliveries that have ended."""
        for run in [one for one in self._running if one.outcome.done()]:
            self._running.remove(run)
            if run.outcome.cancelled():
                self._put_back(run.owed, now)
            elif (problem := run.outcome.result()) is None:
                if self.problem is not None and self.courier.fails_as_a_whole:
                    self._hasten(now)
                self.problem, self.delivered_at = None, now
                for one in run.owed:
                    self._book().settle(one.debt.id)
            else:
                self._fail(run.owed, problem, now)

    def start(self, now: float) -> None:
        """Starts what is due. What `collect` has settled should be on disk by now."""
        for urgency, queue in enumerate(self._waiting):
            while queue and self._has_room(urgency, now) and (due := self._next(urgency, now)):
                self._start(due, now)
        if now >= self._last_call_at:
            self._last_call_at = math.inf
            if due := next(filter(None, (self._due(queue, now) for queue in self._waiting)), None):
                self._start(due[-1:], now)

    def stop(self, now: float) -> None:
        self._is_stopping = True
        if self.courier.most_running > 1:
            self._last_call_at = now + LAST_CALL_S

    def is_idle(self, now: float) -> bool:
        return not self._running and not any(self._due(queue, now) for queue in self._waiting)

    def abandon(self, now: float) -> None:
        """What this cuts short is still owed."""
        self.collect(now)
        cut, self._running = self._running, []
        self.courier.abandon()
        for run in cut:
            outcome = run.outcome
            is_done = outcome.done() and not outcome.cancelled()
            if is_done and (problem := outcome.result()) is not None:
                self.tally.failed, self.tally.problem = self.tally.failed + 1, problem
            if is_done and outcome.result() is None:
                for one in run.owed:
                    self._book().settle(one.debt.id)
            else:
                self._put_back(run.owed, math.inf)

    def untried(self) -> int:
        return sum(one.not_before == -math.inf for queue in self._waiting for one in queue.values())

    def _has_room(self, urgency: int, now: float) -> bool:
        rivals = [run.began for run in self._running if run.owed[0].urgency == urgency]
        # Quick deliveries go one at a time and in order, with the more urgent first.
        ahead = [run.began for run in self._running if run.owed[0].urgency <= urgency]
        is_clear = all(now - began >= OVERLAP_S for began in ahead)
        return is_clear and len(rivals) < self.courier.most_running

    def _due(self, queue: dict[int, _Owed], now: float) -> list[_Owed]:
        busy = {one.incident for run in self._running for one in run.owed} - {None}
        return [o for o in queue.values() if o.not_before <= now and o.incident not in busy]

    def _next(self, urgency: int, now: float) -> list[_Owed]:
        due = self._due(self._waiting[urgency], now)
        if due and urgency == _FAULT and self.courier.gathers:
            return self._gathered(due, now)
        stale = [one for one in due if one.debt.since < now - STALE_S]
        if self.courier.sums_up and len(stale) > MOST_STALE:
            fresh = [one for one in due if one.debt.since >= now - STALE_S]
            return fresh[:1] or [
                o for o in self._waiting[urgency].values() if o in stale or o.failures
            ]
        return due[:1]

    def _gathered(self, due: list[_Owed], now: float) -> list[_Owed]:
        """A node that keeps coming and going is told of ever less often, but delays no other."""
        first = min(one.debt.since for one in due)
        is_restless = first < self._gathered_at + _CALM_S
        pause_s = min(2 * self._gather_s, _LONGEST_GATHER_S) if is_restless else _GATHER_S
        is_new = not any(one.failures for one in due)
        if is_new and not self._is_stopping:
            known = self._subjects if is_restless else set[object]()
            untold = (one.debt.since for one in due if subject(one.debt.record) not in known)
            usual_at = max(first + _GATHER_S, self._gathered_at + pause_s)
            if now < min(usual_at, min(untold, default=math.inf) + _GATHER_S):
                return []
            self._gather_s, self._gathered_at = pause_s if now >= usual_at else self._gather_s, now
            self._subjects = known | {subject(one.debt.record) for one in due}
        return list(self._waiting[_FAULT].values())

    def _start(self, owed: list[_Owed], now: float) -> None:
        for one in owed:
            del self._waiting[one.urgency][one.debt.id]
        *others, last = (one.debt for one in owed)
        is_gathered = self.courier.gathers and owed[0].urgency == _FAULT
        is_late = any(
            one.is_late or (now - one.debt.since > LATE_S and (one.failures > 0 or not is_gathered))
            for one in owed
        )
        headline = "Late: " * is_late + last.headline
        if others and not is_gathered:
            headline = f"Late: {len(owed):,} alarms were missed. The last: {last.headline}"
        rest = tuple((one.record, one.headline) for one in others)
        outcome = self.courier.send(Delivery(last.kind, last.record, headline, is_late, rest))
        self._running.append(_Run(owed, now, outcome))
        outcome.add_done_callback(lambda _: self._wake())

    def _fail(self, owed: list[_Owed], problem: str, now: float) -> None:
        self.problem = self.tally.problem = problem
        self.tally.failed += 1
        failures = max(one.failures for one in owed) + 1
        wait_s = self.courier.retry_s(owed[0].urgency == _INCIDENT, failures)
        for one in owed:
            one.failures = failures
            if wait_s is None:
                self._book().settle(one.debt.id)
        if wait_s is not None:
            self._put_back(owed, now + wait_s)

    def _hasten(self, now: float) -> None:
        for one in (one for queue in self._waiting for one in queue.values()):
            one.not_before = min(one.not_before, now)

    def _put_back(self, owed: list[_Owed], not_before: float) -> None:
        queue = self._waiting[owed[0].urgency]
        newer = {one.incident: one for one in queue.values() if one.incident}
        for one in owed:
            if one.incident and (new := newer.get(one.incident)):
                self._take_place_of(new, one)
            else:
                one.not_before, queue[one.debt.id] = not_before, one
        self._waiting[owed[0].urgency] = dict(sorted(queue.items()))

    def _take_place_of(self, new: _Owed, old: _Owed) -> None:
        """Of an incident's debts only the latest need go. It is the alarm, if that never went."""
        kind = "alarm" if (old.debt.kind, new.debt.kind) == ("alarm", "over") else new.debt.kind
        new.debt = replace(new.debt, kind=kind, since=min(old.debt.since, new.debt.since))
        new.is_late |= old.is_late
        self._book().settle(old.debt.id)
        self._book().add(new.debt)
