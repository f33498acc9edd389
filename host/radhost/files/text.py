"""Opening text however it was saved, and reading numbers however they were spelled."""

import codecs
import io
import math
import re
from collections import deque
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from itertools import chain, islice, repeat
from pathlib import Path

from radhost.errors import UserError

_HEAD_LINES = 50
_LONGEST_LINE = 1 << 22
_BLOCK_CHARACTERS = 1 << 16  # Enough to pay for numpy's calls, yet an odd row slows few others.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    # Digits are the same in every code page, so a wrong guess can only touch a name.
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("radhost-legacy", _as_windows_1252)


class TextFile:
    """Read once, since it may be a pipe, with its first lines kept for telling what it is."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.line = 0  # The number of the last line that was handed out.
        self._blocks = _blocks(path)
        self._waiting: deque[str] = deque()
        self.head = list(islice(self.lines, _HEAD_LINES))
        self._waiting.extendleft(reversed(self.head))
        self.line = 0

    @property
    def lines(self) -> Iterator[str]:
        """Those not yet handed out."""
        while self._waiting or self._queue(next(self._blocks, "")):
            line = self._waiting.popleft()
            self.line += 1
            if not _is_text(line):
                raise UserError(f"{self.path}:{self.line}: this is not text; save it as CSV")
            yield line

    def offer_blocks(self, take: Callable[[str], bool]) -> None:
        """Hand out whole blocks of lines for as long as `take` says that it took them.

        The head, and a block that was refused, must first be read through `lines`.
        """
        while not self._waiting and (block := next(self._blocks, "")):
            if _is_text(block) and take(block):
                self.line += block.count("\n")
            else:
                self._queue(block)

    def _queue(self, block: str) -> bool:
        self._waiting.extend(io.StringIO(block))  # splitlines would also split at a form feed.
        return bool(block)


def _is_text(text: str) -> bool:
    return "\0" not in text and len(text) < _LONGEST_LINE


def _blocks(path: Path) -> Iterator[str]:
    """Whole lines, however they ended, now with a line feed. The head's come one at a time."""
    try:
        with path.open("rb") as raw:
            text = io.TextIOWrapper(raw, _encoding(raw.peek(4)[:4]), errors="radhost-legacy")
            for size in chain(repeat(0, _HEAD_LINES), repeat(_BLOCK_CHARACTERS)):
                block = text.read(size) + text.readline(_LONGEST_LINE)
                if not block:
                    return
                yield block
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from error


def _encoding(start: bytes) -> str:
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    zeros = [byte == 0 for byte in start]
    if zeros == [False, True] * 2:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False] * 2 else "utf-8-sig"


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.strip()))


class Numbers:
    """Reads one file's numbers, and holds it to one decimal mark. Raises ValueError."""

    def __init__(self, comma_is_decimal: bool) -> None:
        """`comma_is_decimal` says how to take 1,234 while nothing else has shown the mark."""
        self._comma_is_decimal = comma_is_decimal
        self.mark = ""  # Until a number has shown it.

    def number(self, text: str) -> float:
        text = text.replace("−", "-")
        if not _NUMBER.fullmatch(text):
            raise ValueError("is not a number")
        mark = "." if "." in text else "," if "," in text else self.mark
        if mark != self.mark:
            if self.mark:
                raise ValueError(f"has '{mark}' where earlier numbers have '{self.mark}'")
            if _GROUPED.fullmatch(text) and not self._comma_is_decimal:
                raise ValueError("is ambiguous: write a decimal point and no thousands mark")
            self.mark = mark
        value = float(text.replace(",", "."))
        if not math.isfinite(value):
            raise ValueError("is too large")
        return value

    def time(self, text: str) -> float:
        """Seconds, or an ISO 8601 date and time, which is UTC unless it gives its zone."""
        if ":" not in text:
            return self.number(text)
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise ValueError("is neither seconds nor an ISO 8601 date and time") from None
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
