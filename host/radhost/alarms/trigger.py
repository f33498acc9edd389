"""Decides which records are alarms, and words each alarm's headline."""

import math
from collections import defaultdict, deque
from collections.abc import Collection
from dataclasses import dataclass

from radhost.model.records import SAME_ENTER_S, EventRecord, Record, TrackRecord
from radhost.model.site import Site
from radhost.words import printable

FAILED, DROPPED = "alarm_failed", "alarm_dropped"  # The faults of the command itself.
_PASSES_KEPT = 64  # For each node.
_TRACKS_KEPT = 1000


@dataclass(slots=True)
class _KnownPass:
    enter: float
    told_by: set[str]  # The types of the records that have come for it.


class Trigger:
    """Remembers recent passes and tracks, so that each raises an alarm of one kind only once."""

    def __init__(self, kinds: Collection[str]) -> None:
        self._kinds = kinds
        self._passes = defaultdict[int, deque[_KnownPass]](lambda: deque(maxlen=_PASSES_KEPT))
        self._tracks: deque[int | None] = deque(maxlen=_TRACKS_KEPT)

    def kind_of(self, record: Record) -> str | None:
        """The first chosen kind of alarm that it is, if any. Give it every record, in order."""
        return next((kind for kind in self._all_kinds(record) if kind in self._kinds), None)

    def _all_kinds(self, record: Record) -> list[str]:
        match record["type"]:
            case "enter" | "progress" | "pass":
                return ["enter"] * self._is_new_pass(record) + ["pass"] * (record["type"] == "pass")
            case "track":
                if is_new := record["id"] not in self._tracks:
                    self._tracks.append(record["id"])
                return ["track"] * is_new + ["final"] * record["final"]
            case "no_track":
                return ["final"] * bool(record["id"])
            case "port":
                return ["fault"] * (not record["connected"])
            # A command that fails must not be run again to tell of that.
            case "fault" if record["fault"] not in (FAILED, DROPPED):
                # A node that starts beside a strong source saturates with no pass.
                return ["enter"] * (record["fault"] == "saturated") + ["fault"]
            case _:
                return []

    def _is_new_pass(self, record: EventRecord) -> bool:
        """Whether this is the first record of its pass.

        An enter may be lost, or come after its exit. A pass has only one of each, so a second
        belongs to another pass, however close their times are.
        """
        kind, known = record["type"], self._passes[record["node"]]
        enter = record["t"] if record["type"] == "enter" else record["enter"]
        same = [
            one
            for one in known
            if abs(one.enter - enter) <= SAME_ENTER_S
            and (kind == "progress" or kind not in one.told_by)
        ]
        if same:
            min(same, key=lambda one: abs(one.enter - enter)).told_by.add(kind)
        else:
            known.append(_KnownPass(enter, {kind}))
        return not same


def headline(record: Record, site: Site | None) -> str:
    """An alarm in one line, such as for a message's subject."""
    number = record.get("node")
    who = f"Node {_named(number, site)}"
    match record["type"]:
        case "enter" | "progress":
            text = f"{who} is above its threshold"
        case "pass":
            text = f"{who} was above its threshold for {record['exit'] - record['enter']:.1f} s"
        case "track":
            text = _of_track(record, site)
        case "no_track":
            text = f"Track {record['id']} is withdrawn: {record['reason']}"
        case "port":
            text = f"Port {record['port']}: {record['detail']}"
        case "fault":
            fault = record["fault"].replace("_", " ")
            text = f"{who if number else 'Listener'}: {fault}: {record['detail']}"
        case other:
            raise ValueError(f"a {other} record is never an alarm")
    return printable(text)


def _of_track(track: TrackRecord, site: Site | None) -> str:
    what = "a parked source"
    if track["heading"] is not None:
        what = f"a source at {track['speed']:.1f} m/s, heading {track['heading']:.0f} degrees"
    text = f"Track {track['id']}{' is final' * track['final']}: {what}"
    if site is None:
        return text
    last, places = (track["path"][-1]["x"], track["path"][-1]["y"]), site.positions
    nearest = min(places, key=lambda number: math.dist(places[number], last))
    return f"{text}, last seen nearest to node {_named(nearest, site)}"


def _named(number: int | None, site: Site | None) -> str:
    node = site.nodes.get(number) if site and number else None
    return f"{number}" + (f" ({node.name})" if node and node.name else "")
