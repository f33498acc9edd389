"""`listen mqtt://…`: receives what other listeners publish, and hands it over in order.

A message is acknowledged once it is in the reorder buffer, which is on disk. It cannot simply be
left unacknowledged until it is stored: a broker that restarts would forget it, and the frames that
wait behind a gap would fill the in-flight window through which the repair must come.
"""

import logging
import threading
import time
import zlib
from collections.abc import Callable, Container
from dataclasses import dataclass, field

from paho.mqtt.client import MQTTMessage
from paho.mqtt.subscribeoptions import SubscribeOptions

from radhost.listen.mqtt import messages
from radhost.listen.mqtt.address import NAME, Address
from radhost.listen.mqtt.client import (
    POLL_S,
    RECEIVE_MAXIMUM,
    BrokerClient,
    BrokerConnection,
    Disconnected,
)
from radhost.listen.mqtt.fault_counter import FaultCounter
from radhost.listen.mqtt.messages import BadPayload, Signer, StateMessage
from radhost.listen.mqtt.reorder import CheckedFrame, Incoming, ReorderBuffer
from radhost.listen.mqtt.spool import Spool
from radhost.model.records import Record, port_record

log = logging.getLogger(__name__)

_TOPICS = (*(f"{kind}/+" for kind in messages.FRAME_TYPES), "again", "history", "state")
_SESSION_S = 7 * 86400
_STORE_POLL_S = 0.005
_LARGEST_BATCH = 32 * messages.LARGEST  # In bytes.
_MOST_LISTENERS = 1000


@dataclass(frozen=True)
class Delivery:
    """Frames for the listener's thread, which sets `is_stored` once each is stored or refused."""

    broker: str
    frames: list[CheckedFrame]
    is_stored: threading.Event = field(default_factory=threading.Event)


class Subscriber(BrokerClient):
    def __init__(
        self,
        address: Address,
        spool: Spool,
        signer: Signer,
        post: Callable[[Record | Exception | Delivery], None],
        own_streams: Container[str],
    ) -> None:
        """`own_streams` are what this listener publishes, which it must not take back."""
        # Every broker must accept a client id of 23 letters and digits.
        client_id = f"rad{spool.id[:12]}{zlib.crc32(address.label.encode()):08x}"
        super().__init__(address, client_id, post)
        self._spool, self._buffer = spool, ReorderBuffer(spool, address.label)
        self._signer = signer
        self._deliver = post
        self._own_streams = own_streams
        self._delivery: Delivery | None = None
        self._online: dict[str, bool] = {}
        self._ignored = FaultCounter(
            "bad_messages",
            f"{address.label} brought messages that were ignored",
            "give radhost a topic prefix of its own, and every listener the same release",
        )

    def _serve(self, connection: BrokerConnection) -> None:
        self._online.clear()
        connection.open(_SESSION_S, self._closing)
        prefix, options = self.address.prefix, SubscribeOptions(qos=1)
        connection.paho.subscribe([(f"{prefix}/+/{topic}", options) for topic in _TOPICS])
        while not self._closing.is_set():
            connection.poll(POLL_S if self._delivery is None else _STORE_POLL_S)
            self._take_messages(connection)
            self._take_subacks(connection)
            for listener, ask in self._buffer.asks(time.monotonic()):
                log.info("asking %s for frames %d to %d", listener, ask["first"], ask["last"])
                connection.paho.publish(f"{prefix}/{listener}/ask", messages.encode(ask))
            connection.pubacks.clear()
            self._housekeep()

    def _recover(self) -> None:
        """It may have counted frames as held that never reached the disk."""
        self._buffer = ReorderBuffer(self._spool, self.address.label)

    def _housekeep(self) -> None:
        now, utc, is_closing = time.monotonic(), time.time(), self._closing.is_set()
        for record in self._buffer.review(now, utc) + self._ignored.records(now, utc, is_closing):
            self._post(record)
        if self._delivery is not None and self._delivery.is_stored.is_set():
            self._buffer.remove(self._delivery.frames)
            self._delivery = None
        if self._delivery is None and not is_closing and (frames := self._buffer.ready()):
            self._delivery = Delivery(self.address.label, frames)
            self._deliver(self._delivery)

    def _take_subacks(self, connection: BrokerConnection) -> None:
        codes, connection.subacks = connection.subacks, []
        if refusal := next((code for code in codes if code.is_failure), None):
            why = f"it refused the subscription ({refusal}); check its ACL"
            raise Disconnected(why, is_refusal=True)
        if codes:
            self._report(True, "subscribed")

    def _take_messages(self, connection: BrokerConnection) -> None:
        """All that has piled up goes to disk in one transaction, and is then acknowledged."""
        count = size = 0
        while count < len(connection.messages) < RECEIVE_MAXIMUM and size < _LARGEST_BATCH:
            count, size = len(connection.messages), size + len(connection.messages[-1].payload)
            connection.poll(0)  # paho reads only one packet each time.
        received, connection.messages = connection.messages, []
        batch: list[Incoming] = []
        for message in received:
            try:
                batch += self._read(message)
            except BadPayload as error:
                self._ignored.add(str(error))
        batch = [one for one in batch if one.body["stream"] not in self._own_streams]
        for _ in range(self._buffer.add(batch) if batch else 0):
            self._ignored.add("from too many listeners")
        for message in received:
            connection.paho.ack(message.mid, message.qos)
        for _, body, mac in batch:
            if "online" in body:
                self._note_state(body, is_forged=mac == "forged")

    def _read(self, message: MQTTMessage) -> list[Incoming]:
        if not message.payload:
            return []  # Someone has cleared a retained message.
        try:
            listener, _, kind = message.topic.removeprefix(f"{self.address.prefix}/").partition("/")
        except UnicodeError:
            listener = kind = ""
        log.debug("%d bytes from %r on %r", len(message.payload), listener, kind)
        if not NAME.fullmatch(listener):
            raise BadPayload("not radhost's")
        fields = messages.decode(message.payload)
        if kind == "state":
            parts = [
                (messages.read_state(one, listener), one) for one in messages.states_in(fields)
            ]
        else:
            parts = [(messages.read_frame(one), one) for one in messages.frames_in(fields)]
        check = self._signer.check
        return [Incoming(listener, body, check(body, one.get("tag"))) for body, one in parts]

    def _note_state(self, state: StateMessage, is_forged: bool) -> None:
        listener, online = state["listener"], state["online"]
        if len(self._online) >= _MOST_LISTENERS:
            self._online.clear()
        if self._online.get(listener) != online:
            self._online[listener] = online
            detail = "online" if online else "offline"
            detail += "; its site key is not this listener's" if is_forged else ""
            self._post(port_record(f"{self.address.label}/{listener}", time.time(), online, detail))
