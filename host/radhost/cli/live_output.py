"""A listener's standard output. While alarms can reach someone else, it cannot stop the watch."""

from collections.abc import Callable

from radhost.cli.spool import Spool
from radhost.events.outages import Condition
from radhost.listen.audience import Audience
from radhost.model.records import Record, fault_record
from radhost.words import plural

STUCK_S = 10.0


class LiveOutput(Audience):
    def __init__(
        self, write: Callable[[Record], None], carries_on: bool, is_signalled: Callable[[], bool]
    ) -> None:
        self.spool = Spool(write, carries_on, is_signalled)
        self._carries_on = carries_on
        self._condition = Condition("output")

    def step(self, now: float, utc_offset: float, is_watched: bool) -> list[Record]:
        if not self._carries_on:
            return []
        utc, problem = now + utc_offset, self._problem()
        outages = self._condition.note(problem and f"{problem}; alarms go on", utc)
        details = [one["detail"] for one in outages if one["end"] is None]
        if lost := self.spool.take_lost():
            details.append(f"it lacks {plural(lost, 'record', 'records')}; the database has all")
        return [*(fault_record(None, utc, "output", detail) for detail in details), *outages]

    def _problem(self) -> str | None:
        if (error := self.spool.error) is not None:
            reason = getattr(error, "strerror", None) or type(error).__name__
            return f"writing it fails ({reason}), so start its reader and the listener again"
        if self.spool.stalled_s() > STUCK_S:
            return "resume the terminal or the program that reads it, or send it to a file"
        return None
