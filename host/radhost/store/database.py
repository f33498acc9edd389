"""A database, and its queries for runs, frames and tracks. `schema` has its tables."""

import json
import math
import sqlite3
import struct
from bisect import bisect_left
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, field, fields
from operator import attrgetter
from pathlib import Path

from radhost.model.packets import Arrival, Decoded, Timing
from radhost.model.records import PassageRecord, TrackRecord, compact_json
from radhost.model.tracks import VisitMark
from radhost.store.debts import Debts, Told
from radhost.store.findings import Findings
from radhost.store.logbook import Logbook
from radhost.store.schema import USUAL_WAIT_S, connect, prepare
from radhost.store.writer import MAGIC, Writer, explained, has_lost_its_head
from radproto.fields import ProtocolError
from radproto.messages import Event, parse
from radproto.packet import Packet

MOST_UNWRITTEN = 200_000  # The frames that wait in memory while the database cannot be written.
_NEAR_SEQ = 256  # No outbox holds more events, so those of one pass are at most this far apart.
_TIMING = struct.Struct("<ddff")
_INSERT_FRAME = "INSERT INTO frames VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
_RECORD_VERSION = 1  # Of the JSON in `final_tracks`.
_arrival_row = attrgetter(*(field.name for field in fields(Arrival)))


@dataclass(slots=True)
class StoredFrame:
    id: int
    run: int
    arrival: Arrival
    is_new_event: bool  # It is the first copy of an enter, progress or exit.
    track: int | None  # That pass's final track: 0 for none, or None until that is settled.
    timing: Timing | None = None  # Only a folded frame has one.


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
            return file.read(len(MAGIC)) == MAGIC or has_lost_its_head(path)
    except OSError:
        return False


