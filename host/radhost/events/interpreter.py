"""The one place where a frame becomes an event.

The listener, the fitting process, the MQTT publisher, a report and a replay all read frames through
an `Interpreter`, so they cannot disagree about what a frame means. It decodes the frame, adds it
to the clock fit of its node's boot, and gives a typed event.

An event keeps its times in the node's ticks, together with that clock, because the fit goes on
improving. Each reader chooses when to turn them into seconds: `reporter` as soon as it can, and
`pass_log` a few seconds later.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from radhost.clock.boots import TICK_S, BootClock, Boots, FoldedClock, unwrap
from radhost.events.live_time import StatusReport
from radhost.events.meaning import to_history, to_pass, to_report
from radhost.links import wire
from radhost.model.history import History
from radhost.model.packets import Decoded
from radhost.model.passes import Pass
from radhost.store.database import StoredFrame
from radproto import messages
from radproto.fields import ProtocolError
from radproto.packet import TICK_US, TIME_MASK

log = logging.getLogger(__name__)

WARM_UP_S = 900.0  # A reader that begins this long before a frame times it as if it had read all.
AHEAD_S = 5.0  # What ends later than this after it came has a wrong time.
STATUS_FIT_S = 150.0  # Statuses and history are timed by a fit this old, since fits are slow.
FOLDED_LATE_S = 600.0  # Folded history stands at most this much later than it came.
_MOST_DRIFT_S = 0.002  # Of a history's last second, from where whole seconds would put it.
Stage = Literal["enter", "progress", "exit"]

_STAGES: dict[int, Stage] = {
    messages.Enter.KIND: "enter",
    messages.Progress.KIND: "progress",
    messages.Exit.KIND: "exit",
}


@dataclass(slots=True)
class NodeEvent:
    """Any frame from a node. By itself it shows only that the node is alive."""

    frame: StoredFrame
    node: int
    boot: int
    clock: BootClock
    sent: int  # In ticks since the boot. Unlike times on the wire, an event's do not wrap.

    def utc_by_arrival(self, ticks: int) -> float:
        """A rough time that needs no clock fit, since it takes the frame's delay to be zero."""
        arrival = self.frame.arrival
        if self.frame.timing is not None:
            return self.clock.to_host(ticks).time + arrival.utc_offset
        sent_at = (arrival.sent_at or arrival.arrived) + arrival.utc_offset
        return sent_at + (ticks - self.sent) * TICK_S


@dataclass(slots=True)
class StatusEvent(NodeEvent):
    status: messages.Status

    @property
    def lasts(self) -> float:
        """For how long it stands for later statuses, which were the same and are folded away."""
        return 0.0 if self.frame.timing is None else self.frame.timing.lasts

    def to_report(self, t: float) -> StatusReport:
        report = to_report(self.node, self.boot, self.status, self.sent, t)
        report.lasts = self.lasts
        return report


@dataclass(slots=True)
class PassEvent(NodeEvent):
    """News of a pass. It repeats an earlier event unless `frame.is_new_event`."""

    stage: Stage
    seq: int
    enter: int  # In ticks.
    summary: messages.Summary | None  # An enter has none.

    @property
    def name(self) -> tuple[int, int, int]:
        """Every event of one pass has the same name, whichever run of the listener heard it."""
        return self.node, self.boot, self.enter & TIME_MASK

    def to_pass(self, to_time: Callable[[int], float], threshold: int | None = None) -> Pass:
        """The pass so far. `to_time` maps ticks, and `threshold` is from the last status."""
        if self.summary is not None:
            return to_pass(self.node, self.summary, self.enter, to_time, threshold or 0)
        enter = to_time(self.enter)
        return Pass(self.node, enter, enter, threshold=threshold)


@dataclass(slots=True)
class HistoryEvent(NodeEvent):
    """Counts by the second. Any of them may have been told before, and may be told again."""

    is_unusual: bool  # The node sent it early, because its own counts look unusual.
    first: int  # The ticks at which its first second began.
    message: messages.History

    def is_ahead(self) -> bool:
        """Whether it seems to end after it came, which only a wrong clock can explain."""
        end = self.clock.roughly(self.first, STATUS_FIT_S).time + self.message.seconds
        return self.frame.timing is None and end > self.frame.arrival.arrived + AHEAD_S

    def whole(self, shift: float) -> History | None:
        """With `shift` added to its times. None if it cannot be read, or is ahead."""
        start = self.clock.roughly(self.first, STATUS_FIT_S).time
        history = to_history(self.node, self.message, start + shift)
        return None if self.is_ahead() or not len(history.counts) else history

    def timed(self, shift: float) -> list[History]:
        """The same in pieces, since a folded one is so long that its node's seconds drift."""
        whole, skew = self.whole(shift), self.frame.timing and self.frame.timing.skew
        if whole is None or not skew:
            return [] if whole is None else [whole]
        n = max(math.ceil(_MOST_DRIFT_S / abs(skew)), 10)
        return [
            History(self.node, whole.start + at * (1 + skew), counts, whole.live[at : at + n])
            for at in range(0, len(whole.counts), n)
            for counts in [whole.counts[at : at + n]]
        ]


class Interpreter:
    """It must be given frames in the order in which they were stored."""

    def __init__(self) -> None:
        self._run = 0
        self._boots = Boots()

    def read(self, frame: StoredFrame) -> NodeEvent | None:
        """The event in a frame from the database, or None if no node sent that frame."""
        try:
            decoded = wire.uplink(frame.arrival.packet)
        except ProtocolError:
            return None
        if decoded is None:
            return None
        is_known = frame.run == self._run and self._boots.knows(decoded.packet.node)
        if decoded.message is None and not is_known:
            return None  # An unknown kind of message from an unknown node may be noise.
        return self.interpret(frame, decoded)

    def interpret(self, frame: StoredFrame, decoded: Decoded) -> NodeEvent:
        """The event in a frame that its port has already decoded."""
        if frame.run != self._run:
            # Each run of the listener has its own monotonic clock, so the fits start again.
            self._run, self._boots = frame.run, Boots()
        arrival, packet, message = frame.arrival, decoded.packet, decoded.message
        if frame.timing is None:
            clock = self._boots.observe(
                packet, message, arrival.arrived, arrival.probed, arrival.sent_at
            )
        else:
            clock = FoldedClock(packet.sent, _origin(message, packet.sent), frame.timing)
        if log.isEnabledFor(logging.DEBUG):
            what = f"{type(message).__name__} {vars(message)}" if message else f"kind {packet.kind}"
            log.debug("%s: node %d, boot %d: %s", arrival.port, packet.node, packet.boot, what)
        common = frame, packet.node, packet.boot, clock, clock.latest
        if isinstance(message, messages.Status):
            return StatusEvent(*common, message)
        if isinstance(message, messages.Event):
            enter = _origin(message, clock.latest)
            summary = message if isinstance(message, messages.Summary) else None
            return PassEvent(*common, _STAGES[packet.kind], message.seq, enter, summary)
        if isinstance(message, messages.History):
            first = _origin(message, clock.latest)
            return HistoryEvent(*common, bool(message.form & messages.UNUSUAL), first, message)
        return NodeEvent(*common)


def _origin(message: messages.Message | None, sent: int) -> int:
    """The ticks at which a message's pass or history began, or else at which it was sent."""
    if isinstance(message, messages.Event):
        return unwrap(message.enter, sent)
    if isinstance(message, messages.History):
        return unwrap(message.first * 1_000_000 // TICK_US, sent)
    return sent
