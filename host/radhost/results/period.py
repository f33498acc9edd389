"""The stretch of time that --since and --until choose, and times as people write them."""

import math
import re
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from radhost.errors import UserError
from radhost.model.times import is_unix_time

_AGO = re.compile(r"(\d{1,9}(?:\.\d+)?) ?(s|min|h|d)")
_DATE_OR_SECONDS = re.compile(r"20\d\d[01]\d[0-3]\d")
_MONTH = re.compile(r"\d{4}-\d\d")
_UNITS_S = {"s": 1, "min": 60, "h": 3600, "d": 86400}


@dataclass(frozen=True)
class Period:
    since: float = -math.inf
    until: float = math.inf

    @classmethod
    def of(cls, since: float | None, until: float | None) -> "Period":
        period = cls(-math.inf if since is None else since, math.inf if until is None else until)
        if period.since > period.until:
            raise UserError("--until is before --since")
        if period.since == period.until:
            raise UserError("--until is the same instant as --since; a date alone is its midnight")
        return period

    def overlaps(self, start: float, end: float) -> bool:
        return start <= self.until and end >= self.since

    def __contains__(self, t: float) -> bool:
        return self.since <= t <= self.until


ALWAYS = Period()


def parse_instant(text: str) -> float:
    """Reads a date, a number of seconds, or a time ago such as 12h. Raises ValueError."""
    text = text.strip()
    if _AGO.fullmatch(text):
        return time.time() - parse_duration(text)
    if _DATE_OR_SECONDS.fullmatch(text):
        raise ValueError(
            f"write {text[:4]}-{text[4:6]}-{text[6:]} for a date, or {text}.0 for seconds."
        )
    with suppress(ValueError):
        if math.isfinite(seconds := float(text)):
            return seconds
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(f"{text}-01" if _MONTH.fullmatch(text) else text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    raise ValueError(f"{text!r} is not a time like 2026-03-01T08:00, 1772352000, 90min or 12h.")


def parse_duration(text: str) -> float:
    """Reads a length of time such as 90s, 10min, 12h or 30d. Raises ValueError."""
    if not (match := _AGO.fullmatch(text.strip())):
        raise ValueError(f"{text!r} is not a length of time like 90s, 10min, 12h or 30d.")
    return float(match[1]) * _UNITS_S[match[2]]


def as_utc(t: float) -> datetime | None:
    """Returns None for a time that is not a Unix time."""
    return datetime.fromtimestamp(t, UTC) if is_unix_time(t) else None


def iso_utc(t: float) -> str | None:
    moment = as_utc(round(t, 3))
    return moment and moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def in_words(t: float) -> str:
    moment = as_utc(t)
    return f"{t:.1f} s" if moment is None else f"{moment:%Y-%m-%d %H:%M:%S} UTC"
