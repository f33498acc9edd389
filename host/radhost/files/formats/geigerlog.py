"""Reads GeigerLog's logs and histories: the old text files, the databases and their CSV exports.

A row is a reading of the counts in the last second, or in the last minute. Readings may overlap or
leave gaps, since the logging cycle is the user's choice. Only those that do not overlap are used.
"""

import heapq
import math
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from radhost.errors import UserError
from radhost.events.live_time import LONGEST_GAP_S
from radhost.files.formats import signed_as
from radhost.files.header import split
from radhost.files.log import BACKWARDS, CUT_SHORT, MOST_PULSES, Log
from radhost.files.numbers import Numbers, date_seconds, is_comment, is_date, is_number
from radhost.files.text import TextFile

_DELIMITERS = ",;\t|"
_OLD_ROW = re.compile(r'[\s"]*\d+[ "]*([,;\t|])[\s"]*\d[^,;\t|]{4,30}:\d\d')
# A history's header is quoted within a comment: #FORMAT: '<#>ByteIndex,Date&Time, CPM' (...)
_NAME = re.compile(r".*(index)|(date)[ &_]?time|(cp[ms](?:1st|2nd|3rd)?)(?:'.*)?")
_MODE = re.compile(r"(?:mode:?\s|type:)'(cp[ms])(, save every hour)?", re.IGNORECASE)
_CYCLE = re.compile(r"cycle:?\s(\d+(?:[.,]\d+)?)\s?sec", re.IGNORECASE)
_BANNER = re.compile(r"\W*#\s*(HEADER|LOGGING|Logfile created)", re.IGNORECASE)
_TUBES = {"main": "", "1st": "1st", "2nd": "2nd", "3rd": "3rd"}
_JITTER_S = 1  # Stamps are whole seconds.


def recognises(file: TextFile) -> bool:
    texts = [line[:500] for line in file.head]
    is_old = any(map(_BANNER.match, texts)) and any(map(_OLD_ROW.match, texts))
    return is_old or any(map(_columns, file.head))


def read(log: Log) -> None:
    file, reader = log.file, _LineReader(log)
    if signed_as(file) != "geigerlog":
        for line in file.lines():
            reader.take(line)
        return
    try:
        for number, line in enumerate(_exported(file.path)):
            file.line = number
            reader.take(line)
    except sqlite3.Error as error:
        hint = "for a listener's, use `radhost track` or `radhost report`"
        raise UserError(
            f"{file.path}: this is not a GeigerLog database ({error}); {hint}"
        ) from None


