"""One node: pulses from a capture, packets over a link, the time from a clock."""

from radnode import VERSION
from radnode.detector import Detector
from radnode.outbox import Outbox
from radnode.settings import Settings
from radnode.ticks import since
from radnode.window import Window
from radproto import messages
from radproto.fields import ProtocolError
from radproto.packet import EVERY_NODE, TICK_US, Packet

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from radnode.interfaces import Capture, Clock, Link
    from radnode.monitor import Monitor

_HOST_AWAY_US = 10_000_000
_U32 = 0xFFFFFFFF


class Node:
    def __init__(
        self,
        settings: Settings,
        boot: int,
        clock: "Clock",
        capture: "Capture",
        link: "Link",
        window_type: "type[Window]" = Window,
    ) -> None:
        now = clock()
        self.outbox = Outbox(settings.outbox)
        self.detector = Detector(settings, now, self.outbox.post, window_type)
        self.settings = settings
        self.capture = capture
        self.is_testing = False
        # A board sets these four. A node that replays a log has no use for them.
        self.monitor: Monitor | None = None
        self.answer: Callable[[messages.Request, int], messages.Response] | None = None
        self.reset: int | None = None
        self.standing_faults = 0
        self._boot = boot
        self._clock = clock
        self._link = link
        self._probe: messages.Probe | None = None
        self._response: messages.Response | None = None
        self._heard_at = self._probed_at = self._status_at = now
        self._host_present = False
        self._status_wanted = True
        self._told_threshold = self._told_lost = self._told_gaps = 0
        self._told_faults = self._untold_faults = 0

    def step(self) -> None:
        """Do what is due, without blocking. Allocates only for a message or an epoch's end."""
        packets = self._link.receive()
        # Read before draining, so that no pulse earlier than `now` can still be on its way.
        now = self._clock()
        self._drain()
        self.detector.advance(now)
        if self.monitor is not None:
            self.monitor.check(now, self.settings, not self.is_testing)
            self._untold_faults |= self.monitor.faults

        for packet in packets:
            self._hear(packet, now)
        if since(now, self._heard_at) > _HOST_AWAY_US:
            self._host_present = False
        is_urgent = self.capture.lost != self._told_lost or self._untold_faults & ~self._told_faults
        status_s = 1 if is_urgent else self.settings.status_s
        if (
            since(now, self._status_at) >= status_s * 1_000_000
            or self.detector.window.threshold != self._told_threshold
        ):
            self._status_wanted = True
        while self._link.ready() and self._send_next(now):
            # A backlog must not keep the pulses waiting.
            self._drain()

    def want_status(self) -> None:
        self._status_wanted = True

    def has_fault(self) -> bool:
        return bool(self.standing_faults or (self.monitor is not None and self.monitor.faults))

    def look_away(self) -> None:
        """Lend the capture's hardware to a self-test. That time is a gap."""
        self.capture.close()
        self._drain()
        self.is_testing = self._status_wanted = True

    def look_back(self) -> None:
        self._drain()
        self.capture.open()
        self.is_testing, self._status_wanted = False, True

    def _drain(self) -> None:
        if self.is_testing:
            self.detector.skip(self._clock())
        else:
            self.capture.drain(self.detector)

    def _hear(self, data: bytes, now: int) -> None:
        try:
            packet = Packet.unpack(data)
            if packet.node not in (self.settings.node, EVERY_NODE):
                return
            message = messages.parse(packet.kind, packet.body)
        except ProtocolError:
            return
        is_for_this_boot = packet.node != EVERY_NODE and packet.boot == self._boot
        if isinstance(message, messages.Probe):
            self._probe = message
            self._probed_at = now
            self._status_wanted |= is_for_this_boot
        elif isinstance(message, messages.Ack) and is_for_this_boot:
            self.outbox.acknowledge(message)
        elif isinstance(message, messages.Request) and is_for_this_boot and self.answer:
            self._response = self.answer(message, now)
        else:
            return
        self._heard_at = now
        if not self._host_present:
            self._host_present = self._status_wanted = True
            self.outbox.hurry()

    def _send_next(self, now: int) -> bool:
        if self._probe is not None:
            sent = self._clock()
            held = since(sent, self._probed_at) // TICK_US
            reply = messages.Reply(token=self._probe.token, held=held)
            self._probe = None
            self._send(reply.KIND, reply.pack(), sent)
        elif self._response is not None:
            response, self._response = self._response, None
            self._send(response.KIND, response.pack(), self._clock())
        elif self._status_wanted:
            body = self._status().pack()
            self._drain()  # That took milliseconds, and so will sending it.
            self._send(messages.Status.KIND, body, self._clock())
            self._status_wanted = False
            self._status_at = now
        else:
            due = self.outbox.take_due(now)
            if due is None:
                return False
            self._send(due[0], due[1], self._clock())
        return True

    def _send(self, kind: int, body: bytes, tick: int) -> None:
        sent = self.detector.wire_time(tick)
        self._link.send(Packet(kind, self.settings.node, self._boot, sent, body).pack())

    def _status(self) -> messages.Status:
        settings, detector, outbox = self.settings, self.detector, self.outbox
        lost, gaps = self.capture.lost, detector.gaps
        self._told_faults = 0 if self.monitor is None else self.monitor.faults
        faults, self._untold_faults = self._untold_faults | self.standing_faults, 0
        faults |= messages.OVERRUN * (lost != self._told_lost)
        faults |= messages.NO_DATA * (gaps != self._told_gaps)
        state = messages.INSIDE * detector.window.inside
        state |= messages.ADAPTIVE * (settings.threshold is None)
        state |= messages.WARMING_UP * detector.warming_up()
        state |= messages.TESTING * self.is_testing
        self._told_lost, self._told_gaps = lost, gaps
        self._told_threshold = detector.window.threshold
        status = messages.Status(
            firmware=VERSION[0] << 16 | VERSION[1] << 8 | VERSION[2],
            state=state,
            faults=faults,
            interval_s=settings.status_s,
            threshold=0 if detector.warming_up() else detector.window.threshold,
            window_ms=settings.window_ms,
            hold_ms=settings.hold_ms,
            background_mcps=_milli(detector.background.rate()),
            rate_mcps=_milli(detector.rate_cps),
            lost_pulses=lost & _U32,
            issued=outbox.issued & _U32,
            dropped=outbox.dropped & _U32,
            dropped_exits=outbox.dropped_exits & _U32,
            queued=len(outbox),
            unsent=outbox.unsent(),
        )
        if self.reset is not None:
            status.capture, status.reset = self.capture.KIND, self.reset
            status.lockout_us = self.capture.lockout_us
            status.rejected = self.capture.rejected & _U32
        return status


def _milli(rate: "float | None") -> int:
    return messages.UNKNOWN_RATE if rate is None else min(round(rate * 1000), _U32 - 1)
