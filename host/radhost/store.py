"""The SQLite database. Raw packets and their arrival times are the record; the rest follows."""

import sqlite3
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from radhost.errors import UserError
from radhost.wire import Uplink
from radproto.messages import Event

SCHEMA_VERSION = 1
_APPLICATION_ID = 0x52414448  # "RADH"
_MAGIC = b"SQLite format 3\x00"

_SCHEMA = f"""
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
PRAGMA user_version = {SCHEMA_VERSION};
COMMIT;
"""


@dataclass(frozen=True)
class Arrival:
    port: str
    arrived: float  # Steady time, as is `probed`.
    utc_offset: float
    probed: float | None
    packet: bytes


@dataclass(frozen=True)
class StoredFrame:
    id: int
    run: int
    arrival: Arrival
    is_new_event: bool
    track: int | None


def is_database(path: Path) -> bool:
    try:
        if not path.is_file():
            return False  # Looking into a pipe would use up its start.
        with path.open("rb") as file:
            return file.read(len(_MAGIC)) == _MAGIC
    except OSError:
        return False


class Store:
    def __init__(self, path: Path, *, writable: bool) -> None:
        self._path = path
        self._run: int | None = None
        with self._explained():
            # Even a reader opens for writing where it may, to tidy up the write-ahead log.
            uri = f"{path.absolute().as_uri()}?mode={'rwc' if writable else 'rw'}"
            self._db = sqlite3.connect(uri, uri=True)
            try:
                self._prepare(writable)
            except BaseException:
                self._db.close()
                raise

    def close(self) -> None:
        self._db.close()

    def begin_run(self, now: float) -> None:
        with self._explained(), self._db:
            self._run = self._db.execute("INSERT INTO runs VALUES (NULL, ?)", (now,)).lastrowid

    def save(self, batch: Sequence[tuple[Arrival, Uplink | None]]) -> list[int | None]:
        """On disk when this returns. Gives a frame's id where it is an event not seen before."""
        with self._explained(), self._db:
            return [self._insert(arrival, uplink) for arrival, uplink in batch]

    def settle(self, tracks: Mapping[int, int]) -> None:
        """Note the track in which each of these exits, given by frame id, was reported."""
        with self._explained(), self._db:
            rows = [(track, frame) for frame, track in tracks.items()]
            self._db.executemany("UPDATE events SET track = ? WHERE frame = ?", rows)

    def last_track_id(self) -> int:
        with self._explained():
            return self._db.execute("SELECT max(track) FROM events").fetchone()[0] or 0

    def count_events(self, node: int, boot: int) -> int:
        with self._explained():
            query = "SELECT count(*) FROM events WHERE node = ? AND boot = ?"
            return self._db.execute(query, (node, boot)).fetchone()[0]

    def frames(self, since_utc: float | None = None) -> Iterator[StoredFrame]:
        """In order of arrival; with `since_utc`, those after the last that is older."""
        with self._explained():
            older = self._db.execute(
                "SELECT id FROM frames WHERE arrived + utc_offset < ? ORDER BY id DESC LIMIT 1",
                (since_utc,),
            ).fetchone() if since_utc is not None else None  # fmt: skip
            rows = self._db.execute(
                "SELECT id, run, frame, track, port, arrived, utc_offset, probed, packet"
                " FROM frames LEFT JOIN events ON frame = id WHERE id > ? ORDER BY id",
                older or (0,),
            )
            for frame_id, run, event, track, *arrival in rows:
                yield StoredFrame(frame_id, run, Arrival(*arrival), event is not None, track)

    def _insert(self, arrival: Arrival, uplink: Uplink | None) -> int | None:
        frame_id = self._db.execute(
            "INSERT INTO frames (run, port, arrived, utc_offset, probed, packet)"
            " VALUES (:run, :port, :arrived, :utc_offset, :probed, :packet)",
            {"run": self._run, **vars(arrival)},
        ).lastrowid
        if uplink is None or not isinstance(uplink.message, Event):
            return None
        # With its time in the key, neither a wrapped sequence number nor a reused boot number
        # can make a new event look like an old one.
        packet, event = uplink.packet, uplink.message
        added = self._db.execute(
            "INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?, ?, ?, NULL)",
            (frame_id, packet.node, packet.boot, event.seq, packet.kind, event.enter),
        ).rowcount
        return frame_id if added else None

    def _prepare(self, writable: bool) -> None:
        def value(query: str) -> int:
            return self._db.execute(query).fetchone()[0]

        if writable and not value("SELECT count(*) FROM sqlite_master"):
            self._db.executescript(_SCHEMA)
        if value("PRAGMA application_id") != _APPLICATION_ID:
            raise UserError(f"{self._path}: this is not a radhost database; name another file")
        version = value("PRAGMA user_version")
        if version > SCHEMA_VERSION:
            raise UserError(f"{self._path}: schema version {version} needs a newer radhost")
        if writable:
            self._db.execute("PRAGMA journal_mode = WAL")
            # An acknowledgement promises that the frame survives a power cut.
            self._db.execute("PRAGMA synchronous = FULL")
            self._db.execute("PRAGMA fullfsync = ON")

    @contextmanager
    def _explained(self) -> Generator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            advice = {
                "SQLITE_CANTOPEN": "check that its folder exists and may be written",
                "SQLITE_FULL": "free some space; nodes keep what was not acknowledged",
                "SQLITE_BUSY": "another program is holding it",
                "SQLITE_NOTADB": "name another file",
            }.get(getattr(error, "sqlite_errorname", ""))
            raise UserError(f"{self._path}: {error}" + (f"; {advice}" if advice else "")) from error
