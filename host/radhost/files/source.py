"""Reads a file's bytes, and only once, since the file may be a pipe."""

import io
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from radhost import progress
from radhost.errors import UserError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_START_BYTES = 4096
_BUFFER_BYTES = 1 << 16
_SAMPLES, _SAMPLE_BYTES = 500, 1 << 14


class ByteSource:
    """A file that is open within `with`. A progress bar shows how much has been read."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            try:
                opened = stack.enter_context(self.path.open("rb"))
            except OSError as error:
                raise UserError(f"{self.path}: {error.strerror}") from error
            status = os.fstat(opened.fileno())
            self.size = status.st_size if stat.S_ISREG(status.st_mode) else None
            advance = stack.enter_context(progress.bar(f"Reading {self.path.name}", self.size))
            self._opened = opened
            self._counted = _Counted(self.path, opened, advance)
            self.stream = io.BufferedReader(self._counted, _BUFFER_BYTES)
            self.start = self.stream.peek()[:_START_BYTES]  # These tell its kind.
            self._open = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def projected(self, so_far: int) -> int:
        """Estimates a total for the whole file, if the rest is like what has been read."""
        return so_far * self.size // self._counted.done if self.size else so_far

    def count_lines(self, is_exact: bool) -> int:
        """Counts a regular file's lines, or estimates them from places all through it."""
        assert self.size
        opened, place = self._opened, self._opened.tell()
        try:
            if is_exact or self.size < _SAMPLES * _SAMPLE_BYTES:
                opened.seek(max(self.size - _SAMPLE_BYTES, 0))
                tail = opened.read()
                opened.seek(0)
                chunks = iter(lambda: opened.read(1 << 20), b"")
                ends = sum(np.count_nonzero(np.frombuffer(one, np.uint8) == 10) for one in chunks)
                return int(ends) + 1 - tail[len(tail.rstrip(b" \r\n\0")) :].count(b"\n")
            found = 0
            for sample in range(_SAMPLES):
                opened.seek(
                    (self.size // _SAMPLES - _SAMPLE_BYTES) // 2 + self.size * sample // _SAMPLES
                )
                found += opened.read(_SAMPLE_BYTES).count(b"\n")
            return found * self.size // (_SAMPLES * _SAMPLE_BYTES)
        except OSError as error:
            raise UserError(f"{self.path}: {error.strerror}") from error
        finally:
            opened.seek(place)

    def chunks(self, size: int) -> Iterator[bytes]:
        """Yields the bytes in chunks of that size. Only the last may be short."""
        return iter(lambda: self.stream.read(size), b"")


class _Counted(io.RawIOBase):
    def __init__(
        self, path: Path, opened: io.BufferedIOBase, advance: Callable[[float], object]
    ) -> None:
        self.done = 0
        self._path = path
        self._opened = opened
        self._advance = advance

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        try:
            count = self._opened.readinto(buffer)
        except OSError as error:
            raise UserError(f"{self._path}: {error.strerror}") from error
        self.done += count
        self._advance(count)
        return count
