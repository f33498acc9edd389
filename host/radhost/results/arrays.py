"""A table as an array for each column, for numpy and for data frames."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radhost.results.spreadsheet import Row


def to_arrays(columns: Sequence[str], rows: Iterable[Row]) -> dict[str, NDArray[Any]]:
    rows = list(rows)
    return {name: _array(name, [row.get(name) for row in rows]) for name in columns}


def _array(name: str, cells: list[object]) -> NDArray[Any]:
    if name.endswith("_utc"):
        return np.array([str(cell or "NaT").removesuffix("Z") for cell in cells], "datetime64[ms]")
    if cells and all(isinstance(cell, int) for cell in cells):
        return np.array(cells)
    if all(
        cell is None or (isinstance(cell, int | float) and type(cell) is not bool) for cell in cells
    ):
        return np.array(cells, dtype=np.float64)  # None becomes NaN.
    return np.fromiter(cells, dtype=object, count=len(cells))
