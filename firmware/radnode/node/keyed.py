"""A node on a wire or Wi-Fi that puts a MAC on all that it sends, and obeys only what has one."""

from radnode.detect.window import Window
from radnode.node.session import Session
from radnode.node.wired import Node
from radnode.settings import Settings
from radnode.stopwatch import Stopwatch
from radnode.ticks import since
from radproto import const, datagram, messages
from radproto.packet import VERSION

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.interfaces import Capture, Clock, Link

_EVENTS_PER_DATAGRAM = const(7)
_PLAIN_PROBE = VERSION << 5 | messages.Probe.KIND
_UNKNOWN_TO_HOST_US = const(3_000_000)  # A host that knows the node probes it more often than this.
_BETWEEN_CALLS_MS = const(400)


class KeyedNode(Node):
    def __init__(
        self,
        settings: Settings,
        boot: int,
        clock: "Clock",
        capture: "Capture",
        link: "Link",
        secret: bytes,
        window_type: "type[Window]" = Window,
    ) -> None:
        super().__init__(settings, boot, clock, capture, link, window_type)
        self._session = Session(settings.node, boot, secret)
        self._stopwatch = Stopwatch(clock())
        self._deaf_to_probes_ms = self._deaf_to_calls_ms = 0

    def step(self) -> None:
        elapsed_ms = self._stopwatch.lap_ms(self._clock())
        self._session.pass_time(elapsed_ms)
        self._deaf_to_probes_ms = max(self._deaf_to_probes_ms - elapsed_ms, 0)
        self._deaf_to_calls_ms = max(self._deaf_to_calls_ms - elapsed_ms, 0)
        super().step()

    def _hear(self, data: bytes, now: int) -> None:
        acknowledged, orders = self._session.open(data)
        for sent in acknowledged:
            for seq in sent.seqs:
                self._obey(messages.Ack(seq=seq), True, now)
        for message in orders:
            if isinstance(message, messages.Probe):
                self._obey(message, False, now)  # It asks for no status: a call does.
            elif isinstance(message, (messages.Request, messages.HistoryRequest)):
                self._obey(message, True, now)
        # Anyone can send these two. All that they get is a status.
        if datagram.is_call_to(data, self.settings.node) and not self._deaf_to_calls_ms:
            self._status_wanted, self._deaf_to_calls_ms = True, _BETWEEN_CALLS_MS
        elif data[0] == _PLAIN_PROBE and not self._deaf_to_probes_ms and self._is_unknown(now):
            self._status_wanted, self._deaf_to_probes_ms = True, _BETWEEN_CALLS_MS

    def _is_unknown(self, now: int) -> bool:
        if since(now, self._heard_at) > _UNKNOWN_TO_HOST_US:
            self._host_present = False  # So that its events are hurried when the host answers.
        return not self._host_present

    def _send_events(self, now: int) -> bool:
        due = self.outbox.take_due(now)
        if due is None:
            return False
        events = [due]
        while len(events) < _EVENTS_PER_DATAGRAM and (due := self.outbox.take_due(now)):
            events.append(due)
        self._seal(events, self._clock())
        return True

    def _send(self, kind: int, body: bytes, tick: int) -> None:
        self._seal([(kind, body)], tick)

    def _seal(self, contents: "list[tuple[int, bytes]]", tick: int) -> None:
        self.link.send(self._session.seal(self.detector.wire_time(tick), contents)[0])
