"""What is known of each node's state, and the status and fault records that follow from it."""

import math
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass

from radhost.events.interpreter import NodeEvent, StatusEvent
from radhost.events.live_time import USUAL_INTERVAL_S, missed_statuses
from radhost.events.meaning import per_second
from radhost.links.wire import firmware_version
from radhost.model.records import (
    FaultRecord,
    LinkFields,
    StatusRecord,
    fault_record,
    seconds,
    unlisted_record,
)
from radhost.store.database import Store
from radproto import messages

STRAGGLER_S = 5.0  # How long after a reboot the old boot's frames may still be on their way.
_STATUS_SLOTS = 1500  # By default, a node on a radio sends a status once in so many slots.
_PLAIN_WIRE: LinkFields = {"keyed": False, "rssi": None, "snr": None}
_FAULT_NAMES = {
    messages.OVERRUN: "overrun",
    messages.NO_DATA: "no_data",
    messages.DEAD_TUBE: "dead_tube",
    messages.NOISE: "noise",
    messages.SATURATED: "saturated",
    messages.OLD_SETTINGS: "old_settings",
    messages.RADIO_RESET: "radio_reset",
}
_FAULT_DETAILS = {
    "no_data": "some of its time went unobserved",
    "dead_tube": "no pulses for too long; check the tube, the module's power and the pulse wire",
    "noise": "its pulses are not a detector's; check the pulse cable, its shield and the ground",
    "saturated": "too many pulses to count; a strong source may be very near, even if it is silent",
    "old_settings": "its settings file is unusable, so the last good one runs; save them again",
    "radio_reset": "its radio hung and was reset; if this recurs, check its power and wiring",
}
_RESET_DETAILS = {
    "watchdog": "it hung, and restarted {:,.0f} s ago; if this recurs, check its power and wiring",
    "crash": "its firmware failed, and restarted {:,.0f} s ago; if this recurs, flash it again",
}


@dataclass(slots=True)
class NodeHealth:
    """One boot of one node. `now` is monotonic time, and `utc` the same instant for a record."""

    node: int
    boot: int
    events: int  # Distinct events stored from this boot.
    first_heard: float
    heard_at: float
    first_sent: float
    threshold: int = 0
    silent: bool = False
    has_twin: bool = False
    is_inside: bool = False
    _interval_s: int = USUAL_INTERVAL_S
    _is_on_radio: bool = False
    _last_exited: float = -math.inf  # The enter, in ticks, of the latest pass that has ended.
    _lost_pulses: int = 0
    _lost_events: int = 0
    _faults: int = 0
    _reset: str | None = None

    def expect_radio(self, slot_s: float) -> None:
        """Until a status says otherwise, it keeps the usual pace of a node on a radio."""
        self._interval_s, self._is_on_radio = round(_STATUS_SLOTS * slot_s), True

    def note_event(self, enter_ticks: int, is_exit: bool) -> None:
        self.events += 1
        if enter_ticks > self._last_exited:  # An enter can arrive after its own exit.
            self.is_inside = not is_exit
            if is_exit:
                self._last_exited = enter_ticks

    @property
    def silent_at(self) -> float:
        """When `check` will find it silent, unless it is heard first."""
        timeout_s = missed_statuses(self._is_on_radio) * self._interval_s
        return math.inf if self.silent else self.heard_at + timeout_s

    def check(self, now: float, utc: float) -> FaultRecord | None:
        if now < self.silent_at:
            return None
        self.silent, self.is_inside, quiet_s = True, False, now - self.heard_at
        return _silence(self.node, utc, quiet_s, f"not heard for {quiet_s:.0f} s")

    def report(
        self,
        status: messages.Status,
        utc: float,
        uptime: float,
        clock_error: float,
        link: LinkFields = _PLAIN_WIRE,
    ) -> tuple[StatusRecord, list[FaultRecord]]:
        """Takes a status. Returns its record, and a record of each fault that is new in it."""
        self._interval_s = status.interval_s or USUAL_INTERVAL_S
        self._is_on_radio = bool(status.state & messages.ON_RADIO)
        self.threshold = status.threshold
        if not status.state & messages.INSIDE:
            self.is_inside = False  # Its exit may have been lost.
        # With no acknowledgements a node drops every event in the end, though most have arrived.
        lost_events = max(0, min(status.dropped, status.issued - status.unsent - self.events))
        is_testing = bool(status.state & messages.TESTING)
        reset = _known(messages.RESETS, status.reset)
        record: StatusRecord = {
            "type": "status",
            "node": self.node,
            "t": seconds(utc),
            "boot": self.boot,
            "uptime": round(uptime, 1),
            "firmware": firmware_version(status.firmware),
            "inside": bool(status.state & messages.INSIDE),
            "adaptive": bool(status.state & messages.ADAPTIVE),
            "testing": is_testing,
            "radio": self._is_on_radio,
            "threshold": None if status.state & messages.WARMING_UP else status.threshold,
            "window": status.window_ms / 1000,
            "hold": status.hold_ms / 1000,
            "background": per_second(status.background_mcps),
            "rate": per_second(status.rate_mcps),
            "faults": fault_names(status.faults),
            "lost_pulses": status.lost_pulses,
            "lost_events": lost_events,
            "dropped": status.dropped,
            "dropped_exits": status.dropped_exits,
            "queued": status.queued,
            "issued": status.issued,
            "interval": self._interval_s,
            "capture": _known(messages.CAPTURES, status.capture),
            "reset": reset,
            "lockout": None if status.lockout_us is None else status.lockout_us / 1e6,
            "rejected": status.rejected,
            "clock_error": seconds(clock_error),
            **link,
        }
        # An overrun is told by its counter, which survives a lost status, and not by its bit.
        begun = fault_names(status.faults & ~self._faults & ~messages.OVERRUN)
        faults = [(name, _detail(name, is_testing)) for name in begun]
        if status.lost_pulses > self._lost_pulses:
            faults.append(("overrun", f"{status.lost_pulses} pulses lost since it started"))
        if lost_events > self._lost_events:
            faults.append(("events_lost", f"its outbox overflowed; {lost_events} never arrived"))
        if reset in _RESET_DETAILS and reset != self._reset:
            faults.append((reset, _RESET_DETAILS[reset].format(uptime)))
        self._faults, self._lost_pulses = status.faults, status.lost_pulses
        self._lost_events, self._reset = lost_events, reset
        return record, [fault_record(self.node, utc, *fault) for fault in faults]


