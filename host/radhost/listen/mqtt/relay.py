"""All that a listener does with brokers, as its own thread sees it."""

import queue
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from radhost.clock.host import HostClock
from radhost.errors import UserError
from radhost.links.keys import Keyring
from radhost.listen.mqtt.address import Address
from radhost.listen.mqtt.gate import Gate
from radhost.listen.mqtt.ledger import Ledger
from radhost.listen.mqtt.payloads import Sealer
from radhost.listen.mqtt.publisher import Publisher
from radhost.listen.mqtt.session import Hooks
from radhost.listen.mqtt.subscriber import Delivery, Subscriber
from radhost.listen.station import Station
from radhost.model.records import Record, port_record
from radhost.store.database import Store
from radhost.tracking.fitter import Fitter
from radhost.words import plural

_STOP_S = 1.0


class Relay:
    def __init__(
        self,
        sources: Sequence[Address],
        target: Address | None,
        database: Path,
        store: Store,
        clock: HostClock,
        keys: Callable[[], Keyring | None],
        wake: Callable[[], None],
    ) -> None:
        """Other threads call `keys`, and `wake` when `take` has something to do."""
        self._target = target
        self._clock = clock
        self._keys = keys
        self._wake = wake
        self._news: queue.SimpleQueue[Record | Delivery | Exception] = queue.SimpleQueue()
        self._gates = {source.label: Gate(store, source.label) for source in sources}
        self._subscribers: list[Subscriber] = []
        hooks = Hooks(self._post, self._post)
        with ExitStack() as stack:
            self._ledger = ledger = stack.enter_context(closing(Ledger(database)))
            self._threads = stack.enter_context(ExitStack())
            self._publisher = target and self._threads.enter_context(
                closing(Publisher(target, ledger, database, clock.monotonic, self._sealer, hooks))
            )
            own = self._publisher and self._publisher.outbox.stream
            for source in {source.label: source for source in sources}.values():
                subscriber = Subscriber(source, ledger, self._sealer, self._post, hooks, own)
                subscriber.start()
                self._threads.callback(subscriber.join, _STOP_S)
                self._threads.callback(subscriber.stop)
                self._subscribers.append(subscriber)
            self._stack = stack.pop_all()

    def close(self) -> None:
        self._stack.close()

    def around(self, fitter: Fitter) -> Fitter:
        return fitter if self._publisher is None else self._publisher.around(fitter)

    def offer(self, record: Record) -> None:
        """Any record that the listener prints."""
        if self._publisher is not None:
            self._publisher.offer(record)

    def take(self, station: Station) -> list[Record]:
        """Store what the brokers have brought."""
        records: list[Record] = []
        for _ in range(self._news.qsize()):
            item = self._news.get()
            if isinstance(item, Exception):
                raise item
            records += self._store(item, station) if isinstance(item, Delivery) else [item]
        return records + self._tallies(is_last=False)

    def require_a_source(self) -> None:
        """For a listener with no other port, which would wait for ever."""
        refusals = [(one.address.label, one.refusal) for one in self._subscribers]
        if refusals and all(refusal for _, refusal in refusals):
            raise UserError(": ".join(map(str, refusals[0])))

    def finish(self) -> list[Record]:
        """Stop the threads. A delivery that was not stored waits in the ledger for the next run."""
        self._threads.close()
        records = self._tallies(is_last=True)
        for _ in range(self._news.qsize()):
            item = self._news.get()
            if isinstance(item, Exception):
                raise item
            if not isinstance(item, Delivery):
                records.append(item)
        if self._target and self._publisher and (count := self._publisher.outbox.count()):
            detail = f"{plural(count, 'message waits', 'messages wait')} in {self._ledger.path}"
            utc = self._clock.monotonic() + self._clock.utc_offset()
            records.append(
                port_record(self._target.label, utc, False, f"{detail} for the next run")
            )
        return records

    def _store(self, delivery: Delivery, station: Station) -> list[Record]:
        now, utc_offset = self._clock.monotonic(), self._clock.utc_offset()
        gate = self._gates[delivery.broker]
        batch = gate.admit(delivery.frames, station.guard.policy, now, utc_offset)
        records = station.take(batch, now)
        delivery.is_stored.set()
        return records

    def _tallies(self, is_last: bool) -> list[Record]:
        if not self._gates:
            return []
        now = self._clock.monotonic()
        utc = now + self._clock.utc_offset()
        return [one for gate in self._gates.values() for one in gate.records(now, utc, is_last)]

    def _sealer(self) -> Sealer:
        return Sealer(self._keys())

    def _post(self, item: Record | Delivery | Exception) -> None:
        self._news.put(item)
        self._wake()
