"""A database opens wherever it is, and whatever it is called."""

import sqlite3
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath

import pytest

from radhost.store.schema import connect, connect_unlocked, file_uri


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\nas\site data\a#1.db"), "file:////nas/site%20data/a%231.db"),
        (PureWindowsPath(r"\\localhost\share\a.db"), "file:////localhost/share/a.db"),
        (PureWindowsPath(r"C:\yard\a.db"), "file:///C:/yard/a.db"),
        (PurePosixPath("/srv/a?.db"), "file:///srv/a%3F.db"),
    ],
)
def test_the_uri_names_no_host(path, uri):
    assert file_uri(path) == uri


def test_every_way_of_opening_takes_a_share(tmp_path):
    class Share(type(tmp_path)):
        """Its URI has the first folder for a host, as a UNC path's has its server."""

        def as_uri(self):
            return super().as_uri().replace("file:///", "file://")

    path = Share(tmp_path / "yard #1 é.db")
    with pytest.raises(sqlite3.OperationalError, match="invalid uri authority"):
        sqlite3.connect(path.as_uri(), uri=True)
    with closing(connect(path, writable=True)) as db:
        db.execute("PRAGMA user_version = 7")
    for db in connect(path, writable=False), connect_unlocked(path):
        with closing(db):
            assert db.execute("PRAGMA user_version").fetchone() == (7,)