class Roster:
    """Every node that has been heard, with its latest boot and the one before."""

    def __init__(
        self, store: Store, listed: Container[int] | None, slot_s: Callable[[str], float]
    ) -> None:
        self._store = store
        self._listed = listed
        self._slot_s = slot_s
        self._current: dict[int, NodeHealth] = {}
        self._previous: dict[int, NodeHealth] = {}
        self._awaited: dict[int, float | None] = {}  # Not yet heard, each with its timeout.
        self._awaited_since = 0.0

    def expect(self, last_statuses: Mapping[int, StatusRecord | None], now: float) -> None:
        """These nodes are silent too, if they are never heard at all."""
        self._awaited_since = now
        self._awaited = {
            node: last and missed_statuses(last["radio"]) * last["interval"]
            for node, last in last_statuses.items()
        }

    def unheard(self, now: float, utc: float, slot_s: float | None) -> list[FaultRecord]:
        """`slot_s` is that of the slowest radio on which a node may be, if there is one."""
        interval_s = USUAL_INTERVAL_S if slot_s is None else _STATUS_SLOTS * slot_s
        usual_s, waited_s = (
            missed_statuses(slot_s is not None) * interval_s,
            now - self._awaited_since,
        )
        late = [node for node, own_s in self._awaited.items() if waited_s >= (own_s or usual_s)]
        for node in late:
            del self._awaited[node]
        detail = "not heard since the listener started"
        return [_silence(node, utc, waited_s, detail) for node in late]

    def excuse(self, now: float) -> None:
        """The listener was not listening until now, which is no fault of the nodes."""
        self._awaited_since = now
        for node in self._current.values():
            node.heard_at = max(node.heard_at, now)

    def heard(self, event: NodeEvent) -> tuple[NodeHealth, list[FaultRecord]]:
        """The health of the event's boot, and the fault, if any, that hearing from it shows."""
        node, boot, arrival = event.node, event.boot, event.frame.arrival
        now, utc = arrival.arrived, arrival.arrived + arrival.utc_offset
        # Boots are put in order by when they sent, since a broker's frames can be hours old.
        sent_at = now if arrival.sent_at is None else arrival.sent_at
        current, previous = self._current.get(node), self._previous.get(node)
        if current is not None and current.boot == boot:
            current.heard_at, current.silent = max(now + _lasts(event), current.heard_at), False
            return current, []
        if current is not None and previous is not None and previous.boot == boot:
            if current.has_twin or sent_at - current.first_sent < STRAGGLER_S:
                return previous, []
            current.has_twin = True
            return previous, [fault_record(node, utc, "duplicate_id", "two nodes have this id")]

        stored = self._store.count_events(node, boot, before_frame=event.frame.id)
        health = NodeHealth(node, boot, stored, now, now + _lasts(event), sent_at)
        self._awaited.pop(node, None)
        if arrival.sent_at is not None:
            health.expect_radio(self._slot_s(arrival.port))
        if current is not None and sent_at < current.first_sent:  # An earlier boot, heard late.
            self._previous[node] = health
            return health, []
        self._current[node] = health
        if current is not None:
            self._previous[node] = current
            lost = " during a pass, which will have no exit" if current.is_inside else ""
            return health, [fault_record(node, utc, "reboot", f"restarted{lost}")]
        if self._listed is not None and node not in self._listed:
            return health, [unlisted_record(node, utc)]
        return health, []

    def check(self, now: float, utc: float) -> list[FaultRecord]:
        return [fault for node in self._current.values() if (fault := node.check(now, utc))]

    def next_silence(self) -> float:
        return min((node.silent_at for node in self._current.values()), default=math.inf)


def _lasts(event: NodeEvent) -> float:
    return event.lasts if isinstance(event, StatusEvent) else 0.0


def _silence(node: int, utc: float, quiet_s: float, detail: str) -> FaultRecord:
    return {**fault_record(node, utc, "silent", detail), "since": seconds(utc - quiet_s)}


def _known(names: tuple[str, ...], code: int | None) -> str | None:
    return names[code] if code and code < len(names) else None


def _detail(fault: str, is_testing: bool) -> str:
    if fault == "no_data" and is_testing:
        return "it is in a self-test, and does not watch its detector until that ends"
    return _FAULT_DETAILS.get(fault, "reported by the node")


def fault_names(bits: int) -> list[str]:
    if not bits:
        return []
    return [_FAULT_NAMES.get(1 << bit, f"bit_{bit}") for bit in range(16) if bits >> bit & 1]
