"""What takes an alarm to one recipient."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass

from radhost.model.records import Record

Outcome = Future[str | None]  # What went wrong, or None once the recipient has it.


@dataclass(frozen=True)
class Delivery:
    kind: str
    record: Record
    headline: str
    is_late: bool = False
    others: tuple[tuple[Record, str], ...] = ()  # In a summary: the rest, with their headlines.


class Courier(ABC):
    name: str  # It is stored with each debt, and shown, so it holds no secret.
    patience_s: float = 10.0  # How long a listener that is stopping waits for it.
    most_running: int = 1  # Of each urgency.
    gathers: bool = False  # It puts news of outages into one message, since a person reads it.
    sums_up: bool = True  # After a long absence, one summary stands for many alarms.
    fails_as_a_whole: bool = True  # So once one delivery gets through, none need wait for a retry.

    @abstractmethod
    def send(self, delivery: Delivery) -> Outcome:
        """Returns at once."""

    def retry_s(self, is_incident: bool, failures: int) -> float | None:
        """How long to wait before another try. None gives up, and infinity waits for a restart."""
        return min(5.0 * 2 ** min(failures - 1, 4), 60.0)

    def abandon(self) -> None:  # noqa: B027
        """Ends what is still under way, where it can."""


def on_a_thread(work: Callable[[], str | None]) -> Outcome:
    """The thread cannot keep the program from ending."""
    outcome = Outcome()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:  # Its text could hold a secret.
            outcome.set_result(f"failed ({type(error).__name__})")

    outcome.set_running_or_notify_cancel()
    try:
        threading.Thread(target=run, daemon=True).start()
    except RuntimeError as error:
        outcome.set_result(f"could not start ({error})")
    return outcome


def subject(record: Record) -> tuple[object, ...]:
    """What an outage or a fault is of."""
    return tuple(record.get(name) for name in ("cause", "fault", "node", "port"))
