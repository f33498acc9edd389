"""Reads GeigerLog's logs and histories: the old text files, the databases and their CSV exports."""

import heapq
import math
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from functools import partial

from radhost.errors import UserError
from radhost.files.dates import Dates
from radhost.files.formats import signed_as
from radhost.files.formats.geigerlog_tubes import LENGTHS, READINGS, Session, Tubes
from radhost.files.header import split
from radhost.files.log import CUT_SHORT, MOST_PULSES, Log
from radhost.files.numbers import Numbers, is_comment, is_date, is_number, number_or_none
from radhost.files.readings import Readings
from radhost.files.text import TextFile
from radhost.store.schema import file_uri

_DELIMITERS = ",;\t|"
_OLD_ROW = re.compile(r'[\s"]*\d+[ "]*([,;\t|])[\s"]*\d[^,;\t|]{4,30}:\d\d')
# A history's header is quoted within a comment: #FORMAT: '<#>ByteIndex,Date&Time, CPM' (...)
_NAME = re.compile(r".*(index)|(date)[ &_]?time|(cp[ms](?:1st|2nd|3rd)?)(?:'.*)?|(t|temp|x|xtra)")
_MODE = re.compile(r"(mode:?\s|type:)'(cp[ms])(, save every hour)?", re.IGNORECASE)
_CYCLE = re.compile(r"cycle:?\s(\d+(?:[.,]\d+)?)\s?sec", re.IGNORECASE)
_BANNER = re.compile(r"\W*#\s*(HEADER|LOGGING|Logfile created)", re.IGNORECASE)
_HISTORY = re.compile(r"\b(history|byteindex)\b", re.IGNORECASE)
_MARKS = re.compile(r"index|cp[ms](1st|2nd|3rd)", re.IGNORECASE)


def recognises(file: TextFile) -> bool:
    texts = [line[:500] for line in file.head]
    is_old = any(map(_BANNER.match, texts)) and any(map(_OLD_ROW.match, texts))
    return is_old or any(map(_columns, file.head))


def read(log: Log) -> None:
    file, reader = log.file, _LineReader(log)
    log.is_stamped = True
    if signed_as(file) != "geigerlog":
        for line in file.lines(is_noisy=True):
            reader.take(line.replace("\0", ""))
    else:
        try:
            for number, line in enumerate(_exported(log)):
                file.line = number
                reader.take(line)
        except sqlite3.Error as error:
            hint = "for a listener's, use `radhost track` or `radhost report`"
            raise UserError(
                f"{file.path}: this is not a GeigerLog database ({error}); {hint}"
            ) from None
    reader.flush()


