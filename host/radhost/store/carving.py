"""Reads rows straight from the leaf pages of an SQLite file, as its file format describes them.

SQLite finds a row through the pages above it, so one bad page there hides many good ones. This is
the last resort, for a file that SQLite has already given up on.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_TABLE_LEAF = 13
_PAGE_SIZES = 1024, 4096  # Those that any release has written.
_INTEGER_BYTES = 0, 1, 2, 3, 4, 6, 8  # By serial type.
_REAL, _ZERO, _ONE, _FIRST_BLOB = 7, 8, 9, 12
_CELL_OVERHEAD = 35  # A longer row than the page less this spills onto other pages.

Value = int | float | str | bytes | None


def loose_rows(path: Path) -> Iterator[list[tuple[int, tuple[Value, ...]]]]:
    """Each leaf page's rows, with their ids. A row that spills over is left out."""
    with path.open("rb") as file:
        stated = int.from_bytes(file.read(18)[16:], "big")
        for size in [stated] if stated in _PAGE_SIZES else _PAGE_SIZES:
            file.seek(size)
            while len(page := file.read(size)) == size:
                if page[0] == _TABLE_LEAF and (rows := list(_rows(page))):
                    yield rows


def _rows(page: bytes) -> Iterator[tuple[int, tuple[Value, ...]]]:
    for n in range(min(int.from_bytes(page[3:5], "big"), len(page) // 4)):
        with suppress(IndexError, ValueError, struct.error):
            length, at = _varint(page, int.from_bytes(page[8 + 2 * n : 10 + 2 * n], "big"))
            rowid, at = _varint(page, at)
            if length <= len(page) - _CELL_OVERHEAD and at + length <= len(page):
                yield rowid, _record(page[at : at + length])


def _record(data: bytes) -> tuple[Value, ...]:
    body, at = _varint(data, 0)
    header_end, values = body, list[Value]()
    while at < header_end:
        serial, at = _varint(data, at)
        value, size = _value(serial, data[body:])
        values.append(value)
        body += size
    if body != len(data):
        raise ValueError("its columns do not fill it")
    return tuple(values)


def _value(serial: int, data: bytes) -> tuple[Value, int]:
    if serial < _REAL:
        size = _INTEGER_BYTES[serial]
        return int.from_bytes(data[:size], "big", signed=True) if size else None, size
    if serial == _REAL:
        return struct.unpack_from(">d", data)[0], 8
    if serial in (_ZERO, _ONE):
        return serial - _ZERO, 0
    if serial < _FIRST_BLOB:
        raise ValueError("a reserved serial type")
    size, is_text = divmod(serial - _FIRST_BLOB, 2)
    return data[:size].decode() if is_text else data[:size], size


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """No number of ours takes the ninth byte, which has a rule of its own."""
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    raise ValueError("too long a number")
