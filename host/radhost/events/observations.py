"""Stored frames to passes and watches. `listen` and `track` share it, and so agree."""

import math
from collections.abc import Callable

from radhost.clock.boots import BootClock, Boots
from radhost.events.live_time_log import LiveTimeLog
from radhost.events.pass_log import Heard, PassLog
from radhost.links.wire import uplink
from radhost.model.packets import Decoded
from radhost.model.passes import Pass
from radhost.store.database import Store, StoredFrame
from radhost.store.runs import Runs
from radproto.fields import ProtocolError
from radproto.messages import Event

Observer = Callable[[StoredFrame, Decoded, BootClock], None]


class Observations:
    """Its times are on the line of `runs`."""

    def __init__(self, store: Store, observer: Observer | None = None) -> None:
        """`observer` is shown each frame that came from a node, with that node's clock."""
        self._observer = observer
        self.runs = Runs(store)
        self.log = PassLog()
        self.watches = LiveTimeLog()
        self._boots: dict[int, Boots] = {}

    @classmethod
    def whole(cls, store: Store) -> "Observations":
        history = cls(store)
        for frame in store.frames():
            history.take(frame)
        return history

    def take(self, frame: StoredFrame) -> int | None:
        """In the order stored. For a new event, returns the key of its pass."""
        t, arrival = self.runs.take(frame), frame.arrival
        if frame.run not in self._boots:
            self._boots[frame.run] = Boots()
            self.log.fix(math.inf)  # The clocks of the run before will learn no more.
        self.log.fix(t)
        try:
            up = uplink(arrival.packet)
        except ProtocolError:
            return None
        if up is None:
            return None
        packet, message = up.packet, up.message
        boots = self._boots[frame.run]
        if message is None and not boots.knows(packet.node):
            return None  # It may be noise.
        clock = boots.observe(packet, message, arrival.arrived, arrival.probed, arrival.sent_at)
        if self._observer is not None:
            self._observer(frame, up, clock)
        if arrival.sent_at is not None:
            t += arrival.sent_at - arrival.arrived
        self.watches.hear(up, t)
        event = message if frame.is_new_event and isinstance(message, Event) else None
        if event is None and not self.log.awaits_exit(packet.node):
            return None
        report = self.watches.last_report(packet.node)
        shift = self.runs.shift(frame.run)
        heard = Heard(frame.id, arrival.arrived + shift, packet, message, clock, shift, report)
        key = None if event is None else self.log.add(heard, event)
        self.log.hear(heard)
        return key

    def passes(self) -> list[Pass]:
        """One that has no exit is cut."""
        return [entry.value() for entry in self.log.entries.values()]
