"""Reads CAEN CoMPASS list mode, as CSV or binary. Times are picoseconds from the run's start."""

import re
import struct

import numpy as np

from radhost.errors import UserError
from radhost.files.formats import signed_as
from radhost.files.header import Header, find_header, has_header
from radhost.files.log import CUT_SHORT, Log, grouped
from radhost.files.numbers import is_rounded
from radhost.files.table import CsvTable
from radhost.files.text import TextFile
from radhost.model.arrays import Floats

_UNIT_S = 1e-12
_ADDRESSES = 1 << 16  # The most boards, and the most channels on a board.
# Early releases wrote a file for each channel, and did not name it inside.
_LAYOUTS = [("board", "channel", "timetag"), ("channel", "timetag"), ("timetag", "flags")]
_BARE_ROW = re.compile(r"\d+([;,\t])\d+\1\d+\1.*\b0[xX]")  # A run's later files have no header.
_FAKE = 0x8  # The flag of an event that only marks the clock's roll-over.
_FAKE_TEXT = re.compile(r"0[xX][0-9a-fA-F]*[89a-fA-F]\b")
_OPTIONAL_BYTES = {0x1: 2, 0x2: 8, 0x4: 2}  # Energy, calibrated energy, short-gate energy.
_HAS_WAVEFORM = 0x8
_MOST_SAMPLES = 1 << 24


def recognises(file: TextFile) -> bool:
    return bool(_bare_delimiter(file)) or has_header(file, _LAYOUTS)


def read(log: Log) -> None:
    log.unit_s = _UNIT_S
    if signed_as(log.file) == "compass":
        _read_binary(log)
    else:
        _read_text(log)
    for name in sorted(log.channels, key=lambda name: list(map(int, name.split(":")))):
        if name in log.series:
            log.series[name] = log.series.pop(name)


def _bare_delimiter(file: TextFile) -> str | None:
    row = _BARE_ROW.match(file.head[0]) if file.head else None
    return row[1] if row else None


def _read_text(log: Log) -> None:
    file = log.file
    if delimiter := _bare_delimiter(file):
        cells = file.head[0].lower().split(delimiter, 16)
        flags_at = next(at for at, cell in enumerate(cells) if "0x" in cell or at == 16)
        header = Header(0, delimiter, [*_LAYOUTS[0], *[""] * (flags_at - 3), "flags"], _LAYOUTS[0])
    else:
        header = find_header(file, _LAYOUTS)
    table = CsvTable(file, header, has_tail=True)  # The samples share one column name.
    address = [name for name in ("board", "channel") if name in table.layout]

    def take_block(block: str) -> bool:
        columns = (
            None if _FAKE_TEXT.search(block) else table.plain(block, address, ["timetag"], _UNIT_S)
        )
        if columns is None or columns[:-1].max(initial=0) >= _ADDRESSES:
            return False
        _add(log, columns[:-1], columns[-1])
        return True

    for _ in table.rows(take_block):
        if table.is_cut_short:
            log.note(CUT_SHORT, table.line)
            continue
        numbers = [table.whole(name, 0, _ADDRESSES - 1) for name in address]
        if is_rounded(table.text("timetag")):
            raise table.error("a spreadsheet has rounded the time tag; use the original file")
        t = table.time("timetag", _UNIT_S)
        name = ":".join(map(str, numbers))
        if not _FAKE_TEXT.fullmatch(table.text("flags")) and (not name or log.wants(name)):
            log.add_pulse(name or None, t)


def _add(log: Log, address: Floats, times: Floats) -> None:
    """`address` has a row for the board and one for the channel, if the file has them."""
    if not len(address):
        log.add_pulses(None, times)
        return
    for _, rows in grouped(address[0] * _ADDRESSES + address[-1]):
        name = ":".join(f"{number:.0f}" for number in address[:, rows[0]])
        if log.wants(name):
            log.add_pulses(name, times[rows])


def _read_binary(log: Log) -> None:
    """The first two bytes say which fields follow each event's address and time tag."""
    stream = log.file.stream
    fields = stream.read(2)[0]
    skipped = sum(size for bit, size in _OPTIONAL_BYTES.items() if fields & bit)
    event = struct.Struct(f"<HHQ{skipped}xI" + ("xI" if fields & _HAS_WAVEFORM else ""))
    batch: list[tuple[int, ...]] = []
    while data := stream.read(event.size):
        values = event.unpack(data) if len(data) == event.size else None
        samples = values[4] if values and fields & _HAS_WAVEFORM else 0
        if samples > _MOST_SAMPLES:
            raise UserError(f"{log.file.path}: an event has {samples:,} samples, so it is damaged")
        if values is None or (samples and len(stream.read(2 * samples)) < 2 * samples):
            log.note("its last event is cut short, and is left out")
            break
        if not values[3] & _FAKE:
            batch.append(values[:3])
        if len(batch) == 4096:
            _add_batch(log, batch)
    _add_batch(log, batch)


def _add_batch(log: Log, batch: list[tuple[int, ...]]) -> None:
    if batch:
        columns = np.array(batch, float).T
        _add(log, columns[:2], columns[2] * _UNIT_S)
        batch.clear()
