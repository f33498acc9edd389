"""The database's tables and versions, and how a file is opened, checked and brought up to date."""

import logging
import os
import sqlite3
from pathlib import Path

from radhost.errors import UserError

log = logging.getLogger(__name__)

SCHEMA_VERSION = 3
USUAL_WAIT_S = 5.0
_APPLICATION_ID = 0x52414448  # "RADH"

# Rows are short, so small pages waste less. The pages that folding frees go back to the disk.
_SCHEMA = f"""
PRAGMA page_size = 1024;
PRAGMA auto_vacuum = INCREMENTAL;
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS runs (
    id INTEGER PRIMARY KEY,
    started REAL NOT NULL
);
CREATE TABLE IF NOT EXISTS frames (
    id INTEGER PRIMARY KEY,
    run INTEGER NOT NULL REFERENCES runs,
    port TEXT NOT NULL,
    arrived REAL NOT NULL,
    utc_offset REAL NOT NULL,
    probed REAL,
    packet BLOB NOT NULL
);
CREATE TABLE IF NOT EXISTS events (
    frame INTEGER PRIMARY KEY REFERENCES frames,
    node INTEGER NOT NULL,
    boot INTEGER NOT NULL,
    seq INTEGER NOT NULL,
    kind INTEGER NOT NULL,
    enter_ticks INTEGER NOT NULL,
    track INTEGER,
    UNIQUE (node, boot, seq, kind, enter_ticks)
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = 1;
COMMIT;
"""
# The last release added some of these to a database of version 2.
# Add a new one only at the end: `salvage` finds each by its place, if the schema is lost.
_TABLES_OF_VERSION_3 = (
    "tracks (id INTEGER PRIMARY KEY, unfinished TEXT)",
    "final_tracks (id INTEGER PRIMARY KEY, version INTEGER NOT NULL, record TEXT NOT NULL)",
    "visits (track INTEGER PRIMARY KEY, alarm INTEGER NOT NULL, start REAL NOT NULL,"
    " due REAL NOT NULL, is_final INTEGER NOT NULL)",
    "sites (run INTEGER PRIMARY KEY REFERENCES runs, site TEXT NOT NULL)",
    "heartbeats (run INTEGER PRIMARY KEY REFERENCES runs, at REAL, utc_offset REAL)",
    "alarms (id INTEGER PRIMARY KEY, version INTEGER NOT NULL, record TEXT NOT NULL,"
    " shift REAL NOT NULL, is_open INTEGER NOT NULL)",
    "notices (id INTEGER PRIMARY KEY, version INTEGER NOT NULL, record TEXT NOT NULL,"
    " shift REAL NOT NULL)",
    "learned (id INTEGER PRIMARY KEY, t REAL NOT NULL, frame INTEGER NOT NULL,"
    " first_frame INTEGER NOT NULL, lead REAL NOT NULL, state TEXT)",
    "logged_runs (run INTEGER PRIMARY KEY REFERENCES runs)",
    "logbook (id INTEGER PRIMARY KEY, t REAL NOT NULL, version INTEGER NOT NULL,"
    " record TEXT NOT NULL)",
    "outages (cause TEXT, node INTEGER, port TEXT, start REAL, end REAL, version INTEGER NOT NULL,"
    " record TEXT NOT NULL, UNIQUE (cause, node, port, start))",
    "remarks (id INTEGER PRIMARY KEY, alarm INTEGER NOT NULL, version INTEGER NOT NULL,"
    " record TEXT NOT NULL)",
    "debts (id INTEGER PRIMARY KEY, recipient TEXT NOT NULL, kind TEXT NOT NULL,"
    " since REAL NOT NULL, version INTEGER NOT NULL, record TEXT NOT NULL, headline TEXT NOT NULL)",
    "told (alarm INTEGER PRIMARY KEY, rank INTEGER, at REAL, is_escalated INTEGER NOT NULL,"
    " is_over INTEGER NOT NULL)",
    "nodes (node INTEGER PRIMARY KEY, version INTEGER NOT NULL, record TEXT NOT NULL)",
    "held (frame INTEGER PRIMARY KEY)",
    "upkeep (id INTEGER PRIMARY KEY, folded_to INTEGER NOT NULL, pruned_before REAL)",
    "told_passes (node INTEGER PRIMARY KEY, boot INTEGER NOT NULL, enter_ticks INTEGER NOT NULL,"
    " is_over INTEGER NOT NULL)",
)
# What takes each version to the next. A new database is made as version 1 and goes the same way.
_MIGRATIONS = {
    1: (
        "ALTER TABLE frames ADD COLUMN sent_at REAL",
        "ALTER TABLE frames ADD COLUMN rssi INTEGER",
        "ALTER TABLE frames ADD COLUMN snr REAL",
        "ALTER TABLE frames ADD COLUMN keyed INTEGER",
        "CREATE TABLE keyed_nodes (node INTEGER PRIMARY KEY)",
    ),
    2: (
        "ALTER TABLE frames ADD COLUMN timing BLOB",
        *(f"CREATE TABLE IF NOT EXISTS {table}" for table in _TABLES_OF_VERSION_3),
    ),
}
_CANNOT_WRITE = ("SQLITE_CANTOPEN", "SQLITE_READONLY")


