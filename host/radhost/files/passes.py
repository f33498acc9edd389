"""Reads recorded passes from a CSV file, or from the JSON lines that `--json` printed."""

import logging
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from radhost.errors import UserError
from radhost.files.header import find_header, has_header
from radhost.files.saved_output import MOST_COUNTS, SavedOutput, Unchecked
from radhost.files.table import CsvTable
from radhost.files.text import TextFile
from radhost.model.passes import Pass, Watch

logger = logging.getLogger(__name__)

_LONGEST_PASS_S = 366 * 86400
_COLUMNS = "node", "enter_s", "exit_s"
_LOGS = ("node", "time_s"), ("node", "start_s", "end_s", "counts")
_JSON = re.compile(r"(\s*#.*\n)*\s*\[?\s*\{")  # An array matches too, to be refused clearly.


def read_recording(
    path: Path, observer: Callable[[Unchecked], None] | None = None
) -> tuple[list[Pass], list[Watch]]:
    """Returns the passes and live time, of which CSV has none. `observer` sees each JSON line."""
    saved = SavedOutput(observer)
    passes: dict[Pass, None] = {}  # A pass that is listed twice counts once.
    with TextFile(path) as file:
        is_json = _JSON.match("".join(file.head))
        logger.info("%s: read as %s", path, "saved --json output" if is_json else "a CSV of passes")
        for number, one in saved.read(file) if is_json else _from_csv(file):
            if not 0 <= one.duration <= _LONGEST_PASS_S:
                cause = "before" if one.duration < 0 else "over a year after"
                raise file.error(f"the exit is {cause} the enter", number)
            passes[one] = None
    return list(passes), saved.watches()


def _from_csv(file: TextFile) -> Iterator[tuple[int, Pass]]:
    if not has_header(file, [_COLUMNS]) and has_header(file, _LOGS):
        raise UserError(f"{file.path}: this is a log, not passes; save its `replay --json` first")
    table = CsvTable(file, find_header(file, [_COLUMNS]))
    for _ in table.rows():
        one = Pass(
            table.node(),
            table.time("enter_s"),
            table.time("exit_s"),
            counts=table.whole("counts", 0, MOST_COUNTS) if table.text("counts") else None,
            mean=table.time("mean_s") if table.text("mean_s") else None,
            peak=table.whole("peak", 0, MOST_COUNTS) if table.text("peak") else None,
            threshold=table.threshold(),
            blind=table.number("blind", 0, 1) if table.text("blind") else 0.0,
            cut=table.flag("cut"),
            suspect=table.flag("suspect"),
        )
        yield table.line, one
