"""A board's file system, seen from the host."""

import base64
import hashlib
import logging
import re
from collections.abc import Generator
from contextlib import contextmanager
from typing import Any, NamedTuple

from radhost.device.flashing.programs import program
from radhost.device.flashing.repl import BoardError, Repl

log = logging.getLogger(__name__)

_CHUNK = 1536  # The board holds a few copies of one while it compiles the command.
_MOST_READ = 8192
_KIND_OF_ERROR = re.compile(r"OSError: (\[Errno \d{1,3}\]|\d{1,3}$)|[A-Za-z]{1,20}Error\b")


class Stored(NamedTuple):
    """What is known of a file without reading it over the port."""

    size: int
    sha256: str

    @staticmethod
    def of(data: bytes) -> "Stored":
        return Stored(len(data), hashlib.sha256(data).hexdigest())


Survey = dict[str, Stored | None]  # By path. None is a folder, which comes before what it holds.


class Disk:
    def __init__(self, repl: Repl) -> None:
        self._repl = repl
        repl.run(program("files"))

    def names(self, folder: str | None = None) -> set[str]:
        return set(self._value(f"os.listdir({folder!r})" if folder else "os.listdir()"))

    def room(self) -> tuple[int, int]:
        """The size of a block, and how many are free."""
        status = self._value("os.statvfs(os.getcwd())")
        return status[0], status[4]

    def survey(self, path: str) -> Survey:
        """Every file and folder at or under the path."""
        found = dict(self._repl.values(f"feed(); survey({path!r})"))
        return {name: found[name] and Stored(*found[name]) for name in sorted(found)}

    def read(self, path: str) -> bytes:
        """A file that is too long to be one of ours is cut short."""
        with _unquoted(path):
            return self._value(f"read({path!r}, {_MOST_READ})")

    def write(self, path: str, data: bytes) -> None:
        log.debug("writing %s, %d bytes", path, len(data))
        for at in range(0, len(data) or 1, _CHUNK):
            text = base64.b64encode(data[at : at + _CHUNK])
            with _unquoted(path):
                self._run(f"write({path!r}, {text!r}, {at == 0}, {at + _CHUNK >= len(data)})")

    def make_folder(self, path: str) -> None:
        self._run(f"os.mkdir({path!r})")

    def rename(self, path: str, to: str) -> None:
        self._run(f"sync(); os.rename({path!r}, {to!r}); sync()")

    def remove(self, found: Survey) -> None:
        for path, stored in reversed(found.items()):
            log.debug("removing %s", path)
            self._run(f"os.{'remove' if stored else 'rmdir'}({path!r})")

    def finish(self) -> None:
        """Run the stand-in for main.py, without the reset with which it ends at boot."""
        self._run("finish()")

    def _run(self, code: str) -> None:
        self._repl.run(f"feed(); {code}")

    def _value(self, expression: str) -> Any:
        return self._repl.value(f"feed() or {expression}")


@contextmanager
def _unquoted(path: str) -> Generator[None]:
    """A board's error may quote what it was sent or has read, and that may be a key."""
    try:
        yield
    except BoardError as error:
        kind = _KIND_OF_ERROR.match(str(error))
        raise BoardError(f"{kind[0] if kind else 'an error'} at {path}") from None
