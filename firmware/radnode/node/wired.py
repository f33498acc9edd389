"""A node on a wire: pulses from a capture, packets over a link, the time from a clock."""

from radnode.detect.window import Window
from radnode.node.outbox import Outbox
from radnode.node.sensor import Sensor
from radnode.settings import Settings
from radnode.ticks import since
from radproto import const, messages
from radproto.fields import ProtocolError
from radproto.packet import EVERY_NODE, TICK_US, Packet

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.interfaces import Capture, Clock, Link

_HOST_AWAY_US = const(10_000_000)
_HISTORY_S = const(2)
_HISTORY_BYTES = const(40)  # Packing more at once would keep the pulses waiting.
_CLIMB_US = const(50_000)  # The shortest time between two tellings of a second that is not over.
_BATCH_BYTES = const(230)
_BATCH_PAGES = const(7)  # Of the ring. At a tube's background they pack into one message.


class Node(Sensor):
    def __init__(
        self,
        settings: Settings,
        boot: int,
        clock: "Clock",
        capture: "Capture",
        link: "Link",
        window_type: "type[Window]" = Window,
    ) -> None:
        super().__init__(settings, clock, capture, Outbox(settings.outbox), window_type)
        self._boot = boot
        self.link = link
        self._probe: messages.Probe | None = None
        self._heard_at = self._probed_at = self._status_at = clock()
        self._host_present = False
        self.batches_history = False  # For a replay, where nobody waits for it.
        self._history_wanted = self._was_inside = False
        self._history_at = self._heard_at
        self._told_count = self._told_page = 0

    def want_history(self) -> None:
        """Send all that is unsent, with the present second so far."""
        self._history_wanted = True

    def step(self) -> None:
        """Do what is due, without blocking. Allocates only for a message or an epoch's end."""
        packets = self.link.receive()
        now = self._count()
        for packet in packets:
            self._hear(packet, now)
            self.drain()
        if since(now, self._heard_at) > _HOST_AWAY_US:
            self._host_present = False
        status_s = 1 if self._has_new_fault() else self.settings.status_s
        if since(now, self._status_at) >= status_s * 1_000_000:
            self._status_wanted = True
        if not self.batches_history:
            self._watch_pass(now)
        while self.link.ready() and self._send_next(now):
            # A backlog must not keep the pulses waiting.
            self.drain()

    def _watch_pass(self, now: int) -> None:
        """The host alarms on counts, so those of a sudden source must be as quick as its enter."""
        is_inside, count = self.detector.window.inside, self.history.count
        if is_inside:
            # The mark is the pass's highest, so a steady source does not climb in every second.
            has_climbed = count > self._told_count + (self._told_count >> 1)
            if not self._was_inside or (has_climbed and since(now, self._history_at) >= _CLIMB_US):
                self._history_wanted, self._told_count = True, count
            elif self.sender.waiting_s():
                self._history_wanted = True
        self._was_inside = is_inside

    def _hear(self, data: bytes, now: int) -> None:
        try:
            packet = Packet.unpack(data)
            if packet.node not in (self.settings.node, EVERY_NODE):
                return
            message = messages.parse(packet.kind, packet.body)
        except ProtocolError:
            return
        self._obey(message, packet.node != EVERY_NODE and packet.boot == self._boot, now)

    def _obey(self, message: "messages.Message | None", is_for_this_boot: bool, now: int) -> None:
        if isinstance(message, messages.Probe):
            self._probe = message
            self._probed_at = now
            self._status_wanted |= is_for_this_boot
        elif isinstance(message, messages.Ack) and is_for_this_boot:
            self.outbox.acknowledge(message)
        elif isinstance(message, messages.HistoryRequest) and is_for_this_boot:
            self.sender.obey(message)
        elif isinstance(message, messages.Request) and is_for_this_boot and self.answer:
            self._response = self.answer(message, now)
        else:
            return
        self._note_host(now)

    def _note_host(self, now: int) -> None:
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
            status = self._status()
            self.drain()  # That took milliseconds, and so will packing it and sending it.
            body = status.pack()
            self.drain()
            self._send(messages.Status.KIND, body, self._clock())
            self._status_wanted = False
            self._status_at = now
        else:
            return self._send_events(now) or self._send_history(now)
        return True

    def _send_events(self, now: int) -> bool:
        due = self.outbox.take_due(now)
        if due is None:
            return False
        self._send(due[0], due[1], self._clock())
        return True

    def _send_history(self, now: int) -> bool:
        sender, history = self.sender, self.history
        if self.batches_history:
            room, is_due = _BATCH_BYTES, history.ring.page - self._told_page >= _BATCH_PAGES
        else:
            room, is_due = _HISTORY_BYTES, sender.waiting_s() >= _HISTORY_S
        if is_due or self._history_wanted:
            message = sender.fresh(room, self._history_wanted)
            if message.form & messages.UNFINISHED:
                self._history_wanted = False
            if not sender.waiting_s():
                self._told_page = history.ring.page
            self._history_at = now
        elif sender.owed_s():
            message = sender.repair(room)
        else:
            return False
        body = message.pack()
        self.drain()  # As for a status.
        self._send(message.KIND, body, self._clock())
        return True

    def _send(self, kind: int, body: bytes, tick: int) -> None:
        sent = self.detector.wire_time(tick)
        self.link.send(Packet(kind, self.settings.node, self._boot, sent, body).pack())
