"""Reads passes and live time from the JSON lines that `--json` printed.

The file may have been edited, so every field is checked before it is used.
"""

import json
import math
from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import cast

from radhost.events.live_time import USUAL_INTERVAL_S, StatusReport
from radhost.events.live_time_log import LiveTimeLog
from radhost.files.table import MAX_NODE
from radhost.files.text import TextFile
from radhost.model.passes import Pass, Watch
from radhost.model.records import SAME_ENTER_S
from radproto.messages import MAX_THRESHOLD

MOST_COUNTS = 1 << 53
_TIMES = ("t", "enter", "exit", "until", "mean", "start", "end", "raised")
_SIGNED = (*_TIMES, "x", "y", "lat", "lon", "evidence")
_SHORTEST_WINDOW_S = 0.001

Unchecked = Mapping[str, object]  # One line's JSON object, whose fields may hold anything.


class SavedOutput:
    def __init__(self, observer: Callable[[Unchecked], None] | None = None) -> None:
        self._observer = observer
        self._watches: dict[Watch, None] = {}
        self._log = LiveTimeLog()
        self._troubles = 0
        # These hold when each node's statuses last told of that fault.
        self._miscounted_at: dict[int, float] = {}
        self._overran_at: dict[int, float] = {}

    def read(self, file: TextFile) -> Iterator[tuple[int, Pass]]:
        """Yields each pass with its line. A pass that began and has no exit is marked as cut."""
        ended: list[Pass] = []
        begun: list[tuple[int, Pass]] = []
        for line_number, line in enumerate(file.lines(), 1):
            try:
                record = _parse(line)
                one = self._take(record)
                one = one and self._judged(one)
                if self._observer is not None:
                    self._observer(record)
            except ValueError as error:
                raise file.error(str(error), line_number) from None
            if record:
                file.last_used = line_number
            if one is not None and record["type"] == "pass":
                ended.append(one)
                yield line_number, one
            elif one is not None:
                begun.append((line_number, one))
        yield from _unfinished(begun, ended)

    def watches(self) -> list[Watch]:
        """Returns the live time that `watch` records gave, and that which the statuses show."""
        return [*self._watches, *self._log.everything()]

    def _take(self, record: Unchecked) -> Pass | None:
        kind = record.get("type")
        if kind == "watch":
            self._watches[_watch(record)] = None
        elif kind == "status":
            self._log.report(report := self._report(record))
            if report.miscounts:
                self._miscounted_at[report.node] = report.t
            if report.overran:
                self._overran_at[report.node] = report.t
        elif kind == "pass" or (kind in ("enter", "progress") and "node" in record):
            node = _node(record)
            if "seq" in record:
                self._log.event(node, whole(record, "boot"), whole(record, "seq"))
            if kind == "enter":
                return Pass(node, number(record, "t"), number(record, "t"), cut=True)
            if kind == "progress":
                return replace(_pass(record, "until"), cut=True)
            return _pass(record, "exit")
        return None

    def _judged(self, one: Pass) -> Pass:
        """Says which fault made a pass suspect. Only the statuses before its record tell that."""
        miscounted, overran = (
            one.enter <= told_at.get(one.node, -math.inf)
            for told_at in (self._miscounted_at, self._overran_at)
        )
        is_known = one.suspect and (miscounted or overran)
        return replace(one, miscounted=miscounted) if is_known else one

    def _report(self, record: Unchecked) -> StatusReport:
        lost = whole(record, "lost_pulses")
        if "issued" not in record:
            # Early releases did not number events, so any that were queued may be missing.
            self._troubles += 1
            lost += whole(record, "lost_events")
            lost = -self._troubles if whole(record, "queued") else lost
        listed = record.get("faults")
        faults = cast(list[object], listed) if isinstance(listed, list) else []
        return StatusReport(
            _node(record),
            whole(record, "boot"),
            number(record, "t"),
            number(record, "uptime"),
            optional(record, "interval") or USUAL_INTERVAL_S,
            _threshold(record) if record.get("threshold") and record.get("window") else None,
            number(record, "window"),
            number(record, "hold"),
            optional(record, "background"),
            optional(record, "rate"),
            had_gap="no_data" in faults,
            lost=lost,
            issued=whole(record, "issued") if "issued" in record else 0,
            overran="overrun" in faults,
            is_dead="dead_tube" in faults,
            miscounts="noise" in faults or "saturated" in faults,
            is_testing=record.get("testing") is True,
            is_on_radio=record.get("radio") is True,
        )


