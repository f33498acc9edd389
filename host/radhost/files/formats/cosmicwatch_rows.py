"""Parses the events of a CosmicWatch log: the device's own lines, or a table made of them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from radhost.files.header import Header, has_header, header_or_none
from radhost.files.log import CUT_SHORT, Log
from radhost.files.loose_table import LooseTable
from radhost.files.numbers import UNITS_S, is_comment
from radhost.files.text import TextFile

_LAYOUTS = [
    (number, stamp)
    for number in ("event", "count")
    for stamp in ("ardn_time_ms", "timestamp_ms", "time_stamp_ms", "timestamp_s", "time_stamp_s")
]
_COLUMNS = re.compile(r"\bevent\b(.*?)\b(?:ardn_time|timestamp)\[(m?s)\](.*)", re.IGNORECASE)
_WORD = re.compile(r'[^\s,;|"#]+')
_STAMP = re.compile(r"\d{1,12}(\.\d+)?")
_DAY_FIRST = re.compile(r"(\d\d)/(\d\d)/(\d{4})")
_QUOTED_COMMA = re.compile(r'"(-?\d+),(\d+)"')
_FEWEST_CELLS = 6
_LARGEST = 10**12


@dataclass(slots=True)
class MuonEvent:
    number: int
    stamp: float  # The device's own time, in seconds.
    name: str
    computer: str  # The computer's date and time, if the row has them.
    line: int = 0
    zero: float = 0.0  # When the device's clock read 0, on the log's time base.

    @property
    def t(self) -> float:
        return self.zero + self.stamp


@dataclass(frozen=True)
class _Columns:
    """Where a line's values stand: as in v2, unless the header says otherwise.

    The header lists a computer's columns even on the card, where the lines lack them.
    """

    stamp_at: int = 1
    unit_s: float = 1e-3
    width: int = 6  # The number of columns before the device's name.


def has_columns(file: TextFile) -> bool:
    headers = [line[:500] for line in file.head if "sipm" in line.lower()]
    return bool(headers) and (any(map(_COLUMNS.search, headers)) or has_header(file, _LAYOUTS))


def read_events(log: Log) -> Iterator[MuonEvent]:
    header = _table_header(log.file)
    return _from_table(log, header) if header else _from_lines(log)


def _table_header(file: TextFile) -> Header | None:
    """Finds a header whose names stand over their columns, as the device's own seldom do."""
    if (header := header_or_none(file, _LAYOUTS)) is None:
        return None
    in_comment = is_comment(file.head[header.line - 1])
    if header.delimiter == " " or (in_comment and header.delimiter == "\t"):
        return None
    if in_comment and not header.names[0].strip("#"):  # The # has pushed each name one place on.
        return None
    last_measured = [name for name in header.names if name.endswith(("]", "_ms", "_s"))][-1]
    return header if any(row.get(last_measured) for row in header.first_rows(file)) else None


def _from_table(log: Log, header: Header) -> Iterator[MuonEvent]:
    table, stamp = LooseTable(log, header), header.layout[1]
    log.unit_s = unit_s = UNITS_S[stamp.rpartition("_")[2]]
    for _ in table.rows():
        if table.is_cut_short:
            log.note(CUT_SHORT, table.line)
        elif not table.first_cell.startswith("Device ID"):
            event = None
            with log.record():
                t = table.time(stamp) if unit_s == 1 else table.whole(stamp, 0, _LARGEST) * unit_s
                day, time = (table.text(f"comp_{n}") or table.text(n) for n in ("date", "time"))
                number = table.whole(header.layout[0], 0, _LARGEST)
                computer = f"{_year_first(day)} {time}".strip()
                event = MuonEvent(number, t, table.text("name"), computer)
            if event:
                yield event
    log.check_damage()


def _from_lines(log: Log) -> Iterator[MuonEvent]:
    file, columns = log.file, _Columns()
    names: set[str] = set()
    good = damaged = first_damaged = 0
    for line in file.lines(is_noisy=True):
        cells = _cells(line)
        if not cells or not cells[0][0].isdecimal():
            if named := _COLUMNS.search(line[:500]):
                columns = _columns(file, named)
            elif names and cells and not cells[0].startswith(("#", "Device", "CosmicWatch")):
                log.note("this is no event, and is left out", file.line)
            continue
        event = _event(cells, columns)
        if event is None or (names and event.name not in names and not file.is_ended):
            log.note("the line is damaged, and is left out", file.line)
            damaged, first_damaged = damaged + 1, first_damaged or file.line
            continue
        names.add(event.name)
        good += 1
        yield event
    if damaged > good:
        raise file.error("most lines, as this one, are not as the device writes", first_damaged)
    log.unit_s = columns.unit_s


def _cells(line: str) -> list[str]:
    """Splits a line. The device writes spaces or tabs, but a spreadsheet may use any delimiter."""
    if '"' in line:
        line = _QUOTED_COMMA.sub(r"\1.\2", line).replace('"', "")
    line = line.replace(";", " ").replace("|", " ").replace("\0", "")
    cells = line.split()
    if "," not in line:
        return cells
    has_decimal_commas = len(cells) >= _FEWEST_CELLS and ", " not in line
    return line.replace(",", "." if has_decimal_commas else " ").split()


def _columns(file: TextFile, named: re.Match[str]) -> _Columns:
    texts = named.string[: named.start()], named[1], named[3]
    ahead, before, after = (_WORD.findall(text.lower()) for text in texts)
    beyond = after[after.index("name") + 1 :] if "name" in after else []
    added = {*ahead, *beyond} - {"comp_date", "comp_time", "time", "date"}
    if added and re.search("[,;|\t]", named.string):
        raise file.error(f"with {min(added)!r} added, each name must stand over its column")
    after = [name for name in after if name not in ("name", "id", "time", "date")]
    return _Columns(1 + len(before), UNITS_S[named[2].lower()], 2 + len(before) + len(after))


def _event(cells: list[str], columns: _Columns) -> MuonEvent | None:
    computer = ""
    if cells[0][4:5] == "-":
        length = 1 if ":" in cells[0] else 2
        computer, cells = " ".join(cells[:length]), cells[length:]
    elif len(cells) > 2 and _DAY_FIRST.fullmatch(cells[-1]):
        computer, cells = f"{_year_first(cells[-1])} {cells[-2]}", cells[:-2]
    if len(cells) < max(_FEWEST_CELLS, columns.stamp_at + 2):
        return None
    number, stamp = cells[0], cells[columns.stamp_at]
    if not (number.isdecimal() and len(number) < 12 and _STAMP.fullmatch(stamp)):
        return None
    if columns.unit_s != 1 and stamp[-4:-3] == ".":  # That point is a thousands mark.
        return None
    # A v3X leaves out the columns of sensors that it lacks, though the header may not.
    rest = cells[columns.width :] or (cells[-1:] if cells[-1][0].isalpha() else [])
    if len(rest) > 2 and any(cell[0].isdecimal() for cell in rest[-2:]):
        return None  # Two lines have run together.
    name = " ".join(rest) if rest != ["nan"] else ""
    return MuonEvent(int(number), float(stamp) * columns.unit_s, name, computer)


def _year_first(day: str) -> str:
    """A v3X's recorder writes the day first."""
    return _DAY_FIRST.sub(r"\3-\2-\1", day)
