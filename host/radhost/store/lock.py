"""Keeps a second writer off a database. Two would each number frames and incidents as their own."""

import sqlite3
from collections.abc import Generator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from radhost.errors import UserError
from radhost.store.database import is_database

_WAIT_S = 2.0  # For a listener that has just been killed to be gone.


@contextmanager
def sole_writer(database: Path) -> Generator[None]:
    real = database.resolve()
    if real.is_file() and real.stat().st_size and not is_database(real):
        raise UserError(f"{database}: this is not a database; name another file")
    with ExitStack() as stack:
        try:
            # SQLite's lock works on every system, and ends with the process that holds it.
            lock = sqlite3.connect(real.with_name(f"{real.name}.lock"), timeout=_WAIT_S)
            stack.enter_context(closing(lock))
            lock.execute("PRAGMA journal_mode = OFF")  # So that it takes no room on a full disk.
            lock.execute("BEGIN EXCLUSIVE")
        except (sqlite3.Error, ValueError) as error:
            # Any other failure is the folder's, and opening the database will explain it.
            if getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY":
                raise UserError(
                    f"{database}: another listener is using it; stop that one,"
                    " or give this one its own --db"
                ) from None
        yield
