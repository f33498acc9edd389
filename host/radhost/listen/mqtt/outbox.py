"""The messages that the broker has yet to take, and the number that each frame went out under."""

import re
import socket
import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass

from radhost.listen.mqtt import payloads
from radhost.listen.mqtt.address import is_broker
from radhost.listen.mqtt.backlog import Entry
from radhost.listen.mqtt.ledger import Ledger, new_id
from radhost.listen.mqtt.payloads import Frame, Sealer
from radhost.model.packets import Arrival
from radhost.model.records import Record
from radhost.store.database import Store


@dataclass(frozen=True)
class Letter:
    id: int  # 0 for one that is not in the outbox.
    topic: str  # Below the listener's own.
    payload: bytes


class Outbox:
    def __init__(self, ledger: Ledger, store: Store, name: str | None) -> None:
        """A stream begins at the database's end, and belongs to that database."""
        self._ledger = ledger
        with ledger.transaction() as db:
            row = db.execute("SELECT stream, frame, arrived FROM cursor").fetchone()
            if row is None or row[2] != _arrival_of(store, row[1]):
                row = new_id(), store.last_frame(), _arrival_of(store, store.last_frame())
                db.execute("DELETE FROM cursor")
                db.execute("DELETE FROM numbers")
                db.execute("UPDATE outbox SET n = NULL")
                db.execute("INSERT INTO cursor VALUES (?, ?, ?)", row)
        self.stream: str = row[0]
        self.cursor: int = row[1]
        machine = re.sub(r"[^A-Za-z0-9]+", "-", socket.gethostname().split(".")[0]).strip("-")
        self.name = name or f"{machine[:40] or 'listener'}-{ledger.id[:4]}"

    def add_entries(
        self, entries: Iterable[Entry], cursor: int, store: Store, sealer: Sealer
    ) -> None:
        """The cursor moves in the same transaction, so each frame is entered exactly once."""
        with self._ledger.transaction() as db:
            for entry in entries:
                arrival, record, n = entry.frame.arrival, entry.record, None
                if not is_broker(arrival.port):
                    query = "INSERT INTO numbers VALUES (NULL, ?, ?)"
                    n = db.execute(query, (entry.frame.id, entry.sent)).lastrowid
                    assert n is not None
                    record = record | {"frame": sealer.seal(self._frame(n, arrival, entry.sent))}
                self._insert(db, record, n)
            query = "UPDATE cursor SET frame = ?, arrived = ?"
            db.execute(query, (cursor, _arrival_of(store, cursor)))
        self.cursor = cursor

    def add_records(self, records: Iterable[Record]) -> None:
        with self._ledger.transaction() as db:
            for record in records:
                self._insert(db, record, None)

    def letters(self, after: int, most: int) -> list[Letter]:
        with self._ledger.transaction() as db:
            query = "SELECT id, topic, payload FROM outbox WHERE id > ? ORDER BY id LIMIT ?"
            return [Letter(*row) for row in db.execute(query, (after, most))]

    def remove(self, ids: Iterable[int]) -> None:
        with self._ledger.transaction() as db:
            db.executemany("DELETE FROM outbox WHERE id = ?", [(one,) for one in ids])

    def count(self) -> int:
        with self._ledger.transaction() as db:
            return db.execute("SELECT count(*) FROM outbox").fetchone()[0]

    def last_taken(self) -> int:
        """The broker has taken every frame up to this number."""
        with self._ledger.transaction() as db:
            return db.execute(
                "SELECT coalesce((SELECT n - 1 FROM outbox WHERE n NOTNULL ORDER BY id LIMIT 1),"
                " (SELECT max(n) FROM numbers), 0)"
            ).fetchone()[0]

    def again(self, first: int, last: int, store: Store) -> list[Frame]:
        """These frames, as they were first published."""
        with self._ledger.transaction() as db:
            query = "SELECT n, frame, sent FROM numbers WHERE n BETWEEN ? AND ?"
            rows = db.execute(query, (first, last)).fetchall()
        return [
            self._frame(n, stored.arrival, sent)
            for n, frame_id, sent in rows
            for stored in store.frames(frame_id - 1, frame_id)
        ]

    def _frame(self, n: int, arrival: Arrival, sent: float) -> Frame:
        keyed = bool(arrival.keyed)
        return Frame(self.stream, n, arrival.packet, sent, keyed, arrival.rssi, arrival.snr)

    def _insert(self, db: sqlite3.Connection, record: Record, n: int | None) -> None:
        kind, track = record["type"], record.get("id")
        subject = track or record.get("node")
        if track:
            # A track is revised every second. Of those that wait, only the last is of use.
            db.execute("DELETE FROM outbox WHERE draft = ?", (track,))
        db.execute(
            "INSERT INTO outbox VALUES (NULL, ?, ?, ?, ?)",
            (
                f"{kind}/{subject}" if subject else kind,
                payloads.encode(record | {"listener": self.name}),
                n,
                track if record.get("final") is False else None,
            ),
        )


def _arrival_of(store: Store, frame_id: int) -> float | None:
    """It tells this database from one that has taken its place."""
    return store.stamp(frame_id)[1] if 0 < frame_id <= store.last_frame() else None