class _LineReader:
    def __init__(self, log: Log) -> None:
        self._log, self._file = log, log.file
        self._names: list[str] = []
        self._delimiter = ","
        self._numbers = Numbers(comma_is_decimal=False)
        self._mode = ""
        self._is_hourly = False
        self._cycle_s = 1.0
        self._latest = -math.inf
        self._covered: dict[str, float] = {}  # The time up to which each tube has data.

    def take(self, line: str) -> None:
        if columns := _columns(line):
            self._delimiter, self._names = columns
            if twice := [name for name in self._names if name and self._names.count(name) > 1]:
                raise self._file.error(f"there are two columns named {twice[0]}")
        elif self._is_comment(line):
            if mode := _MODE.search(line):
                self._mode, self._is_hourly = mode[1].lower(), bool(mode[2])
            if cycle := _CYCLE.search(line):
                self._cycle_s = float(cycle[1].replace(",", "."))
        elif re.search(r"\w", line) and not self._is_title(line) and (row := self._row(line)):
            self._take_row(row)
            self._file.last_used = self._file.line

    def _is_title(self, line: str) -> bool:
        has_begun = self._names or self._mode
        is_row = re.match(r'[\s"]*\d', line) if has_begun else _OLD_ROW.match(line)
        return not (is_row or self._covered or (self._names and ":" in line))

    def _is_comment(self, line: str) -> bool:
        if not is_comment(line):
            return False
        # In a first column that was added, "#1" is a remark on a row.
        is_added = self._names[:1] == [""]
        cells = dict(zip(self._names, split(line[:2000], self._delimiter), strict=False))
        return not (is_added and is_date(cells.get("date", "")))

    def _row(self, line: str) -> dict[str, str] | None:
        """Returns a row's cells by name, or None if the row is left out."""
        file, old = self._file, None if self._names else _OLD_ROW.match(line)
        names = self._names or ["index", "date", "cpm"]
        cells = split(line, old[1] if old else self._delimiter)
        if not file.is_ended and any(names[len(cells) :]):
            self._log.note(CUT_SHORT, file.line)
            return None
        row = dict(zip(names, cells, strict=False))
        if not (is_date(row.get("date", "")) and (self._names or old)):
            raise file.error("expected an index, a date and time, and readings")
        if not self._names and (not self._mode or any(cells[3:])):
            cause = "nothing says what the readings are; put '# Index, DateTime, CPM' or the like"
            raise file.error(f"{cause} above them")
        if any(map(is_number, cells[len(names) :])):
            raise file.error(f"{len(cells)} values under {len(names)} column names")
        return row

    def _take_row(self, readings: dict[str, str]) -> None:
        t = self._file.parse(date_seconds, readings["date"])
        if t < self._latest - _JITTER_S:
            raise self._file.error(BACKWARDS)
        for tube, suffix in _TUBES.items():
            cpm, cps = (self._number(readings.get(unit + suffix)) for unit in ("cpm", "cps"))
            if cpm is not None and self._mode == "cps" and f"cps{suffix}" not in readings:
                # Before 0.9.08 there was one column, in which a second's counts were times 60.
                if cpm % 60:
                    raise self._file.error(f"{cpm:g} is no multiple of 60, as CPS mode's are")
                cpm, cps = None, cpm / 60
            if (cpm, cps) == (None, None) or not self._log.wants(tube):
                continue
            if cps is not None and (cpm is None or self._cycle_s <= LONGEST_GAP_S):
                self._add(tube, t, 1, cps)
            elif cpm is not None:
                minutes = 60 if self._is_hourly else 1
                self._add(tube, t, 60 * minutes, cpm * minutes)
        self._latest = max(t, self._latest)

    def _number(self, text: str | None) -> float | None:
        """Returns None for no data. A history marks what it could not read as negative."""
        if not text or text.lower() == "nan":
            return None
        value = self._file.parse(self._numbers.number, text)
        if value > MOST_PULSES * 60:
            raise self._file.error(f"{text} is too large")
        return value if value >= 0 else None

    def _add(self, tube: str, end: float, length: int, counts: float) -> None:
        log, covered = self._log, self._covered.get(tube, -math.inf)
        # A reading that comes once a minute may be a second early. Faster ones need no slack.
        slack = _JITTER_S if length > 1 and covered == self._latest else 0
        if end - length < covered - slack:
            if length == 1:
                log.note("it is no later than the last reading, so it is left out", self._file.line)
            return
        if length == 60:
            log.note("CPM is a running total, so one reading a minute is used")
        elif length == 1 and self._cycle_s >= 2:
            log.note(f"CPS covers one second in {self._cycle_s:g}; the rest is no data")
        if length > 60 or not counts.is_integer():
            log.series[tube].is_exact = False
            log.note("averaged or scaled readings are rounded to counts")
        log.add_counts(tube, max(end - length, covered), end, round(counts), self._file.line)
        self._covered[tube] = end


def _columns(line: str) -> tuple[str, list[str]] | None:
    """Returns a header's delimiter and names, with an empty name for each unused column."""
    for delimiter in _DELIMITERS if "index" in line.lower() else "":
        found = (_NAME.fullmatch(cell.lower()) for cell in split(line[:2000], delimiter))
        names = ["".join(one.groups("")) if one else "" for one in found]
        if {"index", "date"} <= {*names} and any(name.startswith("cp") for name in names):
            return delimiter, names
    return None


def _exported(path: Path) -> Iterator[str]:
    """Yields a database's comments and readings as GeigerLog would export them."""
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
        present = {row[1].lower() for row in database.execute("PRAGMA table_info(data)")}
        names = [unit + suffix for suffix in _TUBES.values() for unit in ("cpm", "cps")]
        names = [name for name in names if name in present] or ["cpm"]
        yield f"# Index, DateTime, {', '.join(names)}"
        cells = " || ',' || ".join(f"ifnull({name}, '')" for name in names)
        comments = database.execute(
            "SELECT cjulianday + 0, '#' || ifnull(cinfo, '') FROM comments"
            " WHERE cjulianday > 0 ORDER BY 1"
        )
        rows = database.execute(
            f"SELECT julianday + 0, '0,' || datetime(julianday) || ',' || {cells} FROM data"
            " WHERE datetime(julianday) NOT NULL ORDER BY 1"
        )
        for _, line in heapq.merge(comments, rows, key=lambda row: row[0]):
            yield line + "\n"
