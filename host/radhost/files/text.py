"""Opening text however it was saved, and reading numbers however they were spelled."""

import codecs
import io
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import chain, count, islice
from pathlib import Path

from radhost.errors import UserError

_HEAD_LINES = 50
_LONGEST_LINE = 1 << 22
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
        rest = _lines(path)
        self.head = list(islice(rest, _HEAD_LINES))
        self.lines = chain(self.head, rest)


def _lines(path: Path) -> Iterator[str]:
    try:
        with path.open("rb") as raw:
            text = io.TextIOWrapper(raw, _encoding(raw.peek(4)[:4]), errors="radhost-legacy")
            for number in count(1):
                line = text.readline(_LONGEST_LINE)
                if not line:
                    return
                if "\0" in line or len(line) == _LONGEST_LINE:
                    raise UserError(f"{path}:{number}: this is not text; save it as CSV")
                yield line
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
        self._mark = ""

    def number(self, text: str) -> float:
        text = text.replace("−", "-")
        if not _NUMBER.fullmatch(text):
            raise ValueError("is not a number")
        mark = "." if "." in text else "," if "," in text else self._mark
        if mark != self._mark:
            if self._mark:
                raise ValueError(f"has '{mark}' where earlier numbers have '{self._mark}'")
            if _GROUPED.fullmatch(text) and not self._comma_is_decimal:
                raise ValueError("is ambiguous: write a decimal point and no thousands mark")
            self._mark = mark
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
