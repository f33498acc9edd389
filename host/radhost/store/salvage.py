"""Copies a database: whole if it is sound, and as far as it can be read if it is not."""

import logging
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from radhost.store.carving import loose_rows, rows_under
from radhost.store.database import Store
from radhost.store.schema import connect, connect_unlocked
from radhost.store.writer import StoreError, explained

log = logging.getLogger(__name__)

# All but the frames, which are too many to copy while a site waits to be watched.
_SMALL_TABLES = (
    *("runs", "heartbeats", "logged_runs", "sites", "keyed_nodes", "nodes", "alarms", "notices"),
    *("learned", "tracks", "final_tracks", "visits", "logbook", "outages", "remarks", "debts"),
    *("told", "told_passes"),
)
_ROWS_PER_READ = 2000
_FEWEST_FRAME_COLUMNS, _TIMING = 7, 11  # The second is the place of a column.

Row = tuple[Any, ...]


def find_damage(path: Path) -> str | None:
    """It reads the whole file. Returns None too if the file cannot be read just now."""
    try:
        with explained(path), closing(connect(path, writable=False)) as db:
            verdict: str = db.execute("PRAGMA quick_check(1)").fetchone()[0]
    except StoreError as error:
        return error.cause if error.is_damage else None
    return None if verdict == "ok" else verdict.splitlines()[-1]


def copy_whole(source: Path, target: Path) -> None:
    """As it was at one instant, even if a listener is writing it."""
    with closing(Store(source, writable=False)) as store:
        store.writer.rows("VACUUM INTO ?", str(target))


def carry_over(source: Path | Store, target: Store) -> None:
    """Gives a listener's new database all that can be read of its old one, apart from frames."""
    with suppress(sqlite3.DatabaseError), target.writer.together():
        if isinstance(source, Store):
            for table in _SMALL_TABLES:
                _insert(target, table, source.writer.rows(f"SELECT * FROM {table}"))
        else:
            _copy_tables(source, target, _SMALL_TABLES)
        last = target.last_frame()
        target.writer.execute("UPDATE learned SET frame = ?, first_frame = 0", last)
        target.writer.execute("UPDATE tracks SET unfinished = NULL")
        _forget_lost_alarms(target)


def salvage(source: Path, target: Store) -> None:
    _copy_tables(source, target, (*_SMALL_TABLES, "upkeep", "frames", "events"))
    with target.writer.together():
        _take_loose_rows(source, target)
        target.index_events()
        target.writer.execute(
            "INSERT OR IGNORE INTO runs SELECT run, min(arrived) FROM frames GROUP BY run"
        )
        target.writer.execute("DELETE FROM events WHERE frame NOT IN (SELECT id FROM frames)")
        _forget_lost_alarms(target)


def _forget_lost_alarms(store: Store) -> None:
    """A message about one may still be owed, so its id stays taken."""
    for table in "remarks", "visits":
        store.reserve_ids(store.writer.rows(f"SELECT max(alarm) FROM {table}")[0][0] or 0, 0)
        store.writer.execute(f"DELETE FROM {table} WHERE alarm NOT IN (SELECT id FROM alarms)")


def _copy_tables(source: Path, target: Store, tables: Iterable[str]) -> None:
    try:
        with closing(connect_unlocked(source)) as db:
            # With this, SQLite reads a file that is shorter than its header says.
            with suppress(sqlite3.DatabaseError):
                db.execute("PRAGMA writable_schema = ON")
            db.execute("SELECT * FROM sqlite_master").fetchall()
            for table in tables:
                for rows in _readable(db, table):
                    _insert(target, table, rows)
    except sqlite3.DatabaseError as error:
        log.info("%s: its schema cannot be read: %s", source, error)
        if StoreError.of(source, error).is_damage:
            _copy_by_layout(source, target, tables)


def _copy_by_layout(source: Path, target: Store, tables: Iterable[str]) -> None:
    """Every database that this release makes has each table's root on the same page."""
    with closing(Store(None, writable=True)) as new:
        roots = dict(new.writer.rows("SELECT name, rootpage FROM sqlite_master"))
        [(page_size,)] = new.writer.rows("PRAGMA page_size")
    with target.writer.together(), suppress(OSError):
        for table in tables:
            # A key that is the row's id is stored as a null. Only the outages have no such key.
            width, key = _width(target, table), str if table == "outages" else type(None)
            for page in rows_under(source, roots[table], page_size):
                fitting = (one for one in page if len(one[1]) == width and type(one[1][0]) is key)
                rows = [(row[0] or rowid, *row[1:]) for rowid, row in fitting]
                _insert(target, table, rows, "IGNORE")


def _readable(db: sqlite3.Connection, table: str) -> Iterator[list[Row]]:
    """The table's rows. Past a bad page, it looks ever further ahead for a good one."""
    after, leap = -1, 1
    while leap < 1 << 40:
        rows: list[Row] = []
        try:
            query = f"SELECT rowid, * FROM {table} WHERE rowid > ? ORDER BY rowid LIMIT ?"
            rows += db.execute(query, (after, _ROWS_PER_READ))
            if not rows:
                return
        except sqlite3.DatabaseError as error:
            log.info("%s: after row %d: %s", table, rows[-1][0] if rows else after, error)
        if rows:
            after, leap = rows[-1][0], 1
            yield [row[1:] for row in rows]
        else:
            after, leap = after + leap, leap + leap // 8 + 1


def _width(store: Store, table: str) -> int:
    return len(store.writer.rows(f"PRAGMA table_info({table})"))


def _insert(store: Store, table: str, rows: list[Row], conflict: str = "REPLACE") -> None:
    """A row from an earlier version is filled up with nulls."""
    width = _width(store, table)
    statement = f"INSERT OR {conflict} INTO {table} VALUES ({', '.join('?' * width)})"
    store.writer.execute_many(statement, ((*row, *[None] * width)[:width] for row in rows))


def _take_loose_rows(source: Path, target: Store) -> None:
    """Frames and incidents on sound pages that no tree leads to any more, known by their shape."""
    folded_to = target.upkeep()[0]
    for page in loose_rows(source):
        frames = [(rowid, *row[1:]) for rowid, row in page if _is_frame(row)]
        # A page that folding has freed may still hold frames that were replaced.
        frames = [row for row in frames if row[0] > folded_to or any(row[_TIMING:])]
        alarms = [(rowid, *row[1:]) for rowid, row in page if _is_alarm(row)]
        _insert(target, "frames", frames, "IGNORE")
        _insert(target, "alarms", alarms, "IGNORE")


def _is_frame(row: Row) -> bool:
    if len(row) < _FEWEST_FRAME_COLUMNS:
        return False
    _, run, port, arrived, utc_offset, _, packet = row[:_FEWEST_FRAME_COLUMNS]
    are_times = isinstance(arrived, int | float) and isinstance(utc_offset, int | float)
    return are_times and (type(run), type(port), type(packet)) == (int, str, bytes)


def _is_alarm(row: Row) -> bool:
    return len(row) == 5 and isinstance(row[2], str) and row[2].startswith('{"type":"alarm"')
