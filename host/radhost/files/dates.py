"""Reads the stamps of a counter's log, as loggers and spreadsheets spell them."""

import re
from collections import Counter
from datetime import date
from itertools import islice, pairwise

from radhost.files.formats import signed_as
from radhost.files.log import Log
from radhost.files.numbers import date_seconds, has_zone

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_YEAR_LAST = r"(?<![\d./-])(\d\d?)([-/.])(\d\d?)[-/.](\d{4}|\d\d)(?![\d.])"
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?[-/ ]{_MONTH}[-/ ](?:\d{{4}}|\d\d)|{_MONTH} {{1,2}}\d\d?,?(?: \d{{4}})?"
)
STAMP = re.compile(
    rf"(?<![\w:.])(?:(?:[a-z]{{3}},? )?(?P<day>{_DAY})(?: at |[T_ ,;|\t\"-]{{1,4}}))?"
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?(?:\s?(?P<half>[ap])m\b)?"
    r"(?: ?(?P<zone>Z\b|UTC|GMT|[+-]\d\d:?\d\d))?(?: (?P<year>(?:19|20)\d\d)\b)?",
    re.IGNORECASE,
)
_PACKED = re.compile(r"^(\d{8})[ _-]?(\d{6})$")
_UNREAD = "is not a date and time, as 2026-01-31 14:05:09 is"
_DAY_S = 86400
_SEARCHED_LINES = 1_000_000
_ENOUGH_VOTES = 3  # A single date may be corrupt.


class Dates:
    """Make it before any line is read, since it may have to look through the file first."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._is_day_first = _is_day_first(log)
        self._last = 0.0
        self._is_first = True

    def seconds(self, text: str) -> float:
        """Returns Unix time, taking a date with no zone as UTC. Raises ValueError."""
        try:
            t = date_seconds(_PACKED.sub(r"\1T\2", text) if text[:8].isdecimal() else text)
        except ValueError:
            if (parts := STAMP.fullmatch(text)) is None:
                raise ValueError(_UNREAD) from None
            try:
                t = self._from_parts(parts)
            except ValueError:
                raise ValueError(_UNREAD) from None
        if self._is_first:
            self._is_first = False
            self._log.has_local_dates = t > _DAY_S and not has_zone(text)
        return t

    def _from_parts(self, parts: re.Match[str]) -> float:
        hour = int(parts["hour"])
        if parts["half"]:
            hour = hour % 12 + 12 * (parts["half"].lower() == "p")
        # With no date, the hours may be a stopwatch's.
        days, hour = (0, hour) if parts["day"] else divmod(hour, 24)
        zone = parts["zone"] if (parts["zone"] or "Z")[0] in "+-" else ""
        clock = f"{hour:02}:{parts['minute']}:{parts['second'] or '00'}{zone}"
        if parts["day"]:
            return date_seconds(f"{self._day(parts['day'], parts['year'])} {clock}")
        if days:
            return days * _DAY_S + date_seconds(f"1970-01-01 {clock}")
        # With no date, a step far back is midnight.
        t = self._last // _DAY_S * _DAY_S + date_seconds(f"1970-01-01 {clock}")
        self._last = t + _DAY_S * (t < self._last - _DAY_S / 2)
        if self._is_first:
            self._log.note("the stamps have no date, so time is counted from the first midnight")
        return self._last

    def _day(self, text: str, year_after: str | None) -> date:
        numbers = [int(one) for one in re.findall(r"\d+", text + " " + (year_after or ""))]
        if name := re.search("[a-z]{3}", text.lower()):
            month, (day, year) = _MONTHS.index(name[0]) + 1, numbers
        elif text[:4].isdecimal():
            year, month, day = numbers[:3]
        elif self._is_day_first:
            day, month, year = numbers[:3]
        else:
            month, day, year = numbers[:3]
        return date(year + 2000 * (year < 100), month, day)


def _is_day_first(log: Log) -> bool:
    """Settles 4/9/2031 by a number over 12, or else by which of the two changes from day to day."""
    file, pattern = log.file, re.compile(_YEAR_LAST)
    if log.options.date_order:
        return log.options.date_order == "dmy"
    if signed_as(file):
        return False
    stamps = (found["day"] or "" for line in file.head if (found := STAMP.search(line[:500])))
    if (first := next(filter(None, map(pattern.match, stamps)), None)) is None:
        return False
    votes, days = Counter[bool](), dict[tuple[int, int], None]()
    with file.preview():
        for line in islice(file.lines(is_noisy=True), _SEARCHED_LINES):
            if found := pattern.search(line[:500]):
                one, other = int(found[1]), int(found[3])
                days[one, other] = None
                if (one > 12) != (other > 12):
                    votes[one > 12] += 1
                if votes.total() == _ENOUGH_VOTES:
                    break
    if votes:
        return votes[True] > votes[False]
    firsts, seconds = (sum(a[at] != b[at] for a, b in pairwise(days)) for at in (0, 1))
    # Where it changes nothing but the date, the usual order for that separator is taken.
    is_day_first = firsts > seconds if firsts != seconds else first[2] != "/"
    taken, flag = ("day", "mdy") if is_day_first else ("month", "dmy")
    log.note(f"{first[0]} is taken to have the {taken} first; if not, give --date-order {flag}")
    return is_day_first
