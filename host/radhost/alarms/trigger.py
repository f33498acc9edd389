"""Decides which records are alarms."""

from collections import defaultdict, deque
from collections.abc import Collection
from dataclasses import dataclass

from radhost.model.records import SAME_ENTER_S, EventRecord, Record

FAILED, DROPPED = "alarm_failed", "alarm_dropped"  # The faults of the command itself.
_PASSES_KEPT = 64  # For each node.
_TRACKS_KEPT = 1000


@dataclass(slots=True)
class _KnownPass:
    enter: float
    told_by: set[str]  # The types of the records that have come for it.


class Trigger:
    """Remembers recent passes, tracks and incidents, so that each raises each kind only once."""

    def __init__(self, kinds: Collection[str], already_raised: Collection[int] = ()) -> None:
        """`already_raised` has the ids of incidents that an earlier run told of."""
        self._incidents = set(already_raised)  # A few a day, so none need be forgotten.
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
            case "alarm":
                is_new = record["id"] not in self._incidents
                self._incidents.add(record["id"])
                return ["alarm"] * is_new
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
