"""Works out the columns and the clock of a logic analyser's export from its first lines."""

import re
from dataclasses import dataclass

from radhost.files.header import Header, column_names, has_header, split
from radhost.files.numbers import UNITS_S, is_comment, is_date, is_number, number_or_none
from radhost.files.text import TextFile

_SIGROK = re.compile(r'[\s",;]{0,40}[;#]\s*(CSV|Samplerate|Channels \(|from )|META ', re.IGNORECASE)
_LISTED = re.compile(r"Channels \(\d+/\d+\):(.*)", re.IGNORECASE)
_RATE = re.compile(r"samplerate:\s*(\d{1,15}(?:[.,]\d+)?)\s*([kMG]?)", re.IGNORECASE)
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_USUAL_NAME = re.compile(r"(channel|ch|d)_?\d+|logic")
_OWN_TIME = re.compile(r"time[_ ][munp]?s")  # As a pulse log spells it, and no analyser does.
_BASES = {"data[hex]": 16, "data[dec]": 10, "data[bin]": 2}  # Logic 1 may pack all channels.
_TIME_UNITS_S: dict[str, float | None] = {
    **{f"time_{name}": unit for name, unit in UNITS_S.items()},
    **{"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9, "picoseconds": 1e-12},
    **dict.fromkeys(["time", "time_(sample_rate)", "sample", "samples"]),
}


class LogicHead:
    def __init__(self, file: TextFile, top: "_Top", comments: str, listed: list[str]) -> None:
        """`comments` are sigrok's, and `listed` are the channel names that they give."""
        self._file, self._top, self._comments, self._listed = file, top, comments, listed
        self._names = names = column_names(top.labels)
        first = top.first
        if names:
            self._time_at = next((at for at, n in enumerate(names) if n in _TIME_UNITS_S), None)
        else:
            self._time_at = 0 if not first[0].isdecimal() or len(first) > len(listed) > 0 else None
        self._others = [at for at in range(len(names or first)) if at != self._time_at]
        self.has_time = self._time_at is not None  # If not, there is a row for each sample.
        self.base = next((_BASES[name] for name in names if name in _BASES), None)
        self.channels = self._channels()
        self.line = top.line
        # With any of these labels, the file may be a pulse log after all.
        self.own_time_labels = set(filter(_OWN_TIME.fullmatch, map(str.lower, top.labels)))

    @property
    def has_analyser_columns(self) -> bool:
        """Whether its labels or comments are an analyser's."""
        names, labels = self._names, self._top.labels
        if "node" in names or not self._others or has_header(self._file, [("node", "time_s")]):
            return False
        if self._listed or "logic" in names:
            return True
        # Saleae's channels may have been renamed, but then its time column gives it away.
        is_saleae = bool(self.channels) and any("[s]" in label.lower() for label in labels)
        return self.has_time and (is_saleae or any(map(self.has_usual_name, self._others)))

    def has_usual_name(self, at: int) -> bool:
        """Whether a column is labelled as analysers label a channel, such as `D0` or `ch1`."""
        return bool(self._names and _USUAL_NAME.fullmatch(self._names[at]))

    def level_columns(self) -> list[int]:
        """Returns the places of the channels whose numbers in the head are all 0 or 1."""
        digital = self.channels.values()
        places = (at for at in self._others if self.has_usual_name(at) or column_at(at) in digital)
        found = {at: {*map(number_or_none, self.cells(at))} - {None} for at in places}
        return [at for at, numbers in found.items() if numbers and numbers <= {0, 1}]

    def cells(self, at: int) -> list[str]:
        """Returns one column of the rows in the head."""
        return [row[at] if at < len(row) else "" for row in self._top.rows]

    def times(self) -> list[str]:
        return self.cells(self._time_at or 0)

    def check(self) -> None:
        """Raises UserError unless it has a digital channel, and at most one time column."""
        if sum(name in _TIME_UNITS_S for name in self._names) > 1:
            raise self._file.error("it has two time columns; export only digital ones", self.line)
        if not self.channels:
            raise self._file.error("no column holds 0 and 1; export digital channels", self.line)

    def numbered_header(self) -> Header:
        """Labels may repeat or be missing, so the columns are "time" and "column 2" and so on."""
        places = range(len(self._others) + self.has_time)
        columns = ["time" if at == self._time_at else column_at(at) for at in places]
        return Header(self.line, self._top.delimiter, columns, (columns[0],))

    def clock(self) -> tuple[float | None, float]:
        """Returns the unit of a time, or else of a sample, and the time of the first sample."""
        at, rows = self._time_at, self._top.rows
        if stated := _RATE.search(self._comments):
            rate = round(float(stated[1].replace(",", ".")) * _PREFIXES[stated[2].lower()])
            if rate and at is None:
                return 1 / rate, 0
            if rate and at is not None:
                return _sigrok_clock(rate, [row[at] for row in rows if at < len(row)])
        if at is None:
            return None, 0
        if self._names:
            return _TIME_UNITS_S[self._names[at]], 0
        return None if rows[0][0].isdecimal() else 1, 0

    def _channels(self) -> dict[str, str]:
        """Maps each digital channel's name to the name of its column."""
        channels: dict[str, str] = {}
        names, first = self._names, self._top.first
        for place, at in enumerate(self._others):
            name = names[at] if names else "logic"
            cell = first[at] if at < len(first) else ""
            is_level = cell in ("0", "1") and name not in ("", "trigger")
            # A row number or an energy may begin with 0 or 1 too.
            if not _USUAL_NAME.fullmatch(name):
                is_level &= set(filter(is_number, self.cells(at))) <= {"0", "1"}
            # A bad first cell is for the reader to refuse, but a voltage shows an analogue column.
            is_level |= bool(_USUAL_NAME.fullmatch(name)) and not is_number(cell)
            # Where sigrok labels columns by their unit, any other than "logic" is analogue.
            if name in _BASES or (is_level and (name == "logic" or "logic" not in names)):
                listed = self._listed[place] if place < len(self._listed) else str(place)
                label = listed if name == "logic" else self._top.labels[at]
                column = column_at(at)
                channels[f"{label}, {column}" if label in channels else label] = column
        return channels


@dataclass(frozen=True)
class _Top:
    """The labels and the first rows of a file."""

    line: int  # The rows come after it.
    delimiter: str
    labels: list[str]  # Empty if there are none.
    rows: list[list[str]]

    @property
    def first(self) -> list[str]:
        return self.rows[0] if self.rows else []


def find_logic_head(file: TextFile) -> LogicHead | None:
    comments = "".join(line for line in file.head if _SIGROK.match(line))
    found = _LISTED.search(comments)
    listed = (
        [name for one in re.split("[,;]", found[1]) if (name := one.strip(' "\t'))] if found else []
    )
    top = _find_top(file, listed)
    return top and LogicHead(file, top, comments, listed)


def _find_top(file: TextFile, listed: list[str]) -> _Top | None:
    """Finds labels with a time among them, or else whatever is above the first row of numbers."""
    lines = [
        (number, line)
        for number, line in enumerate(file.head, 1)
        if re.search(r"\w", line)
        and not (line[0] == "#" and is_comment(re.split("[,;]", line)[0]))
        and not _SIGROK.match(line)
    ]
    for at, (number, line) in enumerate(lines):
        label_line, above = lines[at - 1] if at else (number - 1, "")
        delimiter = max(",;\t|", key=lambda one: (one in line, one != ","))
        cells = split(line, delimiter)
        rows = (split(text, delimiter) for _, text in lines[at:])
        if _are_labels(cells):
            below = list(rows)[1:]
            # A title may look the same, but has no numbers under it.
            if not below or (any(map(is_number, below[0])) and not _are_labels(below[0])):
                return _Top(number, delimiter, cells, below)
            continue
        is_row = any(map(is_number, cells)) and (is_number(cells[0]) or is_date(cells[0]))
        if is_row and (at or cells != listed):  # Channels may be named by numbers.
            return _Top(label_line, delimiter, split(above, delimiter), list(rows))
    return None


def _are_labels(cells: list[str]) -> bool:
    return len(cells) > 1 and bool(_TIME_UNITS_S.keys() & column_names(cells))


def column_at(at: int) -> str:
    return f"column {at + 1}"


def _sigrok_clock(rate: int, times: list[str]) -> tuple[float, float]:
    """Sigrok counts in the largest of s, ms, µs and so on that is no longer than a sample."""
    per_s = 1
    while per_s < rate:
        per_s *= 1000
    # Release 0.5 counts from 1 in whole units, so at 24 MHz a sample takes 41 ns, not 41.67.
    step = per_s // rate
    if times[:1] != ["0"] and all(t.isdecimal() and int(t[:20]) % step == 0 for t in times):
        return 1 / (rate * step), 1 / rate
    return 1 / per_s, 0
