"""The database's queries. `schema` has its tables, and `findings` the queries for alarms."""

import json
import math
import sqlite3
from bisect import bisect_left
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import astuple, dataclass, field, fields
from operator import attrgetter
from pathlib import Path
from typing import Any

from radhost.errors import UserError
from radhost.model.packets import Arrival, Decoded
from radhost.model.records import PassageRecord, TrackRecord
from radhost.model.tracks import VisitMark
from radhost.store.findings import Findings
from radhost.store.schema import connect, prepare
from radproto.messages import Event

_MAGIC = b"SQLite format 3\x00"
_RECORD_VERSION = 1  # Of the JSON in `final_tracks`.
_arrival_row = attrgetter(*(field.name for field in fields(Arrival)))


@dataclass(slots=True)
class StoredFrame:
    id: int
    run: int
    arrival: Arrival
    is_new_event: bool  # It is the first copy of an enter, progress or exit.
    track: int | None  # That pass's final track: 0 for none, or None until that is settled.


@dataclass(frozen=True)
class Marks:
    """What has been reported. A pass is named by the frame of its latest event."""

    unfinished: Mapping[int, list[int]]  # Each track's passes; none once it is final or withdrawn.
    settled: Mapping[int, int]  # Each pass's final track, or 0.
    # The tracks from history that have changed. None for one that is withdrawn.
    visits: Mapping[int, VisitMark | None] = field(default_factory=dict[int, VisitMark | None])


def is_database(path: Path) -> bool:
    try:
        if not path.is_file():
            return False  # Looking into a pipe would use up its start.
        with path.open("rb") as file:
            return file.read(len(_MAGIC)) == _MAGIC
    except OSError:
        return False


