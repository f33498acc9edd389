"""`listen --publish`. The listener's own thread never waits here, for the disk or the broker."""

import math
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from radhost.listen.mqtt.address import Address
from radhost.listen.mqtt.backlog import Backlog
from radhost.listen.mqtt.ledger import Ledger
from radhost.listen.mqtt.outbox import Outbox
from radhost.listen.mqtt.payloads import Sealer
from radhost.listen.mqtt.sender import FLUSH_S, Sender
from radhost.listen.mqtt.session import STEP_S, Hooks
from radhost.model.records import Record
from radhost.store.database import Store
from radhost.tracking.fitter import Answer, Ask, Fitter

# Events and statuses come from the database, and tracks from the fitter.
_OFFERED_TYPES = ("fault", "port", "rejects", "gateway")


class Publisher:
    def __init__(
        self,
        address: Address,
        ledger: Ledger,
        database: Path,
        clock: Callable[[], float],
        sealer: Callable[[], Sealer],
        hooks: Hooks,
    ) -> None:
        """To be made before the listener stores a frame."""
        with closing(Store(database, writable=False)) as store:
            self.outbox = Outbox(ledger, store, address.name)
        self._database = database
        self._clock = clock
        self._sealer = sealer
        self._hooks = hooks
        self._offered: queue.SimpleQueue[Record] = queue.SimpleQueue()
        self._tracks = ThreadPoolExecutor(1, "tracks")
        self._closing = threading.Event()
        self._writer = threading.Thread(target=self._write, name="outbox", daemon=True)
        self._sender = Sender(address, self.outbox, database, sealer, hooks)
        self._writer.start()
        self._sender.start()

    def offer(self, record: Record) -> None:
        if record["type"] in _OFFERED_TYPES:
            self._offered.put(record)

    def around(self, fitter: Fitter) -> Fitter:
        """Tracks reach the outbox before the database can mark them as reported."""

        def keep(pending: Future[Answer]) -> Answer:
            answer = pending.result()
            self.outbox.add_records(answer.records)
            return answer

        def publishing(ask: Ask) -> Future[Answer]:
            return self._tracks.submit(keep, fitter(ask))

        return publishing

    def close(self) -> None:
        """What the broker does not take in a few seconds waits for the next run."""
        self._tracks.shutdown(wait=False)
        self._closing.set()
        self._writer.join()
        self._sender.stop()
        self._sender.join(FLUSH_S + 1)

    def _write(self) -> None:
        try:
            with closing(Store(self._database, writable=False)) as store:
                backlog = Backlog(store, self.outbox.cursor)
                while not self._closing.wait(0 if backlog.is_behind else STEP_S):
                    self._copy(backlog, store, self._clock())
                self._copy(backlog, store, math.inf)
        except Exception as error:
            self._hooks.fail(error)

    def _copy(self, backlog: Backlog, store: Store, now: float) -> None:
        entries = backlog.read(now)
        if entries or now == math.inf:
            self.outbox.add_entries(entries, backlog.cursor, store, self._sealer())
        if records := [self._offered.get() for _ in range(self._offered.qsize())]:
            self.outbox.add_records(records)
