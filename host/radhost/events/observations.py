"""Stored frames to what the estimators need: passes and live time.

The live tracker and `radhost track` both get theirs here, and so agree.
"""

import math
from collections.abc import Callable

from radhost.events.interpreter import Interpreter, NodeEvent, PassEvent
from radhost.events.live_time_log import LiveTimeLog
from radhost.events.pass_log import Context, PassLog
from radhost.model.passes import Pass
from radhost.store.database import Store, StoredFrame
from radhost.store.runs import Runs


class Observations:
    """Its times are on the one time line of `runs`, which also gives the way back to UTC."""

    def __init__(self, store: Store, on_event: Callable[[NodeEvent], None] | None = None) -> None:
        self.runs = Runs(store)
        self.log = PassLog()
        self.watches = LiveTimeLog()
        self._on_event = on_event
        self._interpreter = Interpreter()
        self._run = 0

    @classmethod
    def whole(
        cls, store: Store, on_event: Callable[[NodeEvent], None] | None = None
    ) -> "Observations":
        observations = cls(store, on_event)
        for frame in store.frames():
            observations.take(frame)
        return observations

    def take(self, frame: StoredFrame) -> int | None:
        """Takes frames in the order stored. For a new pass event, returns the key of its pass."""
        t, arrival = self.runs.take(frame), frame.arrival
        # When a run ends, its clocks will learn no more, so all its times can be fixed.
        self.log.fix(t if frame.run == self._run else math.inf)
        self._run = frame.run
        event = self._interpreter.read(frame)
        if event is None:
            return None
        if self._on_event is not None:
            self._on_event(event)
        delay_s = 0.0 if arrival.sent_at is None else arrival.arrived - arrival.sent_at
        self.watches.take(event, t - delay_s)

        new = event if isinstance(event, PassEvent) and frame.is_new_event else None
        if new is None and not self.log.awaits_exit(event.node):
            return None
        context = Context(t, self.runs.shift(frame.run), self.watches.last_report(event.node))
        key = None if new is None else self.log.add(new, context)
        self.log.prolong(event, context)
        return key

    def passes(self) -> list[Pass]:
        """Every pass so far. One that has no exit is marked as cut."""
        return [entry.value() for entry in self.log.entries.values()]
