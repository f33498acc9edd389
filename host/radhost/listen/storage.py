"""Keeps the listener supplied with a database, whatever befalls the file.

With nobody to tell, any trouble is an error. Otherwise a write that fails waits in memory, a
damaged file is set aside for a new one, and a file that cannot be opened is stood in for by memory.
"""

import logging
import math
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

from radhost.events.outages import Condition
from radhost.model.records import Record, fault_record
from radhost.store.database import Store
from radhost.store.salvage import carry_over, find_damage
from radhost.store.writer import StoreError

log = logging.getLogger(__name__)

REOPEN_S = 5.0
_INSPECT_S, _SOONEST_INSPECT_S = 86400.0, 60.0
_PASSING = "SQLITE_FULL", "SQLITE_IOERR", "SQLITE_BUSY"  # Any other is a mistake in the command.
_MEANWHILE = "alarms go on, and nodes keep what is not stored"


class Reopen(Exception):
    """The session must end, for another to begin on a better database."""


class Storage:
    def __init__(self, path: Path, carries_on: bool) -> None:
        self._path = path
        self._carries_on = carries_on
        self._store: Store | None = None
        self._inode = 0
        self._condition = Condition("database")
        self._unopened: str | None = None  # Why memory is standing in.
        self._damage: str | None = None  # The inspector's thread sets it.
        self._set_aside: list[str] = []  # What is still to be told.
        self._inspector: threading.Thread | None = None
        self._inspect_at = self._inspected_at = self._reopen_at = -math.inf

    def open(self) -> Store:
        """Call it again after any error from the store that `tolerates` accepts."""
        stand_in = self._store if self._unopened else None
        if stand_in is None:
            self.close()
        try:
            store, self._unopened = self._open_file(), None
        except StoreError as error:
            if not self._carries_on or (error.code not in _PASSING and not self._inode):
                raise
            self._unopened = str(error)
            if stand_in is None:
                self._store = stand_in = Store(None, writable=True)
                carry_over(self._path, stand_in)
            return stand_in
        if stand_in is not None:
            with closing(stand_in):
                carry_over(stand_in, store)
        self._store, self._inspect_at = store, -math.inf
        return store

    def close(self) -> None:
        if self._store is not None:
            self._store.close()
            self._store = None

    def tolerates(self, error: StoreError) -> bool:
        if error.is_damage:
            self._damage = error.cause
        return self._carries_on

    def suspect(self) -> None:
        """Something that reads the database has failed."""
        self._inspect_at = min(self._inspect_at, self._inspected_at + _SOONEST_INSPECT_S)

    def review(self, now: float, utc: float) -> list[Record]:
        """Call it once a second. Raises Reopen."""
        assert self._store is not None
        writer = self._store.writer
        if not self._carries_on:
            return []
        if self._unopened is None:
            if self._damage or self._has_gone():
                raise Reopen
            if writer.trouble is not None:
                writer.retry()
            self._inspect(now)
        elif now >= self._reopen_at:
            self._reopen_at = now + REOPEN_S
            if self._can_be_written():
                raise Reopen
        trouble = self._unopened or writer.trouble
        outages = self._condition.note(trouble and f"{trouble}; {_MEANWHILE}", utc)
        begun = [one["detail"] for one in outages if one["end"] is None]
        faults = [fault_record(None, utc, "database", detail) for detail in begun]
        while self._set_aside:
            faults.append(fault_record(None, utc, "database_replaced", self._set_aside.pop(0)))
        return [*faults, *outages]

    def _open_file(self) -> Store:
        if self._damage is None:
            try:
                return self._opened()
            except StoreError as error:
                if not error.is_damage or not self._carries_on:
                    raise
                self._damage = error.cause
        damaged = self._move_aside()
        store = self._opened()
        carry_over(damaged, store)
        store.prune([], before=time.time())
        return store

    def _opened(self) -> Store:
        store = Store(self._path, writable=True)
        self._inode = self._path.stat().st_ino or -1
        if self._carries_on:
            store.writer.carry_on_in_trouble()
        return store

    def _move_aside(self) -> Path:
        if self._inspector is not None:
            self._inspector.join()
        real, stamp = self._path.resolve(), time.strftime("%Y%m%d-%H%M%S", time.gmtime())
        names = (f"{real.name}.damaged-{stamp}{f'-{n}' * bool(n)}" for n in range(1000))
        aside = next(path for path in map(real.with_name, names) if not path.exists())
        try:
            for suffix in "-wal", "-shm", "":
                with suppress(FileNotFoundError):
                    Path(f"{real}{suffix}").rename(f"{aside}{suffix}")
        except OSError as error:
            raise StoreError(self._path, "SQLITE_IOERR", f"it is damaged, and {error}") from error
        self._set_aside.append(
            f"{self._path} was damaged ({self._damage}), and a new one is in use; the old one is"
            f" kept, and `radhost backup {aside} -o saved.db` saves what can be read of it"
        )
        self._damage = None
        return aside

    def _has_gone(self) -> bool:
        """Writes to a file that has been deleted succeed, and are lost."""
        with suppress(FileNotFoundError):
            if (self._path.stat().st_ino or -1) == self._inode:
                return False
        self._set_aside.append(f"{self._path} was deleted or replaced, and is opened afresh")
        return True

    def _can_be_written(self) -> bool:
        try:
            with closing(Store(self._path, writable=True, wait_s=0)) as store:
                store.writer.rows("BEGIN IMMEDIATE")
        except StoreError as error:
            return error.is_damage
        return True

    def _inspect(self, now: float) -> None:
        """A bad page may lie where only a report, or the next fit, would find it."""

        def look() -> None:
            self._damage = self._damage or find_damage(self._path)
            log.info("%s: %s", self._path, self._damage or "no damage found")

        if now >= self._inspect_at and not (self._inspector and self._inspector.is_alive()):
            self._inspected_at, self._inspect_at = now, now + _INSPECT_S
            self._inspector = threading.Thread(target=look, name="inspector", daemon=True)
            self._inspector.start()
