"""Reads rows straight from the leaf pages of an SQLite file, as its file format describes them.

SQLite finds a row through the pages above it, so one bad page there hides many good ones. This is
the last resort, for a file that SQLite has already given up on.
"""

import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

_TABLE_BRANCH, _TABLE_LEAF = 5, 13
_PAGE_SIZES = 1024, 4096  # Those that any release has written.
_INTEGER_BYTES = 0, 1, 2, 3, 4, 6, 8  # By serial type.
_REAL, _ZERO, _ONE, _FIRST_BLOB = 7, 8, 9, 12
_LONGEST_ROW = 1 << 26
_CELL_OVERHEAD = 35  # A longer row than the page less this spills onto other pages.

Value = int | float | str | bytes | None
Rows = list[tuple[int, tuple[Value, ...]]]


def loose_rows(path: Path) -> Iterator[Rows]:
    """Each leaf page's rows, with their ids. A row that spills over is left out."""
    with path.open("rb") as file:
        stated = int.from_bytes(file.read(18)[16:], "big")
        for size in [stated] if stated in _PAGE_SIZES else _PAGE_SIZES:
            file.seek(size)
            while len(page := file.read(size)) == size:
                if page[0] == _TABLE_LEAF and (rows := list(_rows(page))):
                    yield rows


def rows_under(path: Path, root: int, page_size: int) -> Iterator[Rows]:
    """The same for one table, whose root page is known though the file's schema is lost."""
    with path.open("rb") as file:

        def read(number: int) -> bytes:
            file.seek(max(number - 1, 0) * page_size)
            return file.read(page_size) if number else b""

        waiting, seen = [root], set[int]()
        while waiting:
            if (number := waiting.pop()) in seen or len(page := read(number)) < page_size:
                continue
            seen.add(number)
            if page[0] == _TABLE_BRANCH:
                waiting += (_page_number(page, at) for at in (8, *_cells(page, 12)[::-1]))
            elif page[0] == _TABLE_LEAF:
                yield list(_rows(page, read))


def _cells(page: bytes, first: int) -> list[int]:
    count = min(int.from_bytes(page[3:5], "big"), len(page) // 4)
    return [int.from_bytes(page[at : at + 2], "big") for at in range(first, first + 2 * count, 2)]


def _page_number(page: bytes, at: int) -> int:
    return int.from_bytes(page[at : at + 4], "big")


def _rows(
    page: bytes, read: Callable[[int], bytes] | None = None
) -> Iterator[tuple[int, tuple[Value, ...]]]:
    for cell in _cells(page, 8):
        with suppress(IndexError, ValueError, struct.error):
            length, at = _varint(page, cell)
            rowid, at = _varint(page, at)
            if length <= len(page) - _CELL_OVERHEAD and at + length <= len(page):
                yield rowid, _record(page[at : at + length])
            elif read is not None and length <= _LONGEST_ROW:
                yield rowid, _record(_spilled(page, at, length, read))


def _spilled(page: bytes, at: int, length: int, read: Callable[[int], bytes]) -> bytes:
    """Its start is in the leaf, and the rest on a chain of pages that each name the next."""
    size = len(page)
    least = (size - 12) * 32 // 255 - 23
    here = least + (length - least) % (size - 4)
    here = here if here <= size - _CELL_OVERHEAD else least
    data, following = bytearray(page[at : at + here]), _page_number(page, at + here)
    while len(data) < length:
        if len(more := read(following)) < size:
            raise ValueError("its chain is broken")
        data += more[4:]
        following = _page_number(more, 0)
    return bytes(data[:length])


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
