"""A listener's own loop in simulated time, through many incidents and every kind of trouble.

The node's logic, the detector, the database and the delivery of alarms are real. The clock, the
port and the recipients are not. A kill is an exception, from wherever the listener calls this rig.
"""

import math
import queue
import random
import sqlite3
import threading
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

from radhost.alarms.alerts import Alerts
from radhost.alarms.courier import Courier, Delivery, Outcome
from radhost.alarms.ledger import COMMAND, Recipients
from radhost.alarms.rules import Rules
from radhost.links.port import Chunk
from radhost.links.serial_port import PortChange
from radhost.listen import listener, loop
from radhost.listen.audience import Audience, Session
from radhost.model.pulses import PulseTrain
from radhost.model.records import USUAL, AlarmRecord, Record, RemarkRecord
from radhost.sim.virtual import VirtualNode
from radhost.store import writer
from radnode.settings import Settings

EPOCH = 1.8e9
PHONE = "notify 1"
TROUBLES = "kill", "stop", "pause", "unplug", "lock", "full", "damage", "network", "hang"
_PORT = "node"
_BACKGROUND, _BURST, _BURST_S = 0.3, 100, 2.0
_NEAR_S, _FINE_STEP_S = 6.0, 0.3
_TAIL_S = 3600.0  # With no trouble, for what is still owed.


class _Kill(BaseException):
    pass


@dataclass
class Tally:
    troubles: Counter[str] = field(default_factory=Counter[str])
    # By recipient and incident: how often its alarm came, and how often it might have come again.
    told: Counter[tuple[str, int]] = field(default_factory=Counter[tuple[str, int]])
    in_flight: Counter[tuple[str, int]] = field(default_factory=Counter[tuple[str, int]])
    ends: Counter[int] = field(default_factory=Counter[int])
    remarks: list[RemarkRecord] = field(default_factory=list[RemarkRecord])  # Once on disk.

    def outcome(self, recipient: str, incidents: int) -> tuple[int, int, int]:
        """How many alarms were lost, how many repeated, and how many of those with no excuse."""
        keys = [(recipient, incident) for incident in range(incidents)]
        repeats = {key: self.told[key] - 1 for key in keys if self.told[key]}
        unexcused = sum(max(n - self.in_flight[key], 0) for key, n in repeats.items())
        return incidents - len(repeats), sum(repeats.values()), unexcused


class _Recipient(Courier):
    """It has a message at once, but takes a while to say so."""

    def __init__(self, ordeal: "Ordeal", name: str) -> None:
        self.name, self.gathers, self._ordeal = name, name == PHONE, ordeal
        self._pending: list[tuple[float, Outcome, str | None]] = []
        self.unsettled: list[tuple[Outcome, int]] = []  # Alarms not yet known on disk to have gone.

    def send(self, delivery: Delivery) -> Outcome:
        ordeal, outcome = self._ordeal, Outcome()
        problem = "failed" if ordeal.has("network") or ordeal.has("hang") else None
        delay_s = self.patience_s if ordeal.has("hang") else ordeal.rng.uniform(0, 2)
        self._pending.append((ordeal.now + delay_s, outcome, problem))
        for record in [delivery.record, *(one for one, _ in delivery.others)] * (not problem):
            for incident in ordeal.incidents_in(record) if record["type"] == "alarm" else ():
                if delivery.kind == "over" and not delivery.others:
                    ordeal.tally.ends[incident] += 1
                else:
                    ordeal.tally.told[self.name, incident] += 1
                    self.unsettled.append((outcome, incident))
        ordeal.may_kill()
        return outcome

    def advance(self) -> None:
        for due, outcome, problem in self._pending:
            if due <= self._ordeal.now:
                outcome.set_result(problem)
        self._pending = [one for one in self._pending if not one[1].done()]


