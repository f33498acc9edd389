"""The messages that the broker has yet to acknowledge, and the number that each frame was given.

paho's own queue cannot serve: it is in memory, and it forgets a message that the broker refuses.
A cursor in the database is not enough either: tracks and faults are not there, and a refused
message must wait while later ones go ahead.
"""

import logging
import re
import socket
import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from radhost.listen.mqtt.address import is_broker
from radhost.listen.mqtt.backlog import Unpublished
from radhost.listen.mqtt.messages import RelayedFrame, Signer, StateMessage, encode
from radhost.listen.mqtt.spool import Spool, new_id
from radhost.model.packets import Arrival
from radhost.model.records import Record
from radhost.store.database import Store

log = logging.getLogger(__name__)


class Outgoing(NamedTuple):
    topic: str  # The part after PREFIX/NAME/.
    payload: bytes
    id: int = 0  # Its row in the outbox. A `state` or an `again` has none.


class BrokerOutbox:
    def __init__(self, spool: Spool, database: Path, name: str | None, signer: Signer) -> None:
        """A new stream begins at the database's end, unless the spool has one for this database."""
        self._spool = spool
        self._database = database
        self._signer = signer
        with closing(Store(database, writable=False)) as store, spool.transaction() as db:
            row = db.execute("SELECT stream, frame, arrived FROM cursor").fetchone()
            if row is None or row[2] != _arrival_of(store, row[1]):
                row = new_id(), store.last_frame(), _arrival_of(store, store.last_frame())
                log.info("%s: beginning stream %s after frame %d", spool.path, *row[:2])
                db.execute("DELETE FROM cursor")
                db.execute("DELETE FROM numbers")
                db.execute("UPDATE outbox SET n = NULL")
                db.execute("INSERT INTO cursor VALUES (?, ?, ?)", row)
        self.stream: str = row[0]
        self.resume_after: int = row[1]  # The last frame that earlier runs have dealt with.
        machine = re.sub(r"[^A-Za-z0-9]+", "-", socket.gethostname().split(".")[0]).strip("-")
        self.name = name or f"{machine[:40] or 'listener'}-{spool.id[:4]}"

    def add_frames(self, frames: Iterable[Unpublished], cursor: int, store: Store) -> None:
        """The cursor moves in the same transaction, so each frame is added exactly once."""
        with self._spool.transaction() as db:
            for stored, record, sent in frames:
                if is_broker(stored.arrival.port):
                    self._insert(db, record)  # With no frame attached, it cannot go in a loop.
                    continue
                query = "INSERT INTO numbers VALUES (NULL, ?, ?)"
                n = db.execute(query, (stored.id, sent)).lastrowid
                assert n is not None
                self._insert(db, record, n, frame=self._signed(n, stored.arrival, sent))
            query = "UPDATE cursor SET frame = ?, arrived = ?"
            db.execute(query, (cursor, _arrival_of(store, cursor)))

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

    def state(self, online: bool) -> Outgoing:
        last = self.last_acknowledged()
        state = StateMessage(
            type="state", listener=self.name, stream=self.stream, last=last, online=online
        )
        return Outgoing("state", encode(state, tag=self._signer.mac(state)))

    def frames(self, first: int, last: int) -> list[RelayedFrame]:
        """The frames with these numbers, made again from the database as they were first sent."""
        query = "SELECT n, frame, sent FROM numbers WHERE n BETWEEN ? AND ?"
        with closing(Store(self._database, writable=False)) as store:
            return [
                self._signed(n, stored.arrival, sent)
                for n, frame_id, sent in self._spool.execute(query, first, last)
                for stored in store.frames(frame_id - 1, frame_id)
            ]

    def _signed(self, n: int, arrival: Arrival, sent: float) -> RelayedFrame:
        frame = RelayedFrame(
            stream=self.stream,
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
        kind, track = record["type"], record.get("id")
        subject = track or record.get("node")
        if track:
            # A track is revised every second. Of the drafts that wait, only the last is of use.
            db.execute("DELETE FROM outbox WHERE draft = ?", (track,))
        topic = f"{kind}/{subject}" if subject else kind
        payload = encode(record, **added, listener=self.name)
        draft = track if record.get("final") is False else None
        db.execute("INSERT INTO outbox VALUES (NULL, ?, ?, ?, ?)", (topic, payload, n, draft))


def _arrival_of(store: Store, frame_id: int) -> float | None:
    """A frame's arrival time, which tells this database from another that has taken its place."""
    return store.stamp(frame_id)[1] if 0 < frame_id <= store.last_frame() else None
