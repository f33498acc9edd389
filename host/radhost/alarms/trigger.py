"""Decides which passes, tracks and faults run the command. The `ledger` decides for incidents."""

from collections import defaultdict, deque
from collections.abc import Collection
from dataclasses import dataclass, replace

from radhost.model.records import SAME_ENTER_S, EventRecord, Record
from radhost.store.database import Store
from radhost.store.debts import ToldPass

COMMAND = "command"  # Its name as a recipient.
FAILED, DROPPED = "alarm_failed", "alarm_dropped"  # The faults of delivery itself.
_PASSES_KEPT = 64  # For each node.
_TRACKS_KEPT = 1000


@dataclass(slots=True)
class _KnownPass:
    enter: float
    told_by: dict[str, object]  # The types of its records so far, each with its boot and number.


class Trigger:
    """Remembers recent passes and tracks, so that each raises each kind only once."""

    def __init__(self, kinds: Collection[str]) -> None:
        self._kinds = kinds
        self._passes = defaultdict[int, deque[_KnownPass]](lambda: deque(maxlen=_PASSES_KEPT))
        self._tracks: deque[int | None] = deque(maxlen=_TRACKS_KEPT)
        self._latest: dict[int, ToldPass] = {}  # By node. These outlive a damaged database.
        self._store: Store | None = None
        self._last_frame = self._last_track = 0

    def take_up(self, store: Store) -> None:
        """The passes and tracks that it holds were raised by earlier runs."""
        self._store = store
        self._last_frame, self._last_track = store.last_frame(), store.last_track_id()
        self._tracks.clear()
        with store.writer.together():
            for node, told in self._latest.items():
                store.debts.note_told_pass(node, told)
        self._latest = store.debts.told_passes() | self._latest

    def kind_of(self, record: Record) -> str | None:
        """The first chosen kind of alarm that it is, if any. Give it every record, in order."""
        if not self._kinds:
            return None
        return next((kind for kind in self._all_kinds(record) if kind in self._kinds), None)

    def _all_kinds(self, record: Record) -> list[str]:
        match record["type"]:
            case "enter" | "progress" | "pass":
                return [] if self._is_repeat(record) else self._kinds_of_event(record)
            case "track":
                is_old = 0 < (record["id"] or 0) <= self._last_track
                if is_new := not is_old and record["id"] not in self._tracks:
                    self._tracks.append(record["id"])
                return ["track"] * is_new + ["final"] * record["final"]
            case "no_track":
                return ["final"] * bool(record["id"])
            case "port":
                return ["fault"] * (not record["connected"])
            # A command that fails must not be run again to tell of that. Another recipient's
            # failure is told by its outage, and the heartbeat's by its own fault.
            case "outage" if record["cause"] == "delivery" and record["end"] is None:
                return ["fault"] * (record["port"] not in (COMMAND, "heartbeat"))
            case "fault" if record["fault"] not in (FAILED, DROPPED):
                # A node that starts beside a strong source saturates with no pass.
                return ["enter"] * (record["fault"] == "saturated") + ["fault"]
            case _:
                return []

    def _is_repeat(self, record: EventRecord) -> bool:
        """An event that was never stored is sent again, and is new to the next database."""
        name, known = _name(record), self._passes[record["node"]]
        near = (one for one in known if abs(one.enter - _enter(record)) <= SAME_ENTER_S)
        return name is not None and any(one.told_by.get(record["type"]) == name for one in near)

    def _kinds_of_event(self, record: EventRecord) -> list[str]:
        """Each session times a pass anew, so one from an earlier session is known by its ticks."""
        store, node, name = self._store, record["node"], _name(record)
        is_new, is_over = self._is_new_pass(record), record["type"] == "pass"
        if store and name and (ticks := store.enter_ticks(node, *name)) is not None:
            this, told = ToldPass(name[0], ticks, is_over), self._latest.get(node)
            if told == replace(this, is_over=True):
                return []
            is_new = is_new and told != replace(this, is_over=False)
            is_new = is_new and not store.follows_an_event(node, *name, ticks, self._last_frame)
            if this != told:
                self._latest[node] = this
                store.debts.note_told_pass(node, this)
        return ["enter"] * is_new + ["pass"] * is_over

    def _is_new_pass(self, record: EventRecord) -> bool:
        """Whether this is the first record of its pass.

        An enter may be lost, or come after its exit. A pass has only one of each, so a second
        belongs to another pass, however close their times are.
        """
        kind, known, enter = record["type"], self._passes[record["node"]], _enter(record)
        same = [
            one
            for one in known
            if abs(one.enter - enter) <= SAME_ENTER_S
            and (kind == "progress" or kind not in one.told_by)
        ]
        if same:
            min(same, key=lambda one: abs(one.enter - enter)).told_by[kind] = _name(record)
        else:
            known.append(_KnownPass(enter, {kind: _name(record)}))
        return not same


def _enter(record: EventRecord) -> float:
    return record["t"] if record["type"] == "enter" else record["enter"]


def _name(record: EventRecord) -> tuple[int, int] | None:
    return (record["boot"], record["seq"]) if "boot" in record and "seq" in record else None