class Ordeal(Audience):
    """As an audience, it is the operator, who acknowledges each incident once that is over."""

    def __init__(
        self, database: Path, incidents: int, every_s: float, step_s: float, seed: int
    ) -> None:
        self.rng, self.tally, self.now = random.Random(seed), Tally(), 0.0
        self.troubles: tuple[str, ...] = TROUBLES
        self.each_turn: Callable[[], None] = lambda: None
        self.bursts = [(n + 1 + self.rng.uniform(0, 0.1)) * every_s for n in range(incidents)]
        self.end = self.bursts[-1] + _TAIL_S
        self._database, self._step_s = database, step_s
        pulses = np.random.default_rng(seed)
        times = [pulses.uniform(0, self.end, round(_BACKGROUND * self.end))]
        times += [pulses.uniform(t, t + _BURST_S, round(_BURST * _BURST_S)) for t in self.bursts]
        settings = {"threshold": 12, "background_cps": _BACKGROUND, "status_s": 60, "outbox": 256}
        train = PulseTrain(np.sort(np.concatenate(times)))
        self._node = VirtualNode(Settings({"node": 1, **settings}), 1, train, 0)
        self._node.node.batches_history = True
        self._until: dict[str, float] = dict.fromkeys(TROUBLES, -math.inf)
        self._plan: list[tuple[float, str]] = []
        self._kill_in: int | None = None  # So many calls from the listener from now.
        self._locker: sqlite3.Connection | None = None
        self._is_plugged, self._is_stopping = True, False
        self._to_say: list[RemarkRecord] = []
        self._unsaved: list[RemarkRecord] = []

    def runs(self) -> Iterator[None]:
        """Yields after each run of the listener."""
        self._plan = sorted(
            (t + self.rng.choice([-30, -1, 0.5, 1, 2, 200]), self.rng.choice(self.troubles))
            for t in self.bursts
            for _ in range(self.rng.choice([0, 0, 1, 1, 2]))
        )[::-1]
        clock = SimpleNamespace(monotonic=lambda: EPOCH + self.now, utc_offset=lambda: 0.0)

        def sleep(_s: float) -> None:
            self._pass(0.5)

        sleeper = SimpleNamespace(monotonic=clock.monotonic, sleep=sleep)
        with ExitStack() as stack:
            stack.enter_context(patch.multiple(listener, SerialPort=self._port, time=sleeper))
            stack.enter_context(patch.object(listener, "HostClock", lambda: clock))
            stack.enter_context(patch.multiple(loop, time=sleeper, ABSENCE_S=self._step_s + 2))
            stack.enter_context(patch.object(writer, "_LOCK_WAIT_MS", 0))
            while self.now < self.end:
                self._run()
                yield
                self._pass_unheard(self.rng.choice([1, 1, 1, 10, 100, 1000]))

    def has(self, trouble: str) -> bool:
        return self.now < self._until[trouble]

    def incidents_in(self, alarm: AlarmRecord) -> range:
        ends = alarm["start"] - EPOCH - _BURST_S - 2, alarm["end"] - EPOCH + 2
        return range(*(bisect_left(self.bursts, t) for t in ends))

    def may_kill(self, *_: object) -> None:
        if self._kill_in is not None:
            self._kill_in -= 1
            if self._kill_in < 0:
                raise _Kill

    def begin(self, session: Session) -> None:
        self._store, self._unsaved = session.store, []
        self._limit_pages()
        self._store.writer.rows("PRAGMA synchronous = OFF")  # Only a power cut could tell.

    def take(
        self, records: list[Record], now: float, utc_offset: float, is_late: bool = False
    ) -> list[Record]:
        self.may_kill()  # In the middle of a transaction.
        return records

    def show(self, records: list[Record]) -> None:
        self._unsaved += [one for one in records if one["type"] == "remark"]
        self._to_say += [
            RemarkRecord(
                type="remark",
                alarm=one["id"],
                t=one["end"],
                by="Al",
                rank=USUAL,
                label="Test",
                note=None,
            )
            for one in records
            if one["type"] == "alarm" and one["final"]
        ]

    def step(self, now: float, utc_offset: float, is_watched: bool) -> list[Record]:
        if self._store.writer.is_idle and self._store.path is not None:
            self.tally.remarks += self._unsaved
            self._unsaved = []
            for one in self._recipients:
                one.unsettled = [(o, incident) for o, incident in one.unsettled if not o.done()]
        said, self._to_say = self._to_say, []
        return [*said]

    def _run(self) -> None:
        self._recipients = [_Recipient(self, COMMAND), _Recipient(self, PHONE)]
        alerts = Alerts(self._recipients, Recipients(frozenset({"alarm"}), [PHONE]), Rules(), None)
        job = listener.Job([_PORT], self._database, self._database.with_name("no-keys"))
        self._is_stopping = False
        try:
            with suppress(_Kill):
                listener.listen(job, self.may_kill, self._turn, [alerts, self])
        except writer.StoreError:
            if not self._is_stopping:  # One that is stopping anyway just reports it.
                raise
        self._kill_in = None
        self.tally.in_flight.update((r.name, n) for r in self._recipients for _, n in r.unsettled)

    def _port(
        self, _name: str, _options: object, _clock: Callable[[], float], inbox: loop.Inbox
    ) -> SimpleNamespace:
        self._inbox = inbox
        inbox.put(PortChange(_PORT, self._is_plugged, "as it was"))
        return SimpleNamespace(absence=None, write=self._exchange, close=lambda: None)

    def _exchange(self, received: bytes) -> None:
        self.may_kill()
        sent = self._node.run_to(round(self.now * 1e6), received * self._is_plugged)
        with suppress(queue.Full):
            self._inbox.put_nowait(
                Chunk(_PORT, EPOCH + self.now, sent) if sent and self._is_plugged else loop.WAKE
            )

    def _turn(self) -> bool:
        for thread in threading.enumerate():
            if thread.name == "inspector":  # It takes real time, which must not show here.
                thread.join()
        self.each_turn()
        coming = bisect_left(self.bursts, self.now - _NEAR_S)
        marks = [*self.bursts[coming : coming + 1], *(t for t, _ in self._plan[-1:])]
        self._pass(min(max(min(marks, default=math.inf) - self.now, _FINE_STEP_S), self._step_s))
        while self._plan and self._plan[-1][0] <= self.now:
            self._begin_trouble(self._plan.pop()[1])
        return self._is_stopping or self.now >= self.end

    def _pass(self, seconds: float) -> None:
        self.now += seconds
        self._end_troubles()
        self._exchange(b"")
        for one in self._recipients:
            one.advance()

    def _pass_unheard(self, seconds: float) -> None:
        self.now += seconds
        self._node.run_to(round(self.now * 1e6))
        self._unlock_if_due()

    def _begin_trouble(self, trouble: str) -> None:
        self.tally.troubles[trouble] += 1
        self._until[trouble] = self.now + self.rng.choice([5, 60, 600])
        if trouble == "kill":
            self._kill_in = self.rng.randrange(12)
        elif trouble == "stop":
            self._is_stopping = True
        elif trouble == "pause":
            self._pass_unheard(max(60, 2 * self._step_s))
        elif trouble == "lock" and self._locker is None:
            self._locker = sqlite3.connect(self._database)
            self._locker.execute("BEGIN IMMEDIATE")
        elif trouble == "damage" and self._locker is None:
            self._zero_a_page()
        self._limit_pages()

    def _end_troubles(self) -> None:
        self._unlock_if_due()
        if -math.inf < self._until["full"] <= self.now:
            self._until["full"] = -math.inf
            self._limit_pages()
        if self._is_plugged == self.has("unplug"):
            self._is_plugged = not self._is_plugged
            self._inbox.put(PortChange(_PORT, self._is_plugged, "by the rig"))

    def _unlock_if_due(self) -> None:
        if self._locker is not None and not self.has("lock"):
            self._locker.close()
            self._locker = None

    def _limit_pages(self) -> None:
        if self._store.path is not None:
            with suppress(writer.StoreError):
                self._store.writer.rows(
                    f"PRAGMA max_page_count = {1 if self.has('full') else 1 << 30}"
                )

    def _zero_a_page(self) -> None:
        """The root of the frames, which every listener must read."""
        with suppress(writer.StoreError):
            rows = self._store.writer.rows
            [(page,)], [(size,)] = (
                rows("SELECT rootpage FROM sqlite_master WHERE name = 'frames'"),
                rows("PRAGMA page_size"),
            )
            rows("PRAGMA wal_checkpoint(TRUNCATE)")
            with self._database.open("r+b") as file:
                file.seek((page - 1) * size)
                file.write(bytes(size))
            rows("PRAGMA shrink_memory")
