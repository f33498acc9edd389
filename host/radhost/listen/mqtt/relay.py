"""All that a listener does with brokers, behind one object that only its own thread calls.

The publisher and the subscribers run on other threads, and post what they have to a queue here.
"""

import math
import queue
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from radhost.clock.host import HostClock
from radhost.errors import UserError
from radhost.links.keys import Keyring
from radhost.listen.mqtt.address import Address
from radhost.listen.mqtt.admission import Admission
from radhost.listen.mqtt.messages import Signer
from radhost.listen.mqtt.publisher import Publisher
from radhost.listen.mqtt.spool import Spool, SpoolError
from radhost.listen.mqtt.subscriber import Delivery, Subscriber
from radhost.listen.station import Station
from radhost.model.records import Record, fault_record, port_record
from radhost.store.database import Store
from radhost.tracking.fitter import Fitter
from radhost.words import plural

_COMPLAIN_S = 600.0


class Relay:
    def __init__(
        self,
        sources: Sequence[Address],
        target: Address | None,
        store: Store,
        clock: HostClock,
        keys: Callable[[], Keyring | None],
        wake: Callable[[], None],
        carries_on: bool = False,
    ) -> None:
        """Other threads call `keys`, and call `wake` when `take` has something to do.

        With `carries_on`, trouble with the spool is a fault, and not an error.
        """
        self._carries_on, self._complained_at = carries_on, -math.inf
        self._clock = clock
        self._wake = wake
        self._posted: queue.SimpleQueue[Record | Delivery | Exception] = queue.SimpleQueue()
        self._admissions = {source.label: Admission(store, source.label) for source in sources}
        self._subscribers: list[Subscriber] = []
        signer = Signer(keys)
        with ExitStack() as stack:
            try:
                self._open(stack, target, store.path, signer)
            except SpoolError as error:
                if not carries_on:
                    raise
                stack.close()
                self._open(stack, target, None, signer)
                self._post(SpoolError(f"{error}; until a restart, no frames are published"))
            spool = self._spool
            self.express = self.publisher and self.publisher.express
            own_streams = self.publisher.outbox.streams if self.publisher else ()
            for source in {source.label: source for source in sources}.values():
                subscriber = Subscriber(source, spool, signer, self._post, own_streams)
                subscriber.start()
                self._subscribers.append(self._threads.enter_context(closing(subscriber)))
            self._stack = stack.pop_all()

    def close(self) -> None:
        self._stack.close()

    def around(self, fitter: Fitter) -> Fitter:
        """The same fitter, with its tracks published."""
        return fitter if self.publisher is None else self.publisher.around(fitter)

    def release(self, last_frame: int) -> bool:
        """Whether the frames up to this one may be folded. If so, they cannot be sent again."""
        if self.publisher is None:
            return True
        with suppress(SpoolError):
            if self.publisher.outbox.published_to() > last_frame:
                self.publisher.outbox.forget_numbers(last_frame)
                return True
        return False

    def offer(self, record: Record) -> None:
        """The listener offers every record that it prints."""
        if self.publisher is not None:
            self.publisher.offer(record)

    def take(self, station: Station) -> list[Record]:
        """Store what the brokers have brought. Gives the records to print."""
        return self._drain(station) + self._noted(station, self._refusals(is_last=False))

    def require_a_source(self) -> None:
        """Raise if every broker refuses. A listener with no other port would wait for ever."""
        refusals = [(one.address.label, one.refusal) for one in self._subscribers]
        if refusals and all(refusal for _, refusal in refusals):
            raise UserError(": ".join(map(str, refusals[0])))

    def finish(self) -> list[Record]:
        """Stop the threads. Frames that are not yet stored wait in the spool for the next run."""
        self._threads.close()
        records = self._refusals(is_last=True) + self._drain(None)
        if self.publisher and (count := self.publisher.outbox.count()):
            waiting = plural(count, "message waits", "messages wait")
            detail = f"{waiting} in {self._spool.path} for the next run"
            utc = self._clock.monotonic() + self._clock.utc_offset()
            records.append(port_record(self.publisher.address.label, utc, False, detail))
        return records

    def _open(
        self, stack: ExitStack, target: Address | None, database: Path | None, signer: Signer
    ) -> None:
        self._spool = spool = stack.enter_context(closing(Spool(database)))
        self._threads = stack.enter_context(ExitStack())
        self.publisher = target and self._threads.enter_context(
            closing(Publisher(target, spool, database, self._clock.monotonic, signer, self._post))
        )

    def _drain(self, station: Station | None) -> list[Record]:
        records: list[Record] = []
        for _ in range(self._posted.qsize()):
            item = self._posted.get()
            now, utc_offset = self._clock.monotonic(), self._clock.utc_offset()
            if isinstance(item, Exception):
                records += self._noted(station, self._complain(item, now, now + utc_offset))
            elif not isinstance(item, Delivery):
                records += self._noted(station, [item])
            elif station is not None:
                admission = self._admissions[item.broker]
                batch = admission.admit(item.frames, station.guard.policy, now, utc_offset)
                records += station.take(batch, now, utc_offset)
                item.is_stored.set()  # Or it waits in memory. Its publisher has it on disk.
        return records

    def _noted(self, station: Station | None, records: list[Record]) -> list[Record]:
        if station is None or not records:
            return records
        return station.note(records, self._clock.monotonic(), self._clock.utc_offset())

    def _complain(self, error: Exception, now: float, utc: float) -> list[Record]:
        if not self._carries_on or not isinstance(error, SpoolError):
            raise error
        if now < self._complained_at + _COMPLAIN_S:
            return []
        self._complained_at = now
        return [fault_record(None, utc, "spool", str(error))]

    def _refusals(self, is_last: bool) -> list[Record]:
        now = self._clock.monotonic()
        utc = now + self._clock.utc_offset()
        admissions = self._admissions.values()
        return [record for one in admissions for record in one.records(now, utc, is_last)]

    def _post(self, item: Record | Delivery | Exception) -> None:
        self._posted.put(item)
        self._wake()
