"""`listen mqtt://…`: takes what other listeners publish, and hands it over in order."""

import threading
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field

from paho.mqtt.client import MQTTMessage
from paho.mqtt.subscribeoptions import SubscribeOptions

from radhost.listen.mqtt import payloads
from radhost.listen.mqtt.address import NAME, Address
from radhost.listen.mqtt.holding import Claim, Holding, Released
from radhost.listen.mqtt.ledger import Ledger
from radhost.listen.mqtt.payloads import BadPayload, Sealer, State
from radhost.listen.mqtt.session import MOST_UNACKNOWLEDGED, STEP_S, Hooks, Link, Lost, Session
from radhost.listen.mqtt.tally import Tally
from radhost.model.records import port_record

_TOPICS = (*(f"{kind}/+" for kind in payloads.FRAME_TYPES), "again", "state")
_STORE_POLL_S = 0.005
_MOST_LISTENERS = 1000


@dataclass(frozen=True)
class Delivery:
    """The listener sets `is_stored` once these are on its disk, or refused."""

    broker: str
    frames: list[Released]
    is_stored: threading.Event = field(default_factory=threading.Event)


class Subscriber(Session):
    KEPT_S = 7 * 86400

    def __init__(
        self,
        address: Address,
        ledger: Ledger,
        sealer: Callable[[], Sealer],
        deliver: Callable[[Delivery], None],
        hooks: Hooks,
        own_stream: str | None = None,
    ) -> None:
        # 23 letters and digits, which every broker must accept.
        client_id = f"rad{ledger.id[:12]}{zlib.crc32(address.label.encode()):08x}"
        super().__init__(address, client_id, hooks)
        self._holding = Holding(ledger, address.label)
        self._sealer = sealer
        self._deliver = deliver
        self._own_stream = own_stream
        self._delivery: Delivery | None = None
        self._online: dict[str, bool] = {}
        self._ignored = Tally(
            "bad_messages",
            f"{address.label} brought messages that were ignored",
            "give radhost a topic prefix of its own, and every listener the same release",
        )

    def _prepare(self, link: Link) -> None:
        self._online.clear()

    def _serve(self, link: Link) -> None:
        options = SubscribeOptions(qos=1)
        link.client.subscribe([(f"{self.address.prefix}/+/{topic}", options) for topic in _TOPICS])
        while not self._closing.is_set():
            link.turn(STEP_S if self._delivery is None else _STORE_POLL_S)
            self._take_messages(link)
            self._take_grants(link)
            for listener, ask in self._holding.asks(time.monotonic()):
                link.client.publish(f"{self.address.prefix}/{listener}/ask", payloads.encode(ask))
            link.receipts.clear()
            self._rest()

    def _rest(self) -> None:
        now, utc, is_closing = time.monotonic(), time.time(), self._closing.is_set()
        for record in self._holding.review(now, utc) + self._ignored.records(now, utc, is_closing):
            self._hooks.tell(record)
        if self._delivery is not None and self._delivery.is_stored.is_set():
            self._holding.forget(self._delivery.frames)
            self._delivery = None
        if self._delivery is None and not is_closing and (frames := self._holding.release()):
            self._delivery = Delivery(self.address.label, frames)
            self._deliver(self._delivery)

    def _take_grants(self, link: Link) -> None:
        grants, link.grants = link.grants, []
        if refusal := next((code for code in grants if code.is_failure), None):
            raise Lost(f"it refused the subscription ({refusal}); check its ACL", is_refusal=True)
        if grants:
            self._tell(True, "subscribed")

    def _take_messages(self, link: Link) -> None:
        """All that has piled up goes to disk at once, and only then is the broker told."""
        count = size = 0
        while count < len(link.messages) < MOST_UNACKNOWLEDGED and size < 32 * payloads.LARGEST:
            count, size = len(link.messages), size + len(link.messages[-1].payload)
            link.turn(0)
        messages, link.messages = link.messages, []
        claims: list[Claim] = []
        sealer = self._sealer()
        for message in messages:
            try:
                claims += self._read(message, sealer)
            except BadPayload as error:
                self._ignored.add(str(error))
        claims = [claim for claim in claims if claim.what.stream != self._own_stream]
        for _ in range(self._holding.hold(claims) if claims else 0):
            self._ignored.add("from too many listeners")
        for message in messages:
            link.client.ack(message.mid, message.qos)
        for listener, what, proof in claims:
            if isinstance(what, State):
                self._note_state(listener, what.online, proof == "forged")

    def _read(self, message: MQTTMessage, sealer: Sealer) -> list[Claim]:
        if not message.payload:
            return []  # Someone has cleared a retained message.
        try:
            listener, _, kind = message.topic.removeprefix(f"{self.address.prefix}/").partition("/")
        except UnicodeError:
            listener = kind = ""
        if not NAME.fullmatch(listener):
            raise BadPayload("not radhost's")
        record = payloads.decode(message.payload)
        if kind == "state":
            parts = [(payloads.read_state(record), record)]
        else:
            parts = [(payloads.read_frame(one), one) for one in payloads.frames_in(record)]
        return [Claim(listener, what, sealer.check(what, one.get("tag"))) for what, one in parts]

    def _note_state(self, listener: str, online: bool, is_forged: bool) -> None:
        if len(self._online) >= _MOST_LISTENERS:
            self._online.clear()
        if self._online.get(listener) != online:
            self._online[listener] = online
            detail = "online" if online else "offline"
            detail += "; its site key is not this listener's" if is_forged else ""
            port = f"{self.address.label}/{listener}"
            self._hooks.tell(port_record(port, time.time(), online, detail))
