"""The site's key file, which a running listener reads again whenever it changes."""

from pathlib import Path

from radhost.errors import UserError
from radhost.links.keys import read_keys


class KeyFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._stamp = self._stamp_now()
        self.keys = read_keys(path)

    def reread(self) -> bool:
        """Returns whether it changed. If that spoils it, raises once and keeps the old keys."""
        stamp, self._stamp = self._stamp, self._stamp_now()
        if stamp == self._stamp:
            return False
        keys = read_keys(self._path)
        if keys is None:
            raise UserError(f"{self._path}: the key file is gone")
        self.keys = keys
        return True

    def _stamp_now(self) -> tuple[int, ...] | None:
        try:
            found = self._path.stat()
        except OSError:
            return None
        return found.st_ino, found.st_mtime_ns, found.st_ctime_ns
