"""Passes from the database, timed with hindsight: by the frames after them as well as before."""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass

from radhost.clock.boots import BootClock, Boots, unwrap
from radhost.fusion.model import Pass
from radhost.store import Store, StoredFrame
from radhost.wire import to_pass, uplink
from radproto.fields import ProtocolError
from radproto.messages import Exit

_WALL_STEP_S = 1e-4


@dataclass(frozen=True)
class StoredPass:
    frame: StoredFrame
    value: Pass


class _Run:
    def __init__(self) -> None:
        self.boots = Boots(keep_all=True)
        self.offsets: list[tuple[float, float]] = []  # Steady time, and the UTC offset from then.
        self.exits: list[tuple[StoredFrame, int, Exit, int, BootClock]] = []

    def take(self, frame: StoredFrame) -> None:
        arrival = frame.arrival
        if not self.offsets or abs(arrival.utc_offset - self.offsets[-1][1]) > _WALL_STEP_S:
            self.offsets.append((arrival.arrived, arrival.utc_offset))
        try:
            heard = uplink(arrival.packet)
        except ProtocolError:
            return
        if heard is not None:
            clock = self.boots.observe(heard.packet, heard.message, arrival.arrived, arrival.probed)
            if frame.is_new_event and isinstance(heard.message, Exit):
                enter = unwrap(heard.message.enter, clock.latest)
                self.exits.append((frame, heard.packet.node, heard.message, enter, clock))


class History:
    """Its times are on one steady line through every run, which meets UTC at the end."""

    def __init__(self, store: Store, since_utc: float | None = None) -> None:
        runs: defaultdict[int, _Run] = defaultdict(_Run)
        for frame in store.frames(since_utc):
            runs[frame.run].take(frame)

        self.passes: list[StoredPass] = []
        self._offsets: list[tuple[float, float]] = []
        shift = 0.0
        for _, run in sorted(runs.items(), reverse=True):
            # A run's steady time starts at UTC, so it lacks the steps of the runs before it.
            shift += run.offsets[-1][1]
            self._offsets += [(t + shift, offset - shift) for t, offset in run.offsets]
            self.passes[:0] = [
                StoredPass(frame, _timed(node, exit_, enter, clock, shift))
                for frame, node, exit_, enter, clock in run.exits
            ]
        self._offsets.sort()

    def utc_offset(self, t: float) -> float:
        """What to add to a time to get what the wall clock showed then."""
        at = bisect_right(self._offsets, t, key=lambda change: change[0])
        return self._offsets[max(at - 1, 0)][1]


def _timed(node: int, exit_: Exit, enter: int, clock: BootClock, shift: float) -> Pass:
    return to_pass(node, exit_, enter, lambda ticks: clock.to_host(ticks).time + shift)
