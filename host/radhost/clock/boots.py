"""A clock for each node and boot, fed from whatever that node sends."""

from radhost.clock.fit import ClockFit, Mapped
from radproto.messages import Message, Reply
from radproto.packet import TICK_US, TIME_MASK, Packet

TICK_S = TICK_US / 1e6
_HALF_RANGE = (TIME_MASK + 1) // 2
_BOOTS_KEPT = 2  # Frames of the last boot can still arrive after the first of the next.


class BootClock:
    def __init__(self, sent: int, arrived: float) -> None:
        self.fit = ClockFit()
        self.latest = sent
        self.first_heard = arrived
        self.has_replied = False

    def to_host(self, ticks: int) -> Mapped:
        return self.fit.to_host(ticks * TICK_S)


def unwrap(ticks: int, near: int) -> int:
    """The reading of a 40-bit time that is closest to a known one."""
    return near + (ticks - near + _HALF_RANGE & TIME_MASK) - _HALF_RANGE


class Boots:
    def __init__(self) -> None:
        self._clocks: dict[int, dict[int, BootClock]] = {}

    def observe(
        self, packet: Packet, message: Message | None, arrived: float, probed: float | None
    ) -> BootClock:
        """`probed` is when the probe left, if this is its reply."""
        clocks = self._clocks.setdefault(packet.node, {})
        clock = clocks.get(packet.boot)
        if clock is None or clock.fit.has_jumped(
            unwrap(packet.sent, clock.latest) * TICK_S, arrived, probed
        ):
            clock = clocks[packet.boot] = BootClock(packet.sent, arrived)
            if len(clocks) > _BOOTS_KEPT:
                del clocks[next(iter(clocks))]
        clock.latest = unwrap(packet.sent, clock.latest)
        clock.fit.sent(clock.latest * TICK_S, arrived)
        if isinstance(message, Reply) and probed is not None:
            clock.fit.heard((clock.latest - message.held) * TICK_S, probed)
            clock.has_replied = True
        return clock
