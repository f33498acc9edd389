"""How the listener reaches those who follow it: a command, a phone, the page or a watchdog."""

from collections.abc import Callable
from dataclasses import dataclass

from radhost.listen.mqtt.express import Express
from radhost.model.records import Record
from radhost.store.database import Store


@dataclass(frozen=True)
class Session:
    """The listener's time on one database. Damage to that ends it, and begins another."""

    store: Store
    now: float
    wake: Callable[[], None]  # Any thread may call it, to have `step` called at once.
    broker: Express | None = None


class Audience:
    """Only the listener's thread calls it, and it must never make that wait.

    `now` is on the listener's monotonic clock, which starts at UTC.
    """

    is_told = False  # It brings alarms to someone, so the listener must outlive its troubles.

    def begin(self, session: Session) -> None:
        """Takes up what the database holds."""

    def take(
        self, records: list[Record], now: float, utc_offset: float, is_late: bool = False
    ) -> list[Record]:
        """What it stores is in one transaction with their cause. It may add to the records."""
        return records

    def show(self, records: list[Record]) -> None:
        """They are now stored, unless the database is in trouble."""

    def step(self, now: float, utc_offset: float, is_watched: bool) -> list[Record]:
        """Gives its own news. It is called at least ten times a second."""
        return []

    def wind_up(self, now: float) -> bool:
        """The listener is stopping. It goes on calling `step` and this, until this is true."""
        return True
