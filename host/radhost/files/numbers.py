"""Reads numbers and dates, however they were spelled."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime

UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
TIME_UNITS_S = UNITS_S | {"min": 60.0, "h": 3600.0, "d": 86400.0}  # For a log of counts.
_ZONE = re.compile(r"(?:Z|UTC|GMT|[:T][\d.,:]+ ?[+-][\d:]+)$", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_NUMBER = re.compile(r"[+-]?(\d+(?:[.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d{8}T")
_FAILED_FORMULA = re.compile(r"#(N/A|NV|[A-Z/0¡¿]{3,9}[!?])")
_ROUNDED = re.compile(r"\d([.,]\d{1,5})?[eE]\+1[1-9]")
_EPOCH = datetime(1970, 1, 1)
_EPOCH_UTC = _EPOCH.replace(tzinfo=UTC)


def is_comment(text: str) -> bool:
    """Whether a line or a cell begins with #, which a spreadsheet may have put in quotes.

    A cell such as #DIV/0! is no comment, but a value that is missing.
    """
    return text.lstrip('" ').startswith("#") and not _FAILED_FORMULA.fullmatch(text)


def is_date(text: str) -> bool:
    return ":" in text or bool(_DATE.match(text))


def has_zone(date: str) -> bool:
    return bool(_ZONE.search(date))


def date_seconds(text: str) -> float:
    """Returns the Unix time of an ISO 8601 date, UTC unless it has a zone. Raises ValueError."""
    try:
        moment = datetime.fromisoformat(text.removesuffix(" UTC"))
    except ValueError:
        raise ValueError("is not an ISO 8601 date and time, as 2026-01-31 14:05:09 is") from None
    return (moment - (_EPOCH_UTC if moment.tzinfo else _EPOCH)).total_seconds()


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.strip()))


def number_or_none(text: str) -> float | None:
    """Reads a cell leniently, for guessing what a file is. A comma is taken to be decimal."""
    return float(text.replace(",", ".")) if is_number(text) else None


def is_rounded(text: str) -> bool:
    """Whether it has lost digits, as when a spreadsheet saves a long number as 1.76723E+12."""
    return bool(_ROUNDED.fullmatch(text))


def show_decimal_comma(cells: Iterable[str]) -> bool:
    """Whether any cell has a comma that cannot be a thousands mark."""
    return any("," in cell and is_number(cell) and not _GROUPED.fullmatch(cell) for cell in cells)


class Numbers:
    """Reads one file's numbers, and holds it to one decimal mark. Raises ValueError."""

    def __init__(self, comma_is_decimal: bool) -> None:
        """`comma_is_decimal` says how to take 1,234 while nothing else has shown the mark."""
        self._comma_is_decimal = comma_is_decimal
        self.mark = ""  # The decimal mark, which is empty until a number has shown it.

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
        """Reads a number, or a date as Unix time."""
        return date_seconds(text) if is_date(text) else self.number(text)
