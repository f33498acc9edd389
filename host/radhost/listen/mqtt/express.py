"""What goes to the broker ahead of the outbox, and needs no disk on the way.

An alarm is owed in the listener's database until the broker has acknowledged it, so it need not be
in the spool too. A retained message is said again on each connection, so it need not be kept.
"""

import threading
from concurrent.futures import Future
from dataclasses import dataclass

from radhost.listen.mqtt.address import Address
from radhost.listen.mqtt.messages import encode, topic_of
from radhost.model.records import Record


@dataclass(frozen=True, eq=False)
class Urgent:
    topic: str  # The part after PREFIX/NAME/.
    payload: bytes
    outcome: Future[str | None]  # The broker's refusal, or None once it has the message.


class Express:
    """The listener's thread fills it, and the sender's empties it."""

    def __init__(self, address: Address, name: str) -> None:
        self.address, self.name = address, name
        self.root = f"{address.prefix}/{name}"
        self._lock = threading.Lock()
        self._urgent: list[Urgent] = []
        self._unsent: list[Urgent] = []
        self._retained: dict[str, bytes] = {}
        self._unsaid: dict[str, bytes] = {}

    def send(self, record: Record) -> Future[str | None]:
        """It waits for as long as the broker is away, unless the future is cancelled."""
        urgent = Urgent(topic_of(record), encode(record, listener=self.name), Future())
        with self._lock:
            self._urgent = [one for one in self._urgent if not one.outcome.done()] + [urgent]
            self._unsent = [one for one in self._unsent if not one.outcome.done()] + [urgent]
        return urgent.outcome

    def retain(self, topic: str, payload: bytes) -> None:
        """The topic is whole, and may lie outside this listener's own."""
        with self._lock:
            if self._retained.get(topic) != payload:
                self._retained[topic] = self._unsaid[topic] = payload

    def rewind(self) -> None:
        """A new connection has begun."""
        with self._lock:
            self._unsent, self._unsaid = list(self._urgent), dict(self._retained)

    def take_urgent(self) -> Urgent | None:
        with self._lock:
            self._unsent = [one for one in self._unsent if not one.outcome.done()]
            return self._unsent.pop(0) if self._unsent else None

    def take_retained(self) -> dict[str, bytes]:
        with self._lock:
            unsaid, self._unsaid = self._unsaid, {}
        return unsaid