class Store:
    def __init__(self, path: Path | None, *, writable: bool, wait_s: float = USUAL_WAIT_S) -> None:
        """With no path, it is held in memory."""
        self.path = path
        self._run: int | None = None
        with explained(path):
            self._db = connect(path, writable, wait_s) if path else sqlite3.connect(":memory:")
            try:
                version = prepare(self._db, path, writable)
            except BaseException:
                self._db.close()
                raise
        link = "sent_at, rssi, snr, keyed" if version > 1 else "NULL, NULL, NULL, NULL"
        self._later_columns = f"{link}, {'timing' if version > 2 else 'NULL'}"
        self.writer = writer = Writer(self._db, path)
        self.findings, self.logbook, self.debts = Findings(writer), Logbook(writer), Debts(writer)
        # What has been saved since all was last on disk: the last id, a count, and the events.
        self._saved_to, self._unwritten, self._unwritten_events = 0, 0, set[tuple[int, ...]]()
        self._unwritten_enters: dict[tuple[int, int, int], int] = {}

    def close(self) -> None:
        self._db.close()

    def begin_run(self, now: float) -> int:
        self._run = run = self._largest("runs", "id") + 1
        self.writer.execute("INSERT INTO runs VALUES (?, ?)", run, now)
        return run

    def run_starts(self) -> dict[int, float]:
        return dict(self.writer.rows("SELECT id, started FROM runs"))

    def note_heartbeat(self, now: float, utc_offset: float) -> None:
        statement = "INSERT OR REPLACE INTO heartbeats VALUES (?, ?, ?)"
        self.writer.execute(statement, self._run, now, utc_offset, key="heartbeat")

    def heartbeats(self) -> dict[int, tuple[float, float]]:
        """Each run's last heartbeat, with its UTC offset."""
        rows = self.writer.added_rows("heartbeats", "run, at, utc_offset")
        return {run: (at, utc_offset) for run, at, utc_offset in rows}

    def last_alive(self) -> float | None:
        """The last time, in UTC, at which the latest run is known to have been going."""
        run = self._largest("runs", "id")
        if not run:
            return None
        times = [self.writer.rows("SELECT started, 0 FROM runs WHERE id = ?", run)[0]]
        times += self.writer.rows("SELECT at, utc_offset FROM heartbeats WHERE run = ?", run)
        if (last := self.last_frame()) and self.stamp(last)[0] == run:
            times.append(self.stamp(last)[1:])
        return sum(max(times))

    def save(self, batch: Sequence[tuple[Arrival, Decoded | None]]) -> list[StoredFrame]:
        """The frames are on disk once the writer is idle."""
        assert self._run is not None
        if self.writer.is_idle:
            self._saved_to, self._unwritten = 0, 0
            self._unwritten_events.clear()
            self._unwritten_enters.clear()
        frames: list[StoredFrame] = []
        events: list[tuple[int, ...]] = []
        first = max(self._saved_to, self.last_frame()) + 1
        for frame_id, (arrival, decoded) in enumerate(batch, first):
            name = decoded and self._new_event(decoded)
            frames.append(StoredFrame(frame_id, self._run, arrival, bool(name), None))
            if name:
                events.append((frame_id, *name))
        self._saved_to = first + len(batch) - 1
        # Nodes keep their history, so when memory is short only events wait for the disk.
        has_room = self._unwritten < MOST_UNWRITTEN
        kept = frames if has_room else [one for one in frames if one.is_new_event]
        self._unwritten += len(kept)
        keyed = {one.packet.node for arrival, one in batch if one and arrival.keyed}
        with self.writer.together():
            self.writer.execute_many(_INSERT_FRAME, map(_frame_row, kept))
            self.writer.execute_many("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, NULL)", events)
            self.writer.execute_many(
                "INSERT OR IGNORE INTO keyed_nodes VALUES (?)", zip(keyed) if kept else ()
            )
        return frames

    def index_events(self) -> None:
        """Enters the first copy of each event that the table of events has lost."""
        rows: list[tuple[int, ...]] = []
        for frame in (one for one in self.frames() if not one.is_new_event):
            with suppress(ProtocolError):
                packet = Packet.unpack(frame.arrival.packet)
                if isinstance(event := parse(packet.kind, packet.body), Event):
                    rows.append(
                        (frame.id, packet.node, packet.boot, event.seq, packet.kind, event.enter)
                    )
        self.writer.execute_many(
            "INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?, ?, ?, NULL)", rows
        )

    def replace_frames(self, ids: range, kept: Iterable[StoredFrame]) -> None:
        """Puts these in the place of the frames with those ids, which are now folded."""
        with self.writer.together():
            statement = "DELETE FROM frames WHERE id >= ? AND id < ?"
            self.writer.execute(statement, ids.start, ids.stop)
            self.writer.execute_many(_INSERT_FRAME, map(_frame_row, kept))
            statement = "INSERT OR REPLACE INTO upkeep VALUES (1, ?, ?)"
            self.writer.execute(statement, ids.stop - 1, self.upkeep()[1])

    def prune(self, doomed: Iterable[range], before: float) -> None:
        """Deletes those frames. Apart from incidents, nothing before that time is then kept."""
        ends = [(one.start, one.stop) for one in doomed]
        statement = "INSERT OR REPLACE INTO upkeep VALUES (1, ?, ?)"
        with self.writer.together():
            self.writer.execute_many("DELETE FROM events WHERE frame >= ? AND frame < ?", ends)
            self.writer.execute_many("DELETE FROM frames WHERE id >= ? AND id < ?", ends)
            self.writer.execute(statement, self.upkeep()[0], before)

    def upkeep(self) -> tuple[int, float | None]:
        """The last frame that is folded, and the time before which frames have been deleted."""
        return next(iter(self.writer.added_rows("upkeep", "folded_to, pruned_before")), (0, None))

    def shrink(self) -> None:
        """Gives the free pages back to the disk, unless an earlier release made the file."""
        if self.writer.is_idle:
            with suppress(sqlite3.OperationalError):  # The next call will do it.
                self._db.executescript("PRAGMA incremental_vacuum")

    def count(self, table: str) -> int:
        return next(iter(self.writer.added_rows(table, "count(*)")), (0,))[0]

    def keyed_nodes(self) -> set[int]:
        """The nodes that have ever been heard under their own key."""
        return {node for (node,) in self.writer.rows("SELECT node FROM keyed_nodes")}

    def remember_site(self, site: str) -> None:
        """Keeps it as the site of this run, and of later runs that are given none."""
        if list(self.sites().values())[-1:] != [site]:
            self.writer.execute("INSERT OR REPLACE INTO sites VALUES (?, ?)", self._run, site)

    def sites(self) -> dict[int, str]:
        """Each site's JSON, by the first run that had it, in order."""
        return dict(self.writer.added_rows("sites", "run, site", "ORDER BY run"))

    def mark(self, marks: Marks, records: Iterable[PassageRecord] = ()) -> None:
        """Notes what has been reported, and keeps the last final record of each track."""
        tracks = [(n, json.dumps(ids) if ids else None) for n, ids in marks.unfinished.items()]
        events = [(track, frame) for frame, track in marks.settled.items()]
        last_words = {one["id"]: one for one in records if one["id"] and one.get("final", True)}
        tracks += [(number, None) for number in marks.visits]  # So that no id is given twice.
        visits = [(n, *astuple(mark)) for n, mark in marks.visits.items() if mark is not None]
        finals = [
            (number, _RECORD_VERSION, compact_json(record))
            for number, record in last_words.items()
            if record["type"] == "track"
        ]
        execute = self.writer.execute_many
        with self.writer.together():
            execute("INSERT OR REPLACE INTO tracks VALUES (?, ?)", tracks)
            execute("UPDATE events SET track = ? WHERE frame = ?", events)
            execute("DELETE FROM visits WHERE track = ?", zip(marks.visits))
            execute("INSERT INTO visits VALUES (?, ?, ?, ?, ?)", visits)
            execute("DELETE FROM final_tracks WHERE id = ?", zip(last_words))
            execute("INSERT INTO final_tracks VALUES (?, ?, ?)", finals)

    def final_tracks(self, most: int) -> list[TrackRecord]:
        """The records of the latest tracks that the listener has settled, in order of id."""
        latest = f"WHERE version = {_RECORD_VERSION} ORDER BY id DESC LIMIT ?"
        rows = self.writer.added_rows("final_tracks", "record", latest, max(most, 0))
        return [json.loads(record) for (record,) in reversed(rows)]

    def final_tracks_among(self, ids: Iterable[int]) -> list[TrackRecord]:
        which = f"WHERE version = {_RECORD_VERSION} AND id = ?"
        found = (self.writer.added_rows("final_tracks", "record", which, n) for n in ids)
        return [json.loads(record) for rows in found for (record,) in rows]

    def visits(self, first_alarm: int) -> dict[int, VisitMark]:
        """Those of the tracks from history, by id, from this alarm on."""
        columns = "track, alarm, start, due, is_final"
        rows = self.writer.added_rows("visits", columns, "WHERE alarm >= ?", first_alarm)
        return {
            n: VisitMark(alarm, start, due, bool(final)) for n, alarm, start, due, final in rows
        }

    def last_track_id(self) -> int:
        return max(self._largest("events", "track"), self._largest("tracks", "id"))

    def reserve_ids(self, alarm: int, track: int) -> None:
        """Ids up to these were given by a database that is lost, and are never given again."""
        if alarm > self.findings.last_alarm_id():
            self.debts.note_told(alarm, Told(is_over=True))
        if track > self.last_track_id():
            self.writer.execute("INSERT INTO tracks VALUES (?, NULL)", track)

    def unfinished(self) -> dict[int, int]:
        """The frames of the tracks that are owed a final record, with those tracks' ids."""
        rows = self.writer.rows("SELECT id, unfinished FROM tracks WHERE unfinished NOTNULL")
        return {frame: track for track, frames in rows for frame in json.loads(frames)}

    def track_starts(self, after: int) -> list[int]:
        """The first frame of each track that has a frame after this one."""
        query = "SELECT min(frame) FROM events WHERE track GROUP BY track HAVING max(frame) > ?"
        return [frame for (frame,) in self.writer.rows(query, after)]

    def count_events(self, node: int, boot: int, before_frame: float = math.inf) -> int:
        query = "SELECT count(*) FROM events WHERE node = ? AND boot = ? AND frame < ?"
        return self.writer.rows(query, node, boot, before_frame)[0][0]

    def enter_ticks(self, node: int, boot: int, seq: int) -> int | None:
        """When an event's pass began, by its node's clock. No two passes of a boot share that."""
        if (ticks := self._unwritten_enters.get((node, boot, seq))) is not None:
            return ticks
        query = "SELECT enter_ticks FROM events WHERE (node, boot, seq) = (?, ?, ?) ORDER BY -frame"
        return next(iter(self.writer.rows(query, node, boot, seq)), (None,))[0]

    def follows_an_event(self, node: int, boot: int, seq: int, ticks: int, last_frame: int) -> bool:
        """Whether another event of this one's pass is among the frames up to that one."""
        query = (
            "SELECT 1 FROM events WHERE node = ? AND boot = ? AND seq != ? AND enter_ticks = ?"
            " AND seq BETWEEN ? AND ? AND frame <= ? AND frame NOT IN held LIMIT 1"
        )
        near = seq - _NEAR_SEQ, seq + _NEAR_SEQ
        return bool(self.writer.rows(query, node, boot, seq, ticks, *near, last_frame))

    def last_frame(self) -> int:
        return self._largest("frames", "id")

    def frame_before_events(self, count: int) -> int:
        """The frame after which there are so many events, or 0 if there are fewer."""
        query = "SELECT frame FROM events ORDER BY frame DESC LIMIT 1 OFFSET ?"
        return next(iter(self.writer.rows(query, count)), (0,))[0]

    def stamp(self, frame_id: int) -> tuple[int, float, float]:
        """A frame's run, arrival and UTC offset. For one that was deleted, the next one's."""
        query = "SELECT run, arrived, utc_offset FROM frames WHERE id >= ? ORDER BY id LIMIT 1"
        return self.writer.rows(query, frame_id)[0]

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
        self,
        after: int = 0,
        until: int | None = None,
        *,
        only_events: bool = False,
        nodes: Collection[int] = (),
        most: int = -1,
    ) -> Iterator[StoredFrame]:
        """The frames with ids above `after` and up to `until`, in order of arrival."""
        joined = "events CROSS JOIN frames" if only_events else "frames LEFT JOIN events"
        key = "frame" if only_events else "id"
        senders = [node.to_bytes(2, "little") for node in nodes]
        chosen = f" AND substr(packet, 2, 2) IN ({', '.join('?' * len(nodes))})" if nodes else ""
        with explained(self.path):
            rows = self._db.execute(
                "SELECT id, run, frame, track, port, arrived, utc_offset, probed, packet,"
                f" {self._later_columns} FROM {joined} ON frame = id"
                f" WHERE {key} > ? AND {key} <= ?{chosen} ORDER BY {key} LIMIT ?",
                (after, self.last_frame() if until is None else until, *senders, most),
            )
            for row in rows:
                frame_id, run, event, track = row[:4]
                arrival, timing = Arrival(*row[4:-1]), row[-1] and Timing(*_TIMING.unpack(row[-1]))
                yield StoredFrame(frame_id, run, arrival, event is not None, track, timing)

    def _largest(self, table: str, column: str) -> int:
        return self.writer.rows(f"SELECT max({column}) FROM {table}")[0][0] or 0

    def _new_event(self, decoded: Decoded) -> tuple[int, ...] | None:
        """Its name, if this is the first copy of an event."""
        packet, event = decoded.packet, decoded.message
        if not isinstance(event, Event):
            return None
        # With its time in the name, neither a wrapped sequence number nor a reused boot number
        # can make a new event look like an old one.
        name = packet.node, packet.boot, event.seq, packet.kind, event.enter
        query = "SELECT 1 FROM events WHERE (node, boot, seq, kind, enter_ticks) = (?, ?, ?, ?, ?)"
        if name in self._unwritten_events or self.writer.rows(query, *name):
            return None
        self._unwritten_events.add(name)
        self._unwritten_enters[name[:3]] = event.enter
        return name


def _frame_row(frame: StoredFrame) -> tuple[object, ...]:
    timing = frame.timing and _TIMING.pack(*astuple(frame.timing))
    return frame.id, frame.run, *_arrival_row(frame.arrival), timing
