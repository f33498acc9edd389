"""What a run of the listener takes over from the one before, so that a restart hides nothing."""

import math
from collections.abc import Collection
from dataclasses import replace

from radhost.events.interpreter import Interpreter
from radhost.events.outages import ended
from radhost.events.reporter import Reporter
from radhost.model.records import OutageRecord, Record, outage_record
from radhost.model.times import is_unix_time
from radhost.store.database import Store

_FORGET_S = 7 * 86400  # With no site file, a node that is gone for so long has been taken away.
_SETTLING_FRAMES = 5000  # The reply that a held event waited for may be this far behind it.


class GivenIds:
    """The page and the audiences know an incident or a track by its id, and outlive a database."""

    def __init__(self) -> None:
        self._last = {"alarm": 0, "track": 0}

    def note(self, record: Record) -> None:
        if record["type"] == "alarm" or record["type"] == "track":
            self._last[record["type"]] = max(self._last[record["type"]], record["id"] or 0)

    def hand_to(self, store: Store) -> None:
        store.reserve_ids(**self._last)
        self._last = {"alarm": store.findings.last_alarm_id(), "track": store.last_track_id()}


class Continuity:
    """Make it before the new run is begun."""

    def __init__(self, store: Store, listed: Collection[int] | None, utc: float) -> None:
        self._store, self._held, self._last_frame = store, store.debts.held(), store.last_frame()
        last_alive, going_on = store.last_alive(), store.logbook.outages(math.inf)
        statuses = {one["node"]: one for one in store.logbook.statuses()}
        lately = (node for node, one in statuses.items() if one["t"] > utc - _FORGET_S)
        # Each node that should be heard, with its last status if there is one.
        self.expected = {node: statuses.get(node) for node in listed or lately}
        self.outages = [one for one in going_on if one["node"] in self.expected]
        self.absence: list[OutageRecord] = []
        if last_alive is None:
            return
        stop = next((one for one in going_on if one["cause"] == "listener"), None)
        # Only a run that kept a logbook would have noted an orderly stop.
        was_logged = max(store.run_starts()) in store.logbook.runs()
        cause = "it was killed, or lost its power" if was_logged else "it was not running"
        if is_unix_time(last_alive) or not is_unix_time(utc):  # A replay may have no dates.
            self.absence.append(
                ended(stop or outage_record("listener", last_alive, None, cause), utc)
            )
        # Whatever of these is still wrong, the new run will find for itself.
        over = [one for one in going_on if one is not stop and one["node"] not in self.expected]
        store.logbook.keep(ended(one, last_alive) for one in over)

    def unreported(self) -> tuple[list[int], list[Record]]:
        """The events that were stored just before a kill, and were waiting for their clocks."""
        if not (held := self._held):
            return [], []
        interpreter, reporter, wanted = Interpreter(), Reporter(self._store), set(held)
        last = min(held[-1] + _SETTLING_FRAMES, self._last_frame)
        for frame in self._store.frames(held[0] - 1, last):
            if event := interpreter.read(replace(frame, is_new_event=frame.id in wanted)):
                reporter.take(event)
        due = reporter.due(math.inf)
        return held, [record for _, record, _ in due if record["type"] != "status"]
