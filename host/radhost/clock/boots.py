"""A clock for each node and boot, fed from whatever that node sends."""

from radhost.clock.fit import ClockFit, Mapped
from radhost.clock.stamped import StampedFit
from radproto.messages import Message, Reply
from radproto.packet import TICK_US, TIME_MASK, Packet

TICK_S = TICK_US / 1e6
_HALF_RANGE = (TIME_MASK + 1) // 2
_BOOTS_KEPT = 2  # Frames of the last boot can still arrive after the first of the next.


class BootClock:
    def __init__(self, sent: int, arrived: float, is_stamped: bool = False) -> None:
        self.fit = StampedFit() if is_stamped else ClockFit()
        self.latest = sent
        self.first_heard = arrived
        self.is_anchored = is_stamped  # Whether time spent in a buffer would have shown.

    def to_host(self, ticks: int) -> Mapped:
        return self.fit.to_host(ticks * TICK_S)

    def has_jumped(
        self, sent: int, arrived: float, probed: float | None, sent_at: float | None
    ) -> bool:
        node_time = unwrap(sent, self.latest) * TICK_S
        if isinstance(self.fit, StampedFit):
            return sent_at is not None and self.fit.has_jumped(node_time, sent_at)
        return self.fit.has_jumped(node_time, arrived, probed)


def unwrap(ticks: int, near: int) -> int:
    """The reading of a 40-bit time that is closest to a known one."""
    return near + (ticks - near + _HALF_RANGE & TIME_MASK) - _HALF_RANGE


class Boots:
    def __init__(self) -> None:
        self._clocks: dict[int, dict[int, BootClock]] = {}

    def observe(
        self,
        packet: Packet,
        message: Message | None,
        arrived: float,
        probed: float | None,
        sent_at: float | None = None,
    ) -> BootClock:
        """`probed` is when the probe left, if this is its reply. `sent_at` is the link's word."""
        clocks = self._clocks.setdefault(packet.node, {})
        clock = clocks.get(packet.boot)
        if clock is None or clock.has_jumped(packet.sent, arrived, probed, sent_at):
            clock = clocks[packet.boot] = BootClock(packet.sent, arrived, sent_at is not None)
            if len(clocks) > _BOOTS_KEPT:
                del clocks[next(iter(clocks))]
        clock.latest = unwrap(packet.sent, clock.latest)
        node_time, latest = clock.latest * TICK_S, arrived if sent_at is None else sent_at
        if isinstance(clock.fit, StampedFit):
            clock.fit.sent(node_time, latest, arrived)
            return clock
        clock.fit.sent(node_time, latest)
        if isinstance(message, Reply) and probed is not None:
            clock.fit.heard((clock.latest - message.held) * TICK_S, probed)
            clock.is_anchored = True
        return clock

    def knows(self, node: int) -> bool:
        return node in self._clocks
