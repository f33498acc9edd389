"""Recorded passes: a CSV file, or the JSON lines that `--json` printed."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

from radhost.errors import UserError
from radhost.files.table import MAX_NODE, Table
from radhost.files.text import TextFile
from radhost.fusion.model import Pass

_LONGEST_PASS_S = 366 * 86400
_MOST_COUNTS = 1 << 53


def read_passes(path: Path) -> list[Pass]:
    file = TextFile(path)
    is_json = "".join(file.head).lstrip().startswith("{")
    passes: dict[Pass, None] = {}  # A pass that is listed twice counts once.
    for number, one in _from_json(file) if is_json else _from_csv(file):
        if not 0 <= one.duration <= _LONGEST_PASS_S:
            cause = "before" if one.duration < 0 else "over a year after"
            raise UserError(f"{path}:{number}: the exit is {cause} the enter")
        passes[one] = None
    return list(passes)


def _from_csv(file: TextFile) -> Iterator[tuple[int, Pass]]:
    table = Table(file, [("node", "enter_s", "exit_s")])
    for _ in table.rows():
        one = Pass(
            table.node(),
            table.time("enter_s"),
            table.time("exit_s"),
            counts=table.whole("counts", 0, _MOST_COUNTS) if table.text("counts") else None,
            mean=table.time("mean_s") if table.text("mean_s") else None,
            peak=table.whole("peak", 0, _MOST_COUNTS) if table.text("peak") else None,
            threshold=table.threshold(),
            cut=table.flag("cut"),
        )
        yield table.line, one


def _from_json(file: TextFile) -> Iterator[tuple[int, Pass]]:
    for number, line in enumerate(file.lines, 1):
        try:
            record = json.loads(line) if line.strip() else dict[str, Any]()
            if not isinstance(record, dict):
                raise ValueError("expected one JSON object on each line")
            record = cast(dict[str, Any], record)
            if record.get("type") == "pass":
                yield number, _json_pass(record)
        except json.JSONDecodeError as error:
            raise UserError(f"{file.path}:{number}: not one JSON object ({error.msg})") from None
        except ValueError as error:
            raise UserError(f"{file.path}:{number}: {error}") from None


def _json_pass(record: dict[str, Any]) -> Pass:
    def field(name: str, required: bool = False) -> Any:
        value = record.get(name)
        if value is None and not required:
            return None
        if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
            raise ValueError(f"{name} must be a number, not {json.dumps(value)[:40]}")
        if abs(value) > _MOST_COUNTS or (value < 0 and name not in ("enter", "exit", "mean")):
            raise ValueError(f"{name} is out of range")
        return value

    node = field("node", required=True)
    if not isinstance(node, int) or not 1 <= node <= MAX_NODE:
        raise ValueError(f"node must be a whole number from 1 to {MAX_NODE}, not {node}")
    return Pass(
        node,
        field("enter", required=True),
        field("exit", required=True),
        counts=field("counts"),
        mean=field("mean"),
        peak=field("peak"),
        threshold=field("threshold"),
        blind=field("blind") or 0.0,
        cut=record.get("cut") is True,
        suspect=record.get("suspect") is True,
    )