class Store:
    def __init__(self, path: Path | None, *, writable: bool) -> None:
        """With no path, it is held in memory."""
        self._path = path
        self._run: int | None = None
        with self._explained():
            self._db = sqlite3.connect(":memory:") if path is None else connect(path, writable)
            try:
                version = prepare(self._db, path, writable)
            except BaseException:
                self._db.close()
                raise
        self._link_columns = (
            "sent_at, rssi, snr, keyed" if version > 1 else "NULL, NULL, NULL, NULL"
        )
        self.findings = Findings(self._transaction, self._added_rows)

    def close(self) -> None:
        self._db.close()

    def begin_run(self, now: float) -> int:
        with self._transaction():
            self._run = self._db.execute("INSERT INTO runs VALUES (NULL, ?)", (now,)).lastrowid
        assert self._run is not None
        return self._run

    def run_starts(self) -> dict[int, float]:
        with self._explained():
            return dict(self._db.execute("SELECT id, started FROM runs"))

    def note_heartbeat(self, now: float, utc_offset: float) -> None:
        with self._transaction():
            row = self._run, now, utc_offset
            self._db.execute("INSERT OR REPLACE INTO heartbeats VALUES (?, ?, ?)", row)

    def heartbeats(self) -> dict[int, tuple[float, float]]:
        """Each run's last heartbeat, with its UTC offset."""
        rows = self._added_rows("heartbeats", "run, at, utc_offset", "")
        return {run: (at, utc_offset) for run, at, utc_offset in rows}

    def save(self, batch: Sequence[tuple[Arrival, Decoded | None]]) -> list[StoredFrame]:
        """The frames are on disk when this returns."""
        assert self._run is not None
        with self._transaction():
            if keyed := {(one.packet.node,) for arrival, one in batch if one and arrival.keyed}:
                self._db.executemany("INSERT OR IGNORE INTO keyed_nodes VALUES (?)", keyed)
            ids = self._insert_frames([arrival for arrival, _ in batch])
            new = self._insert_events(ids, [decoded for _, decoded in batch])
        return [
            StoredFrame(frame_id, self._run, arrival, frame_id in new, None)
            for frame_id, (arrival, _) in zip(ids, batch, strict=True)
        ]

    def keyed_nodes(self) -> set[int]:
        """The nodes that have ever been heard under their own key."""
        with self._explained():
            return {node for (node,) in self._db.execute("SELECT node FROM keyed_nodes")}

    def remember_site(self, site: str) -> None:
        """Keeps it as the site of this run, and of later runs that are given none."""
        if list(self.sites().values())[-1:] != [site]:
            with self._transaction():
                self._db.execute("INSERT OR REPLACE INTO sites VALUES (?, ?)", (self._run, site))

    def sites(self) -> dict[int, str]:
        """Each site's JSON, by the first run that had it, in order."""
        return dict(self._added_rows("sites", "run, site", "ORDER BY run"))

    def mark(self, marks: Marks, records: Iterable[PassageRecord] = ()) -> None:
        """Notes what has been reported, and keeps the last final record of each track."""
        tracks = [(n, json.dumps(ids) if ids else None) for n, ids in marks.unfinished.items()]
        events = [(track, frame) for frame, track in marks.settled.items()]
        last_words = {one["id"]: one for one in records if one["id"] and one.get("final", True)}
        tracks += [(number, None) for number in marks.visits]  # So that no id is given twice.
        if tracks or events or last_words:
            with self._transaction():
                self._db.executemany("INSERT OR REPLACE INTO tracks VALUES (?, ?)", tracks)
                self._db.executemany("UPDATE events SET track = ? WHERE frame = ?", events)
                for number, mark in marks.visits.items():
                    self._db.execute("DELETE FROM visits WHERE track = ?", (number,))
                    if mark is not None:
                        row = number, *astuple(mark)
                        self._db.execute("INSERT INTO visits VALUES (?, ?, ?, ?, ?)", row)
                for number, record in last_words.items():
                    self._db.execute("DELETE FROM final_tracks WHERE id = ?", (number,))
                    if record["type"] == "track":
                        row = number, _RECORD_VERSION, json.dumps(record, separators=(",", ":"))
                        self._db.execute("INSERT INTO final_tracks VALUES (?, ?, ?)", row)

    def final_tracks(self, most: int) -> list[TrackRecord]:
        """The records of the latest tracks that the listener has settled, in order of id."""
        latest = f"WHERE version = {_RECORD_VERSION} ORDER BY id DESC LIMIT {max(most, 0):d}"
        rows = self._added_rows("final_tracks", "record", latest)
        return [json.loads(record) for (record,) in reversed(rows)]

    def visits(self, first_alarm: int) -> dict[int, VisitMark]:
        """Those of the tracks from history, by id, from this alarm on."""
        columns = "track, alarm, start, due, is_final"
        rows = self._added_rows("visits", columns, f"WHERE alarm >= {first_alarm:d}")
        return {
            n: VisitMark(alarm, start, due, bool(final)) for n, alarm, start, due, final in rows
        }

    def last_track_id(self) -> int:
        queries = "SELECT max(track) FROM events", "SELECT max(id) FROM tracks"
        with self._explained():
            return max(self._db.execute(query).fetchone()[0] or 0 for query in queries)

    def unfinished(self) -> dict[int, int]:
        """The frames of the tracks that are owed a final record, with those tracks' ids."""
        with self._explained():
            rows = self._db.execute("SELECT id, unfinished FROM tracks WHERE unfinished NOTNULL")
            return {frame: track for track, frames in rows for frame in json.loads(frames)}

    def track_starts(self, after: int) -> list[int]:
        """The first frame of each track that has a frame after this one."""
        with self._explained():
            query = "SELECT min(frame) FROM events WHERE track GROUP BY track HAVING max(frame) > ?"
            return [frame for (frame,) in self._db.execute(query, (after,))]

    def count_events(self, node: int, boot: int, before_frame: float = math.inf) -> int:
        with self._explained():
            query = "SELECT count(*) FROM events WHERE node = ? AND boot = ? AND frame < ?"
            return self._db.execute(query, (node, boot, before_frame)).fetchone()[0]

    def last_frame(self) -> int:
        with self._explained():
            return self._db.execute("SELECT max(id) FROM frames").fetchone()[0] or 0

    def stamp(self, frame_id: int) -> tuple[int, float, float]:
        """A frame's run, arrival and UTC offset. For one that was deleted, the next one's."""
        with self._explained():
            query = "SELECT run, arrived, utc_offset FROM frames WHERE id >= ? ORDER BY id LIMIT 1"
            return self._db.execute(query, (frame_id,)).fetchone()

    def last_offsets(self) -> dict[int, float]:
        """The UTC offset at the end of each run."""
        return {run: self.stamp(ids[-1])[2] for run, ids in self.run_frames().items()}

    def run_frames(self) -> dict[int, range]:
        """The ids of each run's frames, latest first. Runs have no index, but they are in order."""
        runs: dict[int, range] = {}
        last = self.last_frame()
        while last:
            run = self.stamp(last)[0]
            before = bisect_left(range(1, last), run, key=lambda frame: self.stamp(frame)[0])
            runs.setdefault(run, range(before + 1, last + 1))
            last = before
        return runs

    def frames(
        self, after: int = 0, until: int | None = None, *, only_events: bool = False
    ) -> Iterator[StoredFrame]:
        """The frames with ids above `after` and up to `until`, in order of arrival."""
        joined = "events CROSS JOIN frames" if only_events else "frames LEFT JOIN events"
        key = "frame" if only_events else "id"
        with self._explained():
            rows = self._db.execute(
                "SELECT id, run, frame, track, port, arrived, utc_offset, probed, packet,"
                f" {self._link_columns} FROM {joined} ON frame = id"
                f" WHERE {key} > ? AND {key} <= ? ORDER BY {key}",
                (after, self.last_frame() if until is None else until),
            )
            for row in rows:
                frame_id, run, event, track = row[:4]
                yield StoredFrame(frame_id, run, Arrival(*row[4:]), event is not None, track)

    def _added_rows(self, table: str, columns: str, which: str) -> list[Any]:
        """Reads a table that a database from an earlier release may lack."""
        with self._explained():
            if not self._db.execute(f"PRAGMA table_info({table})").fetchall():
                return []
            return self._db.execute(f"SELECT {columns} FROM {table} {which}").fetchall()

    def _insert_frames(self, arrivals: list[Arrival]) -> range:
        """Their ids follow each other, since no other writer can come between them."""
        self._db.executemany(
            f"INSERT INTO frames VALUES (NULL, {self._run}, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            map(_arrival_row, arrivals),
        )
        end = self.last_frame() + 1
        return range(end - len(arrivals), end)

    def _insert_events(self, ids: range, uplinks: list[Decoded | None]) -> set[int]:
        """Returns the frames of those that are new."""
        # With its time in the key, neither a wrapped sequence number nor a reused boot number
        # can make a new event look like an old one.
        rows = [
            (frame_id, up.packet.node, up.packet.boot, event.seq, up.packet.kind, event.enter)
            for frame_id, up in zip(ids, uplinks, strict=True)
            if up and isinstance(event := up.message, Event)
        ]
        query = "INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?, ?, ?, NULL)"
        if not rows or self._db.executemany(query, rows).rowcount == len(rows):
            return {row[0] for row in rows}
        added = self._db.execute("SELECT frame FROM events WHERE frame >= ?", (ids.start,))
        return {frame_id for (frame_id,) in added}

    @contextmanager
    def _transaction(self) -> Generator[sqlite3.Connection]:
        with self._explained(), self._db:
            yield self._db

    @contextmanager
    def _explained(self) -> Generator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            # A disk that is full at the start, or a quota, shows as one of many kinds of I/O error.
            name = "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])
            advice = {
                "SQLITE_CANTOPEN": "check that its folder exists and may be written",
                "SQLITE_FULL": "free some space; nodes keep what was not acknowledged",
                "SQLITE_IOERR": "if its disk is full, free some space; if not, check the disk",
                "SQLITE_BUSY": "another program is holding it",
                "SQLITE_NOTADB": "name another file",
            }.get(name)
            raise UserError(f"{self._path}: {error}" + (f"; {advice}" if advice else "")) from error
