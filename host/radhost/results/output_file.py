"""Writes an output file safely: checked before the work, never an input, replaced in one step."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path

from radhost.errors import UserError

_DATABASE_MAGIC = b"SQLite format 3\x00"
_DATABASE_PARTS = "", "-wal", "-shm", ".mqtt"


class OutputFile:
    def __init__(self, path: Path, inputs: Iterable[Path | None] = ()) -> None:
        """Raises UserError unless it could be written now. The path `-` is standard output."""
        self.path = path
        self.is_stdout = str(path) in ("-", "/dev/stdout")
        if self.is_stdout:
            return
        self._target = Path(os.path.realpath(path))  # Write through a link, and keep the link.
        for source in filter(None, inputs):
            if any(_is_same(path, Path(f"{source}{part}")) for part in _DATABASE_PARTS):
                raise UserError(f"{path}: this is an input; name another file to write")
        try:
            self._check()
        except OSError as error:
            raise self._explained(error) from None

    @classmethod
    def within(cls, folder: Path, name: str, inputs: Iterable[Path | None]) -> "OutputFile":
        """The folder is made if need be."""
        if folder.exists() and not folder.is_dir():
            raise UserError(f"{folder}: this is a file, not a folder")
        folder.mkdir(parents=True, exist_ok=True)
        return cls(folder / name, inputs)

    def write(self, data: bytes) -> None:
        """If this fails, the file is as it was."""
        if self.is_stdout:
            sys.stdout.flush()
            sys.stdout.buffer.write(data)
            sys.stdout.buffer.flush()
            return
        try:
            if self._is_stream():
                self.path.write_bytes(data)
            else:
                self._replace(data)
        except OSError as error:
            raise self._explained(error) from None

    def _check(self) -> None:
        if self.path.is_dir():
            raise UserError(f"{self.path}: this is a folder; name a file to write")
        if self.path.exists() and not os.access(self.path, os.W_OK):
            raise UserError(f"{self.path}: this file is read-only; name another to write")
        if self._is_stream():
            return
        if self.path.exists():
            with self.path.open("rb") as file:
                if file.read(len(_DATABASE_MAGIC)) == _DATABASE_MAGIC:
                    raise UserError(f"{self.path}: this is a database; name another file to write")
        draft = self._draft()
        draft.touch(exist_ok=False)
        draft.unlink()

    def _replace(self, data: bytes) -> None:
        draft = self._draft()
        try:
            with draft.open("xb") as file:
                if self._target.exists():
                    shutil.copymode(self._target, draft)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._target)
        finally:
            draft.unlink(missing_ok=True)

    def _is_stream(self) -> bool:
        """Whether it is something like a pipe or /dev/null, which must not be replaced."""
        return self.path.exists() and not self.path.is_file()

    def _draft(self) -> Path:
        return self._target.with_name(f".radhost-{secrets.token_hex(6)}.part")

    def _explained(self, error: OSError) -> UserError:
        if isinstance(error, FileNotFoundError):
            return UserError(f"{self.path}: there is no folder {self.path.parent}")
        return UserError(f"{self.path}: cannot be written ({error.strerror or error})")


def _is_same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:  # One is not there yet.
        return os.path.realpath(one) == os.path.realpath(other)
