"""The spool: the SQLite file beside the database that holds what is going to or from a broker.

It is a file of its own so that writing it never holds up an acknowledgement to a node. `reorder`
owns the tables `streams` and `held`, and `outbox` owns the rest.
"""

import secrets
import sqlite3
import threading
from collections.abc import Generator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from radhost.errors import UserError

VERSION = 1
_APPLICATION_ID = 0x5241444D  # "RADM"
LOCK_TIMEOUT_S = 1.0  # How long to wait for another listener to let go of the file.
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE identity (id TEXT NOT NULL);
INSERT INTO identity VALUES ('{{id}}');
CREATE TABLE cursor (stream TEXT NOT NULL, frame INTEGER NOT NULL, arrived REAL);
CREATE TABLE numbers (n INTEGER PRIMARY KEY, frame INTEGER NOT NULL, sent REAL NOT NULL);
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    topic TEXT NOT NULL,
    payload BLOB NOT NULL,
    n INTEGER,
    draft INTEGER
);
CREATE INDEX drafts ON outbox (draft) WHERE draft NOTNULL;
CREATE TABLE streams (
    broker TEXT, stream TEXT, proof TEXT,
    listener TEXT NOT NULL,
    numbering TEXT NOT NULL,
    PRIMARY KEY (broker, stream, proof)
);
CREATE TABLE held (
    broker TEXT, stream TEXT, proof TEXT, n INTEGER,
    frame TEXT NOT NULL,
    PRIMARY KEY (broker, stream, proof, n)
) WITHOUT ROWID;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""
# A release that does not know these can still use the rest, so the version stays.
_ADDED = (
    "TABLE IF NOT EXISTS history (stream TEXT NOT NULL, batched INTEGER NOT NULL)",
    "TABLE IF NOT EXISTS history_numbers"
    " (n INTEGER PRIMARY KEY, frame INTEGER NOT NULL, sent REAL NOT NULL)",
    "INDEX IF NOT EXISTS batches ON outbox (id) WHERE topic = 'history'",
)


class SpoolError(UserError):
    """It may pass, as when a disk is full, so the threads that meet it try again."""


class Spool:
    """Several threads may use it. Its random `id` names this listener to the broker."""

    def __init__(self, database: Path | None) -> None:
        """With no database, it is held in memory."""
        self.path = database.with_name(f"{database.name}.mqtt") if database else ":memory:"
        self._lock = threading.Lock()
        with self._explained():
            self._db = sqlite3.connect(self.path, timeout=LOCK_TIMEOUT_S, check_same_thread=False)
            try:
                self.id = self._prepare()
            except BaseException:
                self._db.close()
                raise

    def close(self) -> None:
        with self._lock:
            self._db.close()

    @contextmanager
    def transaction(self) -> Generator[sqlite3.Connection]:
        """What is written is on disk when the block ends."""
        with self._lock, self._explained(), self._db:
            yield self._db

    def execute(self, statement: str, *values: object) -> list[Any]:
        """Run one statement as a transaction of its own, and give its rows."""
        with self.transaction() as db:
            return db.execute(statement, values).fetchall()

    def _prepare(self) -> str:
        def value(query: str) -> int:
            return self._db.execute(query).fetchone()[0]

        # Two listeners with one identity would throw each other off the broker.
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        if not value("SELECT count(*) FROM sqlite_master"):
            self._db.executescript(_SCHEMA.format(id=new_id()))
        if value("PRAGMA application_id") != _APPLICATION_ID:
            raise UserError(f"{self.path}: radhost did not make this file; move it away")
        if (version := value("PRAGMA user_version")) > VERSION:
            raise UserError(f"{self.path}: version {version} needs a newer radhost")
        for setting in ("journal_mode = WAL", "synchronous = FULL", "fullfsync = ON"):
            self._db.execute(f"PRAGMA {setting}")
        self._db.executescript(f"BEGIN; {''.join(f'CREATE {one};' for one in _ADDED)} COMMIT;")
        return self._db.execute("SELECT id FROM identity").fetchone()[0]

    @contextmanager
    def _explained(self) -> Generator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            advice = {
                "SQLITE_FULL": "; free some space",
                "SQLITE_BUSY": "; another listener has it, so give this one its own --db",
            }.get(getattr(error, "sqlite_errorname", ""), "")
            raise SpoolError(f"{self.path}: {error}{advice}") from error


def new_id() -> str:
    return secrets.token_hex(8)