def file_uri(path: Path) -> str:
    """SQLite refuses a URI that names a host, so a Windows share's server goes in the path."""
    rest = path.as_uri().removeprefix("file://")
    return f"file://{rest}" if rest.startswith("/") else f"file:////{rest}"


def connect(path: Path, writable: bool, wait_s: float = USUAL_WAIT_S) -> sqlite3.Connection:
    """`wait_s` is for another program's lock."""
    uri = file_uri(path.absolute())
    if writable:
        return sqlite3.connect(f"{uri}?mode=rwc", wait_s, uri=True)
    # Even a reader opens for writing where it may, to tidy up the write-ahead log.
    db = sqlite3.connect(f"{uri}?mode=rw", uri=True)
    try:
        db.execute("PRAGMA schema_version")
    except sqlite3.DatabaseError as error:
        db.close()
        if not error.sqlite_errorname.startswith(_CANNOT_WRITE):
            raise
        # The folder is read-only, and has no index of the log, so no listener is at work in it.
        return connect_unlocked(path)
    return db


def connect_unlocked(path: Path) -> sqlite3.Connection:
    """For reading. It writes nothing and heeds no lock, so no writer of ours may have the file."""
    uri = file_uri(path.absolute())
    if not Path(f"{path.resolve()}-wal").exists():
        return sqlite3.connect(f"{uri}?immutable=1", uri=True)
    unlocked = "win32-none" if os.name == "nt" else "unix-none"
    db = sqlite3.connect(f"{uri}?mode=ro&vfs={unlocked}", uri=True)
    db.execute("PRAGMA locking_mode = EXCLUSIVE")  # This keeps the log's index in memory.
    return db


def prepare(db: sqlite3.Connection, path: Path | None, writable: bool) -> int:
    """Checks that the database is ours and, for a writer, migrates it. Returns its version."""

    def value(query: str) -> int:
        return db.execute(query).fetchone()[0]

    if writable and not value("SELECT count(*) FROM sqlite_master"):
        db.executescript(_SCHEMA)
    value("SELECT count(*) FROM sqlite_master")  # So that damage is not taken for another's file.
    if value("PRAGMA application_id") != _APPLICATION_ID:
        raise UserError(f"{path}: this is not a radhost database; name another file")
    version = value("PRAGMA user_version")
    if version > SCHEMA_VERSION:
        raise UserError(f"{path}: schema version {version} needs a newer radhost")
    if path is not None:
        log.info("%s: schema %d, opened to %s", path, version, "write" if writable else "read")
    if not writable:
        return version
    db.execute("PRAGMA journal_mode = WAL")
    # An acknowledgement promises that the frame survives a power cut.
    db.execute("PRAGMA synchronous = FULL")
    db.execute("PRAGMA fullfsync = ON")
    if version < SCHEMA_VERSION:
        with db:  # One transaction, so a kill leaves the old version whole.
            db.execute("BEGIN IMMEDIATE")
            for step in range(value("PRAGMA user_version"), SCHEMA_VERSION):
                for statement in _MIGRATIONS[step]:
                    db.execute(statement)
            db.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")
    return SCHEMA_VERSION
