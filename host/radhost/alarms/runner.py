"""Queues alarms, and runs the operator's command for each on threads of its own.

The listener never waits for a command until it stops. Quick commands run one at a time and in
order. Slow ones overlap, up to a limit. Incidents go first and have a limit of their own, so that
commands that hang for enters cannot hold one up.
"""

import json
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from radhost.alarms import process
from radhost.alarms.trigger import DROPPED, FAILED
from radhost.model.records import FaultRecord, Record, fault_record
from radhost.words import plural, printable

log = logging.getLogger(__name__)

MOST_RUNNING = 4
MOST_WAITING = 2000  # Of passes and tracks, and as many again of faults. Incidents have no limit.
OVERLAP_S = 0.25  # The next command starts beside one that has run for this long.
LAST_CALL_S = 1.0  # This long after the stop, the newest alarm starts whatever else is running.
_REPORT_S = 10.0  # The least time between two reports of the command's faults.
_QUOTED = 200  # A fault quotes this many characters of a failed command's last line.


@dataclass(frozen=True)
class Alarm:
    kind: str
    record: Record
    headline: str
    on_success: Callable[[], None] | None = None

    @property
    def rank(self) -> int:
        """Incidents go first, then passes and tracks, and then faults."""
        return {"alarm": 0, "fault": 2}.get(self.kind, 1)


class Runner:
    def __init__(
        self, command: str, timeout_s: float, show: Callable[[str], None] | None = None
    ) -> None:
        """`show` is given what each run printed."""
        self._command = command
        self.timeout_s = timeout_s
        self._show = show
        self._changed = threading.Condition()  # It guards all that follows.
        self._queues = deque[Alarm](), deque[Alarm](), deque[Alarm]()  # By rank.
        self._running: dict[object, tuple[int, float]] = {}  # Each run's rank, and when it began.
        self._last_call_at = self._give_up_at = math.inf
        self._failed, self._dropped, self._problem = 0, 0, ""
        self._report_at = -math.inf
        self._thread = threading.Thread(target=self._dispatch, daemon=True)
        self._thread.start()

    def put(self, alarm: Alarm) -> None:
        with self._changed:
            queue = self._queues[alarm.rank]
            queue.append(alarm)
            if alarm.rank and len(queue) > MOST_WAITING:
                log.info("Too many alarms are waiting. Dropped: %s", queue.popleft().headline)
                self._dropped += 1
            self._changed.notify_all()

    def faults(self, t: float) -> list[FaultRecord]:
        """What has gone wrong since the last report, with many failures summed up as one."""
        with self._changed:
            is_stopped = self._give_up_at < math.inf
            if time.monotonic() < self._report_at and not is_stopped:
                return []
            found: list[FaultRecord] = []
            if self._failed:
                often = f"{self._failed:,} runs failed; last, " if self._failed > 1 else ""
                found.append(fault_record(None, t, FAILED, f"{often}the command {self._problem}"))
            if self._dropped:
                lost = plural(self._dropped, "alarm", "alarms")
                found.append(fault_record(None, t, DROPPED, f"the command was too slow for {lost}"))
            if found:
                self._failed, self._dropped, self._report_at = 0, 0, time.monotonic() + _REPORT_S
            return found

    def close(self) -> None:
        """Waits for the commands, up to a second past their timeout. Ctrl-C kills them at once."""
        try:
            self._stop(LAST_CALL_S, LAST_CALL_S + self.timeout_s)
        except BaseException:
            self._stop(0, 0)
            raise

    def _stop(self, last_call_s: float, give_up_s: float) -> None:
        with self._changed:
            now = time.monotonic()
            self._last_call_at, self._give_up_at = now + last_call_s, now + give_up_s
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self._running and not any(self._queues))

    def _dispatch(self) -> None:
        with self._changed:
            while self._give_up_at == math.inf or self._running or any(self._queues):
                self._changed.wait(self._start_what_may())

    def _start_what_may(self) -> float | None:
        """Starts an alarm if one is due. Returns how long to wait, or None for the next change."""
        now = time.monotonic()
        queue = next(filter(None, self._queues), None)
        if not queue:
            return None
        if now >= self._give_up_at:
            log.info("Stopping with no time left for %d alarms", len(queue))
            self._dropped += len(queue)
            queue.clear()
            self._changed.notify_all()
        elif now >= self._last_call_at:
            self._last_call_at = math.inf
            self._start(queue.pop(), now)
        elif self._has_room(queue[0], now):
            self._start(queue.popleft(), now)
        else:
            return OVERLAP_S / 5
        return 0

    def _has_room(self, alarm: Alarm, now: float) -> bool:
        rivals = [began for rank, began in self._running.values() if alarm.rank or not rank]
        return len(rivals) < MOST_RUNNING and all(now - began >= OVERLAP_S for began in rivals)

    def _start(self, alarm: Alarm, now: float) -> None:
        key = object()
        self._running[key] = alarm.rank, now
        deadline = now + self.timeout_s
        try:
            threading.Thread(target=self._run, args=(alarm, key, deadline), daemon=True).start()
        except RuntimeError as error:
            self._end(alarm, key, process.Outcome(f"could not start ({error})"))

    def _run(self, alarm: Alarm, key: object, deadline: float) -> None:
        # The command's own text is never logged, because it may hold a token.
        log.info("Starting the command for %s: %s", alarm.kind, alarm.headline)
        outcome = process.Outcome("could not start")
        try:
            outcome = process.run(
                self._command,
                json.dumps(alarm.record).encode() + b"\n",
                {"RADHOST_ALARM": alarm.kind, "RADHOST_HEADLINE": alarm.headline},
                lambda: time.monotonic() >= min(deadline, self._give_up_at),
            )
            if outcome.problem is None and alarm.on_success is not None:
                alarm.on_success()
            if self._show is not None and outcome.output:
                self._show(outcome.output.removesuffix("\n"))
        finally:
            self._end(alarm, key, outcome)

    def _end(self, alarm: Alarm, key: object, outcome: process.Outcome) -> None:
        with self._changed:
            took_s = time.monotonic() - self._running.pop(key)[1]
            if outcome.problem is not None:
                last_line = outcome.output.strip().rpartition("\n")[2][:_QUOTED]
                said = printable(last_line)
                self._failed += 1
                self._problem = outcome.problem + (f": {said}" if said else "")
            result = "succeeded" if outcome.problem is None else self._problem
            log.info("After %.2f s, the command for '%s' %s", took_s, alarm.headline, result)
            self._changed.notify_all()
