"""A clock for each node and boot, fed from whatever that node sends."""

import logging
from collections import defaultdict

from radhost.clock.fit import ClockFit, Mapped
from radhost.clock.stamped import StampedFit
from radhost.model.packets import Timing
from radproto.messages import Message, Reply
from radproto.packet import TICK_US, TIME_MASK, Packet

log = logging.getLogger(__name__)

TICK_S = TICK_US / 1e6
_HALF_RANGE = (TIME_MASK + 1) // 2
_BOOTS_KEPT = 2  # Frames of the last boot can still arrive after the first of the next.


class BootClock:
    """The clock of one boot of one node. `latest` is its last reading, in unwrapped ticks."""

    def __init__(self, sent: int, arrived: float, is_stamped: bool = False) -> None:
        self.fit = StampedFit() if is_stamped else ClockFit()
        self.latest = sent
        self.first_heard = arrived
        # It is anchored once a frame that had sat in a buffer would have shown itself as late.
        self.is_anchored = is_stamped

    def to_host(self, ticks: int) -> Mapped:
        return self.fit.to_host(ticks * TICK_S)

    def roughly(self, ticks: int, reach_s: float) -> Mapped:
        """Reuses a fit within `reach_s`, which is quick but depends on what was asked before."""
        if isinstance(self.fit, StampedFit):
            return self.to_host(ticks)
        return self.fit.roughly(ticks * TICK_S, reach_s)

    def has_jumped(
        self, ticks: int, arrived: float, probed: float | None, sent_at: float | None
    ) -> bool:
        if isinstance(self.fit, StampedFit):
            return sent_at is not None and self.fit.has_jumped(ticks * TICK_S, sent_at)
        return self.fit.has_jumped(ticks * TICK_S, arrived, probed)


class FoldedClock(BootClock):
    """The clock of one folded frame: a straight line through the reading `origin`."""

    def __init__(self, sent: int, origin: int, timing: Timing) -> None:
        self.latest, self.first_heard, self.is_anchored = sent, timing.at, True
        self._origin, self._timing = origin, timing

    def to_host(self, ticks: int) -> Mapped:
        timing = self._timing
        return Mapped(timing.at + (ticks - self._origin) * TICK_S * (1 + timing.skew), timing.error)

    def roughly(self, ticks: int, reach_s: float) -> Mapped:
        return self.to_host(ticks)


def unwrap(ticks: int, near: int) -> int:
    """The reading of a 40-bit time that is closest to a known one."""
    return near + (ticks - near + _HALF_RANGE & TIME_MASK) - _HALF_RANGE


class Boots:
    def __init__(self) -> None:
        self._clocks: defaultdict[int, dict[int, BootClock]] = defaultdict(dict)

    def observe(
        self,
        packet: Packet,
        message: Message | None,
        arrived: float,
        probed: float | None,
        sent_at: float | None = None,
    ) -> BootClock:
        """Adds a frame to its boot's fit. The times are those of an `Arrival`."""
        clocks = self._clocks[packet.node]
        clock = clocks.get(packet.boot)
        ticks = packet.sent if clock is None else unwrap(packet.sent, clock.latest)
        if clock is None or clock.has_jumped(ticks, arrived, probed, sent_at):
            why = "first heard" if clock is None else "its clock jumped"
            log.info("node %d, boot %d: %s, so a clock fit begins", packet.node, packet.boot, why)
            clock = clocks[packet.boot] = BootClock(packet.sent, arrived, sent_at is not None)
            if len(clocks) > _BOOTS_KEPT:
                del clocks[next(iter(clocks))]
        else:
            clock.latest = ticks
        node_time, latest = clock.latest * TICK_S, arrived if sent_at is None else sent_at
        if isinstance(clock.fit, StampedFit):
            clock.fit.sent(node_time, latest, arrived)
            return clock
        clock.fit.sent(node_time, latest)
        if probed is not None and isinstance(message, Reply):
            clock.fit.heard((clock.latest - message.held) * TICK_S, probed)
            clock.is_anchored = True
        return clock

    def knows(self, node: int) -> bool:
        return node in self._clocks
