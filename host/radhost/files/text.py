"""Reads a text file line by line, whatever its encoding and its line ends."""

import codecs
import io
import locale
import logging
import re
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO

from radhost.errors import UserError
from radhost.files.source import ByteSource

logger = logging.getLogger(__name__)

MOST_LINES = 1_000_000_000
MOST_IDLE_LINES = 2_000_000  # Lines in a row with no data. A spreadsheet adds fewer empty rows.
HEAD_LINES = 50  # The head has this many lines, not counting comments and empty ones.
BLOCK_CHARACTERS = 1 << 16  # Enough to pay for numpy's calls, yet an odd row slows few others.
_LONGEST_HEAD = 1000  # Lines of any kind.
_LONGEST_LINE = 1 << 22
_CONTROLS = re.compile("[\0-\x08\x0e-\x19]")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    # Digits are the same in every code page, so a wrong guess can only touch a name.
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("radhost-legacy", _as_windows_1252)


class TextFile(ByteSource):
    """Hands out a file's lines, each ending in a line feed however it was saved."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.line = 0  # The number of the last line that was handed out.
        self.is_ended = True  # False if that line had no line end, as in a file cut short.
        self.last_used = 0  # A reader sets this to `line` whenever a line held data.
        self._waiting: deque[str] = deque()
        self._copy: IO[str] | None = None  # What a preview reads is copied here.
        self._previewed: IO[str] | None = None  # That copy, while it is read again.

    @property
    def is_binary(self) -> bool:
        """Looks only at the first bytes, so that the file can still be read as bytes."""
        return bool(_CONTROLS.search(self.start.decode(_encoding(self.start), "replace")))

    @cached_property
    def head(self) -> list[str]:
        """The first lines, from which its format is told. `lines` still hands them out."""
        lines = size = 0
        while lines < HEAD_LINES and len(self._waiting) < _LONGEST_HEAD and size < _LONGEST_LINE:
            if not (line := self._read(0)):
                break
            self._waiting.append(line)
            lines += line.lstrip()[:1] not in "#"
            size += len(line)
        return list(self._waiting)

    def lines(self, is_noisy: bool = False) -> Iterator[str]:
        """Yields the lines that are left. `is_noisy` allows the nulls that a serial port adds."""
        while self._waiting or self._queue(self._next_block()):
            line = self._waiting.popleft()
            self.line += 1
            self.is_ended = line[-1] == "\n"
            if len(line) >= _LONGEST_LINE or ("\0" in line and not is_noisy):
                raise self._not_text(line, self.line)
            yield line

    def blocks(self) -> Iterator[str]:
        """Yields the text that is left, for a format in which lines mean nothing."""
        while self._waiting:
            yield self._waiting.popleft()
        yield from iter(lambda: self._read(BLOCK_CHARACTERS), "")

    def offer_blocks(self, take: Callable[[str], bool]) -> None:
        """Hand out whole blocks of lines for as long as `take` says that it took them.

        The head, and a block that was refused, must first be read through `lines`.
        """
        while not self._waiting and (block := self._next_block()):
            if "\0" not in block and len(block) < _LONGEST_LINE and take(block):
                self.line = self.last_used = self.line + block.count("\n")
            else:
                self._queue(block)

    @contextmanager
    def preview(self) -> Generator[None]:
        """Lets the file be read from its start, and afterwards hands the same lines out again.

        A pipe cannot be rewound, so the text is kept, on disk if there is much. Use it only once,
        and before any line is handed out.
        """
        head = self.head
        spool = SpooledTemporaryFile(_LONGEST_LINE, "w+", encoding="utf-8", newline="\n")  # noqa: SIM115
        self._copy = copy = self._open.enter_context(spool)
        try:
            yield
            copy.seek(0)
        except OSError as error:
            raise self.error(
                f"cannot keep a temporary copy ({error.strerror}); give --format"
            ) from None
        self._copy, self._previewed = None, copy
        self._waiting = deque(head)
        self.line = self.last_used = 0

    def error(self, cause: str, line: int | None = None) -> UserError:
        return UserError(f"{self.path}:{line or self.line or 1}: {cause}")

    def parse(self, parse: Callable[[str], float], text: str) -> float:
        """Reads a value of the current line, and names that line if it is bad."""
        try:
            return parse(text)
        except ValueError as error:
            raise self.error(f"{text[:40]!r} {error}") from None

    def _not_text(self, text: str, line: int) -> UserError:
        if "\0" in text:
            return self.error("this is not text; save it as CSV", line)
        return self.error(
            f"this is not text: the line has {_LONGEST_LINE:,} characters or more", line
        )

    def check_head(self) -> None:
        """Raises UserError if the head is not text, which explains why no format fitted."""
        for number, line in enumerate(self.head, 1):
            if len(line) >= _LONGEST_LINE or "\0" in line:
                raise self._not_text(line, number)

    @cached_property
    def _text(self) -> io.TextIOWrapper:
        encoding = _encoding(self.start)
        logger.info("%s: read as %s text", self.path, encoding)
        return io.TextIOWrapper(self.stream, encoding, errors="radhost-legacy")

    def _next_block(self) -> str:
        if self.line - self.last_used > MOST_IDLE_LINES:
            cause = f"over {MOST_IDLE_LINES:,} lines with no data begin here"
            raise self.error(cause, self.last_used + 1)
        if self.line > MOST_LINES:
            raise self.error(f"over {MOST_LINES:,} lines; read it in parts")
        return self._read(BLOCK_CHARACTERS)

    def _read(self, size: int) -> str:
        if (kept := self._previewed) and (block := kept.read(size) + kept.readline(_LONGEST_LINE)):
            return block
        block = self._text.read(size) + self._text.readline(_LONGEST_LINE)
        # Files that were joined keep their byte-order marks, and DOS's end mark.
        block = block.replace("\ufeff", "").replace("\x1a", "")
        if self._copy:
            self._copy.write(block)
        return block

    def _queue(self, block: str) -> bool:
        self._waiting.extend(io.StringIO(block))  # splitlines would also split at a form feed.
        return bool(block)


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no mark, UTF-16 shows as Latin letters, whose high bytes are zero.
    zeros = [byte == 0 for byte in start[:4]]
    if zeros in ([False, True] * 2, [True, False] * 2):
        return "utf-16-be" if zeros[0] else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        # A file in a legacy code page is likeliest to be in this computer's own, if it has one.
        if (own := codecs.lookup(locale.getencoding()).name) not in ("utf-8", "ascii"):
            return own
    return "utf-8"