class _LineReader:
    def __init__(self, log: Log) -> None:
        self._log, self._file, self._dates = log, log.file, Dates(log)
        self._names: list[str] = []
        self._delimiter = ","
        self._numbers = Numbers(comma_is_decimal=False)
        self._session = Session()
        self._tubes = Tubes(log)
        self._readings = Readings(log)
        self._used = ["cpm"]  # The columns that are kept.
        self._has_rows = False

    def take(self, line: str) -> None:
        session = self._session
        if columns := _columns(line):
            self.flush()
            self._delimiter, self._names = columns
            self._used = [name for name in self._names if name in (*READINGS, *LENGTHS)]
            if twice := [name for name in self._names if name and self._names.count(name) > 1]:
                raise self._file.error(f"there are two columns named {twice[0]}")
            session.is_history |= bool(_HISTORY.search(line))
            session.asks_all_tubes = "index" not in self._names
        elif self._is_comment(line):
            if mode := _MODE.search(line):
                self.flush()
                session.mode, session.is_hourly = mode[2].lower(), bool(mode[3])
                session.is_history = mode[1].lower() == "type:"
            elif not self._has_rows:
                session.is_history |= bool(_HISTORY.search(line))
            if cycle := _CYCLE.search(line):
                self.flush()
                session.cycle_s, session.is_history = float(cycle[1].replace(",", ".")), False
        elif re.search(r"\w", line) and not self._is_title(line):
            row = None
            with self._log.record():
                row = self._values(cells) if (cells := self._row(line)) else None
            if row:
                self._readings.add(*row, self._file.line)
                self._has_rows, self._file.last_used = True, self._file.line

    def flush(self) -> None:
        if self._readings:
            times, *values, lines = self._readings.take()
            self._tubes.add(self._session, times, dict(zip(self._used, values, strict=True)), lines)

    def _is_title(self, line: str) -> bool:
        has_begun = self._names or self._session.mode
        is_row = re.match(r'[\s"]*\d', line) if has_begun else _OLD_ROW.match(line)
        return not (is_row or self._has_rows or (self._names and ":" in line))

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
        if not self._names and (not self._session.mode or any(cells[3:])):
            cause = "nothing says what the readings are; put '# Index, DateTime, CPM' or the like"
            raise file.error(f"{cause} above them")
        if any(map(is_number, cells[len(names) :])):
            raise file.error(f"{len(cells)} values under {len(names)} column names")
        return row

    def _values(self, cells: dict[str, str]) -> tuple[float, list[float]]:
        t = self._file.parse(self._dates.seconds, cells["date"])
        values = [self._number(name, cells.get(name, "")) for name in self._used]
        if self._session.mode == "cps" and self._used == ["cpm"] and values[0] % 60 > 0:
            raise self._file.error(f"{values[0]:g} is no multiple of 60, as CPS mode's are")
        return t, values

    def _number(self, name: str, text: str) -> float:
        """Returns NaN for no data."""
        if name in LENGTHS:
            return number_or_none(text) or math.nan
        if not text or text.lower() == "nan":
            return math.nan
        value = self._file.parse(self._numbers.number, text)
        if value > MOST_PULSES * 60:
            raise self._file.error(f"{text} is too large")
        return value


def _columns(line: str) -> tuple[str, list[str]] | None:
    """Returns a header's delimiter and names, with an empty name for each unused column.

    GeigerLog's small logger writes no index, but names the tubes as GeigerLog does.
    """
    for delimiter in _DELIMITERS if _MARKS.search(line[:2000]) else "":
        found = (_NAME.fullmatch(cell.lower()) for cell in split(line[:2000], delimiter))
        names = ["".join(one.groups("")) if one else "" for one in found]
        tubes = {name[3:] for name in names if name in READINGS}
        if "date" in names and (tubes - {""} or (tubes and "index" in names)):
            return delimiter, names
    return None


def _exported(log: Log) -> Iterator[str]:
    """Yields a database's comments and readings as GeigerLog would export them.

    The rows are in the order written, since sorting would mix the two hours of a clock set back.
    """
    uri = f"{file_uri(log.file.path.resolve())}?mode=ro"
    with closing(sqlite3.connect(uri, uri=True)) as database:
        database.text_factory = partial(str, errors="replace")
        present = {row[1].lower() for row in database.execute("PRAGMA table_info(data)")}
        names = [name for name in (*READINGS, *LENGTHS) if name in present] or ["cpm"]
        log.expect(intervals=database.execute("SELECT count(*) FROM data").fetchone()[0])
        yield f"# Index, DateTime, {', '.join(names)}"
        cells = " || ',' || ".join(f"ifnull({name}, '')" for name in names)
        # A comment that was imported from a text file has its date in its text, or has none.
        comments = database.execute(
            "SELECT coalesce(cjulianday + 0, julianday(substr(cinfo, 1, 19)), 0) - 1e-8,"
            " '#' || ifnull(cinfo, '') FROM comments ORDER BY 1"
        )
        stamp = "strftime('%Y-%m-%d %H:%M:%f', julianday)"
        rows = database.execute(
            f"SELECT julianday + 0, '0,' || {stamp} || ',' || {cells} FROM data"
            f" WHERE {stamp} NOT NULL ORDER BY rowid"
        )
        for _, line in heapq.merge(comments, rows, key=lambda row: row[0]):
            yield line + "\n"
