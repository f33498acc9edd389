"""The courier of --on-alarm: it runs the operator's command."""

import json
import logging
import math
import time
from collections.abc import Callable
from concurrent.futures import wait

from radhost.alarms import process
from radhost.alarms.courier import Courier, Delivery, Outcome, on_a_thread
from radhost.words import printable

log = logging.getLogger(__name__)

_RETRIES_S = 10.0, 60.0, 300.0
_QUOTED = 200  # A fault quotes this many characters of a failed command's last line.
_KILL_S = 2.0


class Command(Courier):
    name = "command"
    most_running = 4
    fails_as_a_whole = False

    def __init__(
        self, command: str, timeout_s: float, show: Callable[[str], None] | None = None
    ) -> None:
        """`show` is given what each run printed."""
        self.patience_s = timeout_s
        self._command = command
        self._show = show
        self._running: list[Outcome] = []
        self._is_abandoned = False

    def send(self, delivery: Delivery) -> Outcome:
        outcome = on_a_thread(lambda: self._run(delivery))
        self._running = [*(one for one in self._running if not one.done()), outcome]
        return outcome

    def retry_s(self, is_incident: bool, failures: int) -> float | None:
        """A command that fails may still have sounded a siren, so it is not run without end."""
        if not is_incident:
            return None
        return _RETRIES_S[failures - 1] if failures <= len(_RETRIES_S) else math.inf

    def abandon(self) -> None:
        self._is_abandoned = True
        wait(self._running, _KILL_S)

    def _run(self, delivery: Delivery) -> str | None:
        # The command's own text is never logged, because it may hold a token.
        log.info("Starting the command for %s: %s", delivery.kind, delivery.headline)
        began, record = time.monotonic(), dict[str, object](delivery.record)
        if delivery.is_late:
            record["late"] = True
        if delivery.others:
            record["missed"] = [one for one, _ in delivery.others]
        outcome = process.run(
            self._command,
            json.dumps(record).encode() + b"\n",
            {"RADHOST_ALARM": delivery.kind, "RADHOST_HEADLINE": delivery.headline},
            lambda: self._is_abandoned or time.monotonic() >= began + self.patience_s,
        )
        if self._show is not None and outcome.output:
            self._show(outcome.output.removesuffix("\n"))
        said = printable(outcome.output.strip().rpartition("\n")[2][:_QUOTED])
        problem = outcome.problem and outcome.problem + (f": {said}" if said else "")
        took_s, result = time.monotonic() - began, problem or "succeeded"
        log.info("After %.2f s, the command for '%s' %s", took_s, delivery.headline, result)
        return problem
