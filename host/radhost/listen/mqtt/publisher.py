"""`listen --publish`: fills the outbox, and runs the sender that empties it.

Events, statuses and history come from the database, tracks from the fitter, and the other records
from the listener. Alarms and outages take the `express`. The listener's thread never waits
here, for the disk or for the broker.
"""

import math
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from radhost.listen.mqtt.address import Address
from radhost.listen.mqtt.backlog import Backlog, Unpublished
from radhost.listen.mqtt.client import POLL_S, SPOOL_RETRY_S, Post
from radhost.listen.mqtt.express import Express
from radhost.listen.mqtt.messages import MOST_PER_BATCH, Signer
from radhost.listen.mqtt.outbox import BrokerOutbox
from radhost.listen.mqtt.sender import Sender
from radhost.listen.mqtt.spool import Spool, SpoolError
from radhost.model.records import Record
from radhost.store.database import Store
from radhost.tracking.fitter import FitRequest, FitResult, Fitter

BATCH_S = 1.0  # History is gathered for this long, so a site of any size sends few messages.
# A strong source's counts must raise the alarm at once, so for a while after an enter it is less.
_HURRIED_BATCH_S, _HURRY_S = 0.1, 3.0

_OFFERED_TYPES = ("remark", "weather", "fault", "port", "rejects", "gateway")


class Publisher:
    def __init__(
        self,
        address: Address,
        spool: Spool,
        database: Path | None,
        clock: Callable[[], float],
        signer: Signer,
        post: Post,
    ) -> None:
        """Make it before the listener stores a frame, since a new stream skips what is stored."""
        self.address = address
        self.outbox = BrokerOutbox(spool, database, address.name, signer)
        self.express = Express(address, self.outbox.name)
        self._database = database
        self._clock = clock
        self._post = post
        self._offered: queue.SimpleQueue[Record] = queue.SimpleQueue()
        self._records: list[Record] = []  # Those offered that have yet to be written.
        self._unwritten: list[Unpublished] = []  # History that is not yet worth a write to disk.
        self._batched_at = self._hurry_until = -math.inf
        self._tracks = ThreadPoolExecutor(1, "tracks")
        self._closing = threading.Event()
        self._writer = threading.Thread(target=self._write, name="outbox", daemon=True)
        self._sender = Sender(address, self.outbox, self.express, post)
        self._writer.start()
        self._sender.start()

    def offer(self, record: Record) -> None:
        if record["type"] in _OFFERED_TYPES:
            self._offered.put(record)

    def around(self, fitter: Fitter) -> Fitter:
        """Tracks reach the outbox before the database can mark them as reported."""

        def keep(pending: Future[FitResult]) -> FitResult:
            result = pending.result()
            try:
                self.outbox.add_records(result.records)
            except SpoolError:  # The writer will try again, and tell of it.
                for record in result.records:
                    self._offered.put(record)
            return result

        def publishing(request: FitRequest) -> Future[FitResult]:
            return self._tracks.submit(keep, fitter(request))

        return publishing

    def close(self) -> None:
        """What the broker does not take in a few seconds waits for the next run."""
        self._tracks.shutdown(wait=False)
        self._closing.set()
        self._writer.join()
        self._sender.close()

    def _write(self) -> None:
        try:
            with closing(Store(self._database, writable=not self._database)) as store:
                backlog, wait_s = Backlog(store, self.outbox.resume_after), 0.0
                while not self._closing.wait(wait_s):
                    try:
                        self._copy(backlog, store, self._clock())
                        wait_s = 0 if backlog.is_behind else POLL_S
                    except SpoolError as error:
                        self._post(error)
                        wait_s = SPOOL_RETRY_S
                self._copy(backlog, store, math.inf)
        except Exception as error:
            self._post(error)

    def _copy(self, backlog: Backlog, store: Store, now: float) -> None:
        self._records += [self._offered.get() for _ in range(self._offered.qsize())]
        if self._records:
            self.outbox.add_records(self._records)
            self._records = []
        frames, is_last = backlog.read(now), now == math.inf
        self._unwritten += frames
        is_batch_due = is_last or self._is_batch_due(frames)
        if is_last or any(one.record for one in frames) or (is_batch_due and self._unwritten):
            self.outbox.add_frames(self._unwritten, backlog.cursor, store)
            self._unwritten = []
        if is_batch_due and self.outbox.batch_history():
            self._batched_at = time.monotonic()

    def _is_batch_due(self, new: list[Unpublished]) -> bool:
        now = time.monotonic()
        if any(one.record and one.record["type"] == "enter" for one in new):
            self._hurry_until = now + _HURRY_S
        wait_s = _HURRIED_BATCH_S if now < self._hurry_until else BATCH_S
        # Many at once are a backlog, in which the two streams should keep in step.
        return len(new) >= MOST_PER_BATCH or now >= self._batched_at + wait_s