def _parse(line: str) -> Unchecked:
    if line.lstrip()[:1] in ("", "#"):
        return {}
    try:
        record = json.loads(line)
    except json.JSONDecodeError as error:
        raise ValueError(f"not one JSON object ({error.msg})") from None
    if not isinstance(record, dict):
        raise ValueError("expected one JSON object on each line")
    return cast(Unchecked, record)


def _unfinished(begun: list[tuple[int, Pass]], ended: list[Pass]) -> Iterator[tuple[int, Pass]]:
    """Yields the longest report of each pass that has no exit."""
    known: defaultdict[int, list[tuple[float, float]]] = defaultdict(list)
    for one in sorted(ended, key=Pass.order):
        known[one.node].append((one.enter, one.exit))
    for line_number, one in sorted(begun, key=lambda entry: -entry[1].duration):
        spans = known[one.node]
        at = bisect_right(spans, one.exit + SAME_ENTER_S, key=lambda span: span[0])
        if not at or spans[at - 1][1] < one.enter - SAME_ENTER_S:
            insort(spans, (one.enter, one.exit))
            yield line_number, one


def _pass(record: Unchecked, end: str) -> Pass:
    if (blind := optional(record, "blind") or 0.0) > 1:
        raise ValueError(f"blind must be a share from 0 to 1, not {blind}")
    return Pass(
        _node(record),
        number(record, "enter"),
        number(record, end),
        counts=_optional_count(record, "counts"),
        mean=optional(record, "mean"),
        peak=_optional_count(record, "peak"),
        threshold=_optional_count(record, "threshold"),
        blind=blind,
        cut=record.get("cut") is True,
        suspect=record.get("suspect") is True,
    )


def _watch(record: Unchecked) -> Watch:
    watch = Watch(
        _node(record),
        number(record, "start"),
        number(record, "end"),
        _threshold(record),
        optional(record, "background"),
        **{name: number(record, name) for name in ("window", "hold") if name in record},
    )
    if watch.end < watch.start:
        raise ValueError("the watch's end is before its start")
    if watch.window < _SHORTEST_WINDOW_S:
        raise ValueError(f"window must be at least {_SHORTEST_WINDOW_S} s, not {watch.window}")
    return watch


def _node(record: Unchecked) -> int:
    return whole(record, "node", 1, MAX_NODE)


def _threshold(record: Unchecked) -> int:
    return whole(record, "threshold", 1, MAX_THRESHOLD)


def whole(record: Unchecked, name: str, low: int = 0, high: int = MOST_COUNTS) -> int:
    value = number(record, name)
    if value % 1 or not low <= value <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value}")
    return int(value)


def _optional_count(record: Unchecked, name: str) -> int | None:
    """An edited file may give a fraction. It has always been accepted, and harms no fit."""
    return cast(int | None, optional(record, name))


def optional(record: Unchecked, name: str) -> float | None:
    return None if record.get(name) is None else number(record, name)


def number(record: Unchecked, name: str) -> float:
    value = record.get(name)
    if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
        raise ValueError(f"{name} must be a number, not {json.dumps(value)[:40]}")
    if abs(value) > MOST_COUNTS or (value < 0 and name not in _SIGNED):
        raise ValueError(f"{name} is out of range")
    return float(value) if name in _TIMES else value  # Arrays of times must not be integers.
