"""Writes CSV that a spreadsheet opens correctly, and in which it finds no formula."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import cast

Row = Mapping[str, object]  # Cells by their columns' names. It may hold more than is written.

# Where the list separator is a semicolon, a cell begins after each one, even within quotes.
# Some East Asian versions take the full-width signs too.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[-=+@\uff0d\uff1d\uff0b\uff20])")


def to_csv(columns: Sequence[str], rows: Iterable[Row]) -> bytes:
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    text = out.getvalue()
    # Without a byte-order mark, Excel assumes a legacy code page. ASCII is right in any of them.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, list):
        value = " ".join(map(str, cast(list[object], value)))
    if isinstance(value, str):
        return _FORMULA.sub(r"\1'", re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", value))
    return value
