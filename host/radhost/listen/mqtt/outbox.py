"""The messages that the broker has yet to acknowledge, and the number that each frame was given.

paho's own queue cannot serve: it is in memory, and it forgets a message that the broker refuses.
A cursor in the database is not enough either: tracks and faults are not there, and a refused
message must wait while later ones go ahead.
"""

import hashlib
import json
import logging
import re
import socket
import sqlite3
from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from radhost.listen.mqtt.address import is_broker
from radhost.listen.mqtt.backlog import Unpublished
from radhost.listen.mqtt.messages import (
    MOST_PER_BATCH,
    FramesMessage,
    RelayedFrame,
    Signer,
    StateMessage,
    encode,
    topic_of,
)
from radhost.listen.mqtt.spool import Spool, new_id
from radhost.model.packets import Arrival
from radhost.model.records import Record
from radhost.store.database import Store

log = logging.getLogger(__name__)


class Outgoing(NamedTuple):
    topic: str  # The part after PREFIX/NAME/.
    payload: bytes
    id: int = 0  # Its row in the outbox. A `state` or an answer to an ask has none.
    outcome: Future[str | None] | None = None  # For one that came by `express`.


class BrokerOutbox:
    def __init__(
        self, spool: Spool, database: Path | None, name: str | None, signer: Signer
    ) -> None:
        """A new stream begins at the database's end, unless the spool has one for this database."""
        self._spool = spool
        self._database = database
        self._signer = signer
        with closing(Store(database, writable=not database)) as store, spool.transaction() as db:
            row = db.execute("SELECT stream, frame, arrived FROM cursor").fetchone()
            if row is None or not _is_same_database(store, *row[1:]):
                row = new_id(), store.last_frame(), _arrival_of(store, store.last_frame())
                log.info("%s: beginning stream %s after frame %d", spool.path, *row[:2])
                db.execute("DELETE FROM cursor")
                db.execute("DELETE FROM numbers")
                db.execute("UPDATE outbox SET n = NULL")
                db.execute("INSERT INTO cursor VALUES (?, ?, ?)", row)
        self.stream: str = row[0]
        self.history_stream = hashlib.sha256(self.stream.encode()).hexdigest()[:16]
        self.streams = {self.stream: "numbers", self.history_stream: "history_numbers"}  # Tables.
        self._resume_history()
        self.resume_after: int = row[1]  # The last frame that earlier runs have dealt with.
        machine = re.sub(r"[^A-Za-z0-9]+", "-", socket.gethostname().split(".")[0]).strip("-")
        self.name = name or f"{machine[:40] or 'listener'}-{spool.id[:4]}"

    def add_frames(self, frames: Iterable[Unpublished], cursor: int, store: Store) -> None:
        """The cursor moves in the same transaction, so each frame is added exactly once."""
        with self._spool.transaction() as db:
            for stored, record, sent in frames:
                if is_broker(stored.arrival.port):
                    if record is not None:
                        self._insert(db, record)  # With no frame attached, it cannot go in a loop.
                    continue
                stream = self.history_stream if record is None else self.stream
                query = f"INSERT INTO {self.streams[stream]} VALUES (NULL, ?, ?)"
                n = db.execute(query, (stored.id, sent)).lastrowid
                assert n is not None
                if record is not None:
                    self._insert(db, record, n, frame=self._signed(stream, n, stored.arrival, sent))
            query = "UPDATE cursor SET frame = ?, arrived = ?"
            db.execute(query, (cursor, _arrival_of(store, cursor)))

    def published_to(self) -> int:
        """The last frame that has been numbered."""
        return self._spool.execute("SELECT frame FROM cursor")[0][0]

    def forget_numbers(self, last_frame: int) -> None:
        """Those frames are about to be folded, and can then no longer be sent again."""
        with self._spool.transaction() as db:
            for table in self.streams.values():
                # The last number stays, since the next follows from it.
                old = f"frame <= ? AND n < (SELECT max(n) FROM {table})"
                first_kept = f"SELECT n FROM {table} WHERE NOT ({old}) ORDER BY n LIMIT 1"
                db.execute(f"DELETE FROM {table} WHERE n < ({first_kept})", (last_frame,))

    def batch_history(self) -> bool:
        """Makes messages of the history that is newly numbered. Gives False if there is none."""
        query = "SELECT batched, (SELECT coalesce(max(n), 0) FROM history_numbers) FROM history"
        [(batched, last)] = self._spool.execute(query)
        if last <= batched:
            return False
        frames = self.frames(self.history_stream, batched + 1, last)
        with self._spool.transaction() as db:
            for at in range(0, len(frames), MOST_PER_BATCH):
                some = frames[at : at + MOST_PER_BATCH]
                payload = encode(FramesMessage(type="history", listener=self.name, frames=some))
                db.execute("INSERT INTO outbox VALUES (NULL, 'history', ?, NULL, NULL)", (payload,))
            db.execute("UPDATE history SET batched = ?", (last,))
        return True

    def add_records(self, records: Iterable[Record]) -> None:
        with self._spool.transaction() as db:
            for record in records:
                self._insert(db, record)

    def waiting(self, after: int, most: int) -> list[Outgoing]:
        query = "SELECT topic, payload, id FROM outbox WHERE id > ? ORDER BY id LIMIT ?"
        return [Outgoing(*row) for row in self._spool.execute(query, after, most)]

    def remove(self, ids: Iterable[int]) -> None:
        with self._spool.transaction() as db:
            db.executemany("DELETE FROM outbox WHERE id = ?", [(one,) for one in ids])

    def count(self) -> int:
        return self._spool.execute("SELECT count(*) FROM outbox")[0][0]

    def last_acknowledged(self) -> int:
        """The broker has acknowledged every frame up to this number."""
        return self._spool.execute(
            "SELECT coalesce((SELECT n - 1 FROM outbox WHERE n NOTNULL ORDER BY id LIMIT 1),"
            " (SELECT max(n) FROM numbers), 0)"
        )[0][0]

    def last_acknowledged_history(self) -> int:
        """The same for history. Its numbers are not in `outbox.n`, which older releases read."""
        [(payload, batched)] = self._spool.execute(
            "SELECT (SELECT payload FROM outbox WHERE topic = 'history' ORDER BY id LIMIT 1),"
            " batched FROM history"
        )
        if payload is None:
            return batched
        first: RelayedFrame = json.loads(payload)["frames"][0]
        return first["n"] - 1 if first["stream"] == self.history_stream else 0

    def state(self, online: bool) -> Outgoing:
        last = self.last_acknowledged()
        state = StateMessage(
            type="state", listener=self.name, stream=self.stream, last=last, online=online
        )
        added: dict[str, object] = {"tag": self._signer.mac(state)}
        if last := self.last_acknowledged_history():
            tag = self._signer.mac({**state, "stream": self.history_stream, "last": last})
            added["history"] = {"stream": self.history_stream, "last": last, "tag": tag}
        return Outgoing("state", encode(state, **added))

    def frames(self, stream: str, first: int, last: int) -> list[RelayedFrame]:
        """The frames with these numbers, made again from the database as they were first sent."""
        query = f"SELECT n, frame, sent FROM {self.streams[stream]} WHERE n BETWEEN ? AND ?"
        with closing(Store(self._database, writable=not self._database)) as store:
            return [
                self._signed(stream, n, stored.arrival, sent)
                for n, frame_id, sent in self._spool.execute(query, first, last)
                for stored in store.frames(frame_id - 1, frame_id)
                if stored.timing is None
            ]

    def _resume_history(self) -> None:
        """Its name follows from the first stream's, so the two begin afresh together."""
        with self._spool.transaction() as db:
            if db.execute("SELECT stream FROM history").fetchone() != (self.history_stream,):
                db.execute("DELETE FROM history")
                db.execute("DELETE FROM history_numbers")
                db.execute("INSERT INTO history VALUES (?, 0)", (self.history_stream,))

    def _signed(self, stream: str, n: int, arrival: Arrival, sent: float) -> RelayedFrame:
        frame = RelayedFrame(
            stream=stream,
            n=n,
            packet=arrival.packet.hex(),
            sent=sent,
            keyed=bool(arrival.keyed),
            rssi=arrival.rssi,
            snr=arrival.snr,
        )
        frame["tag"] = self._signer.mac(frame)
        return frame

    def _insert(
        self, db: sqlite3.Connection, record: Record, n: int | None = None, **added: RelayedFrame
    ) -> None:
        # Tracks are revised often. Of the drafts that wait, only the last is of use.
        if number := record.get("id"):
            db.execute("DELETE FROM outbox WHERE draft = ?", (number,))
        payload = encode(record, **added, listener=self.name)
        row = topic_of(record), payload, n, number if record.get("final") is False else None
        db.execute("INSERT INTO outbox VALUES (NULL, ?, ?, ?, ?)", row)


def _is_same_database(store: Store, frame_id: int, arrived: float | None) -> bool:
    """If a run without --publish has folded that frame, what followed it cannot be sent."""
    return frame_id >= store.upkeep()[0] and arrived == _arrival_of(store, frame_id)


def _arrival_of(store: Store, frame_id: int) -> float | None:
    """A frame's arrival time, which tells this database from another that has taken its place."""
    return store.stamp(frame_id)[1] if 0 < frame_id <= store.last_frame() else None
