"""One node: pulses from a capture, packets over a link, the time from a clock."""

from radnode import VERSION
from radnode.detector import Detector
from radnode.outbox import Outbox
from radnode.settings import Settings
from radnode.ticks import since
from radproto import messages
from radproto.fields import ProtocolError
from radproto.packet import EVERY_NODE, TICK_US, Packet

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.interfaces import Capture, Clock, Link

_HOST_AWAY_US = 10_000_000
_U32 = 0xFFFFFFFF


class Node:
    def __init__(
        self, settings: Settings, boot: int, clock: "Clock", capture: "Capture", link: "Link"
    ) -> None:
        now = clock()
        self.outbox = Outbox(settings.outbox)
        self.detector = Detector(settings, now, self.outbox.post)
        self._settings = settings
        self._boot = boot
        self._clock = clock
        self._capture = capture
        self._link = link
        self._probe: messages.Probe | None = None
        self._heard_at = self._probed_at = self._status_at = now
        self._host_present = False
        self._status_wanted = True
        self._told_threshold = self._told_lost = self._told_gaps = 0

    def step(self) -> None:
        """Do what is due, without blocking. Allocates only for a message or an epoch's end."""
        packets = self._link.receive()
        # Read before draining, so that no pulse earlier than `now` can still be on its way.
        now = self._clock()
        self._capture.drain(self.detector)
        self.detector.advance(now)

        for packet in packets:
            self._hear(packet, now)
        if since(now, self._heard_at) > _HOST_AWAY_US:
            self._host_present = False
        status_s = self._settings.status_s if self._capture.lost == self._told_lost else 1
        if (
            since(now, self._status_at) >= status_s * 1_000_000
            or self.detector.window.threshold != self._told_threshold
        ):
            self._status_wanted = True
        while self._link.ready() and self._send_next(now):
            # A backlog must not keep the pulses waiting.
            self._capture.drain(self.detector)

    def _hear(self, data: bytes, now: int) -> None:
        try:
            packet = Packet.unpack(data)
            if packet.node not in (self._settings.node, EVERY_NODE):
                return
            message = messages.parse(packet.kind, packet.body)
        except ProtocolError:
            return
        if isinstance(message, messages.Probe):
            self._probe = message
            self._probed_at = now
        elif isinstance(message, messages.Ack) and packet.node and packet.boot == self._boot:
            self.outbox.acknowledge(message)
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
        elif self._status_wanted:
            self._send(messages.Status.KIND, self._status().pack(), self._clock())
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
        self._link.send(Packet(kind, self._settings.node, self._boot, sent, body).pack())

    def _status(self) -> messages.Status:
        settings, detector, outbox = self._settings, self.detector, self.outbox
        lost, gaps = self._capture.lost, detector.gaps
        faults = messages.OVERRUN * (lost != self._told_lost)
        faults |= messages.NO_DATA * (gaps != self._told_gaps)
        state = messages.INSIDE * detector.window.inside
        state |= messages.ADAPTIVE * (settings.threshold is None)
        state |= messages.WARMING_UP * detector.warming_up()
        self._told_lost, self._told_gaps = lost, gaps
        self._told_threshold = detector.window.threshold
        return messages.Status(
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


def _milli(rate: "float | None") -> int:
    return messages.UNKNOWN_RATE if rate is None else min(round(rate * 1000), _U32 - 1)
