"""Passes from the database, timed with hindsight: by the frames after them as well as before."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from radhost.clock.boots import BootClock, Boots, unwrap
from radhost.fusion.model import Pass
from radhost.store import Store, StoredFrame
from radhost.watch_log import WatchLog
from radhost.wire import Uplink, to_pass, uplink
from radproto.fields import ProtocolError
from radproto.messages import Event, Exit, Status
from radproto.packet import Packet

_WALL_STEP_S = 1e-4


@dataclass(frozen=True)
class StoredPass:
    frame: StoredFrame
    value: Pass


class _Run:
    def __init__(self) -> None:
        self.offsets: list[tuple[float, float]] = []  # Steady time, and the UTC offset from then.
        self._boots = Boots(keep_all=True)
        self.heard: list[tuple[Uplink, float]] = []
        self._thresholds: dict[int, int] = {}
        self._exits: list[tuple[StoredFrame, Packet, Exit, BootClock, int, int]] = []

    def take(self, frame: StoredFrame) -> None:
        arrival = frame.arrival
        if not self.offsets or abs(arrival.utc_offset - self.offsets[-1][1]) > _WALL_STEP_S:
            self.offsets.append((arrival.arrived, arrival.utc_offset))
        try:
            heard = uplink(arrival.packet)
        except ProtocolError:
            return
        if heard is None:
            return
        packet, message = heard.packet, heard.message
        clock = self._boots.observe(packet, message, arrival.arrived, arrival.probed)
        if isinstance(message, Status | Event):
            self.heard.append((heard, arrival.arrived))
        if isinstance(message, Status):
            self._thresholds[packet.node] = message.threshold
        elif isinstance(message, Exit) and frame.is_new_event:
            enter, threshold = (
                unwrap(message.enter, clock.latest),
                self._thresholds.get(packet.node, 0),
            )
            self._exits.append((frame, packet, message, clock, enter, threshold))

    def passes(self, shift: float) -> Iterator[StoredPass]:
        for frame, packet, exit_, clock, enter, threshold in self._exits:
            to_time = partial(_shifted_time, clock, shift)
            yield StoredPass(frame, to_pass(packet.node, exit_, enter, to_time, threshold))


class History:
    """Its times are on one steady line through every run, which meets UTC at the end."""

    def __init__(self, store: Store, since_utc: float | None = None) -> None:
        runs: defaultdict[int, _Run] = defaultdict(_Run)
        for frame in store.frames(since_utc):
            runs[frame.run].take(frame)

        self.passes: list[StoredPass] = []
        self._offsets: list[tuple[float, float]] = []
        shift = 0.0
        heard: list[tuple[Uplink, float]] = []
        for _, run in sorted(runs.items(), reverse=True):
            # A run's steady time starts at UTC, so it lacks the steps of the runs before it.
            shift += run.offsets[-1][1]
            self._offsets += [(t + shift, offset - shift) for t, offset in run.offsets]
            self.passes[:0] = run.passes(shift)
            heard[:0] = [(one, t + shift) for one, t in run.heard]
        self._offsets.sort()
        self.watches = WatchLog()
        for one, t in heard:
            self.watches.hear(one, t)

    def utc_offset(self, t: float) -> float:
        """What to add to a time to get what the wall clock showed then."""
        at = bisect_right(self._offsets, t, key=lambda change: change[0])
        return self._offsets[max(at - 1, 0)][1]


def _shifted_time(clock: BootClock, shift: float, ticks: int) -> float:
    return clock.to_host(ticks).time + shift
