"""All that is written to a database goes through its one `Writer`.

A listener that has someone to alert must outlive a full disk or another program's lock. Its writer
then keeps each change in memory, in order, and `retry` makes them all once it can.
"""

import sqlite3
from collections.abc import Callable, Generator, Hashable, Iterable, Sequence
from contextlib import contextmanager, suppress
from itertools import count, islice
from pathlib import Path
from typing import Any

from radhost.errors import UserError

Change = Callable[[sqlite3.Connection], object]

MAGIC = b"SQLite format 3\x00"
_LOCK_WAIT_MS = 100  # An alarm may be waiting, and what is not written now is written later.
_CHANGES_PER_RETRY = 500
_ADVICE = {
    "SQLITE_CANTOPEN": "check that its folder exists and may be written",
    "SQLITE_FULL": "free some space; nodes keep what was not acknowledged",
    # A disk that is full at the start, or a quota, shows as one of many kinds of I/O error.
    "SQLITE_IOERR": "if its disk is full, free some space; if not, check the disk",
    "SQLITE_BUSY": "another program is holding it, so close that",
    "SQLITE_READONLY": "check that it and its folder may be written",
    "SQLITE_NOTADB": "name another file",
    "SQLITE_CORRUPT": "`radhost backup` saves what can still be read",
}


class StoreError(UserError):
    def __init__(self, path: Path | None, code: str, cause: str) -> None:
        self.code, self.cause = code, cause
        advice = _ADVICE.get(code)
        super().__init__(f"{path}: {cause}" + (f"; {advice}" if advice else ""))

    @classmethod
    def of(cls, path: Path | None, error: sqlite3.DatabaseError) -> "StoreError":
        code = "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])
        if code == "SQLITE_NOTADB" and path is not None and has_lost_its_head(path):
            return cls(path, "SQLITE_CORRUPT", "its first page is lost")
        return cls(path, code, str(error))

    @property
    def is_damage(self) -> bool:
        return self.code == "SQLITE_CORRUPT"


def has_lost_its_head(path: Path) -> bool:
    """Whether its first page is erased, as a failing card leaves it, or it ends in its header."""
    with suppress(OSError), path.open("rb") as file:
        head = file.read(512)
        if 0 < len(head) < 512:
            return head.startswith(MAGIC[: len(head)])
        return head in (bytes(512), b"\xff" * 512) and path.stat().st_size % 512 == 0
    return False


@contextmanager
def explained(path: Path | None) -> Generator[None]:
    try:
        yield
    except sqlite3.DatabaseError as error:
        raise StoreError.of(path, error) from error


class Writer:
    def __init__(self, db: sqlite3.Connection, path: Path | None) -> None:
        self.trouble: StoreError | None = None  # Why changes are waiting in memory.
        self._db = db
        self._path = path
        self._carries_on = False
        self._unwritten: dict[Hashable, Change] = {}
        self._keys = count()
        self._depth = 0

    @property
    def is_idle(self) -> bool:
        """Whether all that it was given is on disk."""
        return not self._unwritten

    def carry_on_in_trouble(self) -> None:
        """From now on only damage raises. Any other failure to write sets `trouble`."""
        self._carries_on = True
        self._db.execute(f"PRAGMA busy_timeout = {_LOCK_WAIT_MS}")

    def write(self, change: Change, key: Hashable = None) -> None:
        """A change with a key takes the place of a waiting one with that key."""
        self._unwritten[next(self._keys) if key is None else key] = change
        if self.trouble is None:
            with self._guarded():
                change(self._db)
        self._commit()

    def execute(self, statement: str, *values: object, key: Hashable = None) -> None:
        self.write(lambda db: db.execute(statement, values), key)

    def execute_many(self, statement: str, rows: Iterable[Sequence[object]]) -> None:
        if rows := list(rows):
            self.write(lambda db: db.executemany(statement, rows))

    @contextmanager
    def together(self) -> Generator[None]:
        """What is written within the block is one transaction."""
        self._depth += 1
        try:
            yield
        except BaseException:
            self._roll_back()
            self._unwritten.clear()
            raise
        finally:
            self._depth -= 1
        self._commit()

    def retry(self) -> None:
        """Clears `trouble` if all that waited could be written."""
        self.trouble = None
        while self._unwritten and self.trouble is None:
            keys = list(islice(self._unwritten, _CHANGES_PER_RETRY))
            with self._guarded():
                for key in keys:
                    self._unwritten[key](self._db)
                self._db.commit()
                for key in keys:
                    del self._unwritten[key]

    def rows(self, query: str, *values: object) -> list[Any]:
        try:
            return self._db.execute(query, values).fetchall()
        except sqlite3.DatabaseError as error:
            raise StoreError.of(self._path, error) from error

    def added_rows(self, table: str, columns: str, which: str = "", *values: object) -> list[Any]:
        """Reads a table that a database from an earlier release may lack."""
        if not self.rows(f"PRAGMA table_info({table})"):
            return []
        return self.rows(f"SELECT {columns} FROM {table} {which}", *values)

    def _commit(self) -> None:
        if not self._depth and self._unwritten and self.trouble is None:
            with self._guarded():
                self._db.commit()
                self._unwritten.clear()

    @contextmanager
    def _guarded(self) -> Generator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            self._roll_back()
            trouble = StoreError.of(self._path, error)
            if trouble.is_damage or not self._carries_on:
                self._unwritten.clear()
                raise trouble from error
            self.trouble = trouble

    def _roll_back(self) -> None:
        with suppress(sqlite3.DatabaseError):
            self._db.rollback()
