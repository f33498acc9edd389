"""What the sender and the subscriber share: a connection to a broker, and a thread that renews it.

paho gives the protocol and the keepalive. Its own reconnecting thread is not used, because it sends
every unacknowledged message again: one that is too large ends each new connection, for ever.
"""

import logging
import math
import socket
import ssl
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import closing, suppress

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from radhost.listen.mqtt.address import Address
from radhost.listen.mqtt.spool import SpoolError
from radhost.model.records import Record, port_record

log = logging.getLogger(__name__)

POLL_S = 0.05
SPOOL_RETRY_S = 1.0
RECEIVE_MAXIMUM = 500  # The most messages that the broker may send ahead of our acknowledgements.

_KEEPALIVE_S = 20
_CONNACK_TIMEOUT_S = 10.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 5.0
_LARGEST_PACKET = 1 << 20  # The broker sends us none that is larger.
# Reason codes, from section 2.4 of MQTT 5.0.
_BAD_CREDENTIALS = (0x86, 0x87)
_SESSION_TAKEN_OVER = 0x8E

# Hands a record, or an error that ends the listener, to the listener's thread. It never waits.
Post = Callable[[Record | Exception], None]


class Disconnected(Exception):
    """The connection is over. After a refusal, trying again will not help by itself."""

    def __init__(self, why: str, is_refusal: bool = False) -> None:
        super().__init__(why)
        self.is_refusal = is_refusal


class BrokerConnection:
    """One connection. Each has a new paho client, so that no packet id or queue outlives it."""

    def __init__(self, address: Address, client_id: str) -> None:
        self.paho = paho = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            protocol=MQTTProtocolVersion.MQTTv5,
            manual_ack=True,
        )
        # `poll` adds to these three lists, and whoever reads one empties it.
        self.messages: list[MQTTMessage] = []
        self.pubacks: list[tuple[int, ReasonCode]] = []  # Each with its packet id.
        self.subacks: list[ReasonCode] = []
        # The broker announces these two limits, and paho heeds neither.
        self.largest_packet = math.inf
        self.most_in_flight = paho.max_inflight_messages
        self._address = address
        self._connack: ReasonCode | None = None
        self._disconnect: ReasonCode | None = None  # The broker's reason, if it gave one.
        paho.on_connect = lambda _c, _u, _f, code, limits: self._on_connack(code, limits)
        paho.on_disconnect = lambda _c, _u, flags, code, _p: self._on_disconnect(flags[0], code)
        paho.on_message = lambda _c, _u, message: self.messages.append(message)
        paho.on_publish = lambda _c, _u, mid, code, _p: self.pubacks.append((mid, code))
        paho.on_subscribe = lambda _c, _u, _m, codes, _p: self.subacks.extend(codes)
        paho.username_pw_set(address.user, address.password)
        if address.tls is not None:
            paho.tls_set_context(address.tls)  # pyright: ignore[reportUnknownMemberType]

    def open(self, session_s: int, closing: threading.Event) -> None:
        """The broker is to keep our session for `session_s` after the connection ends."""
        address, asked = self._address, Properties(PacketTypes.CONNECT)
        asked.SessionExpiryInterval = session_s
        asked.ReceiveMaximum, asked.MaximumPacketSize = RECEIVE_MAXIMUM, _LARGEST_PACKET
        place = address.host, address.port
        try:
            self.paho.connect(*place, _KEEPALIVE_S, clean_start=not session_s, properties=asked)
            if isinstance(connection := self.paho.socket(), socket.socket):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        except ssl.SSLCertVerificationError as error:
            why = f"its certificate is not trusted ({error.verify_message.rstrip('.')})"
            advice = "check the host's name, and ?ca=FILE"
            raise Disconnected(f"{why}; {advice}", is_refusal=True) from None
        except (ssl.SSLError, ConnectionResetError):
            raise self._why_lost() from None
        except OSError as error:
            raise Disconnected(f"cannot reach it ({error.strerror or 'timed out'})") from None
        deadline = time.monotonic() + _CONNACK_TIMEOUT_S
        while self._connack is None:
            if closing.is_set() or time.monotonic() > deadline:
                raise Disconnected("it does not answer")
            self.poll(POLL_S)

    def poll(self, wait_s: float) -> None:
        """Write what is queued, and read what has come."""
        try:
            is_lost = bool(self.paho.loop(wait_s))
        except Exception as error:  # paho raises all sorts at a peer that does not speak MQTT.
            log.debug("%s: paho raised %s", self._address.label, type(error).__name__)
            is_lost = True
        if is_lost or self.paho.socket() is None:
            raise self._why_lost()

    def close(self) -> None:
        """This sends no DISCONNECT, so a broker that has not had one publishes the will."""
        if (connection := self.paho.socket()) is not None:
            with suppress(OSError):
                connection.close()
        # paho closes its other sockets only when it is freed, and its callbacks make a cycle.
        del self.paho

    def _on_connack(self, code: ReasonCode, limits: Properties | None) -> None:
        log.info("%s: the broker answers: %s", self._address.label, code)
        self._connack = code
        self.largest_packet = getattr(limits, "MaximumPacketSize", math.inf)
        self.most_in_flight = min(self.most_in_flight, getattr(limits, "ReceiveMaximum", 0xFFFF))

    def _on_disconnect(self, is_from_broker: bool, code: ReasonCode) -> None:
        if is_from_broker:
            self._disconnect = code

    def _why_lost(self) -> Disconnected:
        connack, disconnect = self._connack, self._disconnect
        if connack is None:
            needs = "a client certificate, or mqtt://" if self._address.tls else "mqtts://"
            why = f"it hung up without an answer; it may need {needs}"
        elif connack.value in _BAD_CREDENTIALS:
            why = f"it refused ({connack}); check the user and the password"
            return Disconnected(why, is_refusal=True)
        elif connack.is_failure:
            why = f"it refused ({connack}); it must speak MQTT 5 and have room for a client"
        elif disconnect is not None and disconnect.value == _SESSION_TAKEN_OVER:
            why = "another listener has taken its place; do not copy or share a .mqtt file"
        else:
            why = "lost" if disconnect is None else f"it hung up ({disconnect})"
        return Disconnected(why)


class BrokerClient(ABC):
    """A thread that connects again and again, and reports each change in a `port` record."""

    CLOSE_TIMEOUT_S = 1.0

    def __init__(self, address: Address, client_id: str, post: Post) -> None:
        self.address = address
        self.refusal: str | None = None  # Why it is refused, if it has never yet been connected.
        self._client_id = client_id
        self._post = post
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=address.label, daemon=True)
        self._has_worked = False
        self._last_detail = ""

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(self.CLOSE_TIMEOUT_S)

    @abstractmethod
    def _serve(self, connection: BrokerConnection) -> None:
        """Open the connection, and use it until the client is closing. Raises `Disconnected`."""

    @abstractmethod
    def _housekeep(self) -> None:
        """The work that needs no broker. It is done often in an outage, and once at the end."""

    def _report(self, connected: bool, detail: str) -> None:
        self._has_worked |= connected
        if detail != self._last_detail:
            self._last_detail = detail
            self._post(port_record(self.address.label, time.time(), connected, detail))

    def _recover(self) -> None:  # noqa: B027
        """Called after the spool has failed, before it is tried again."""

    def _run(self) -> None:
        has_failed = False
        while not (has_failed and self._closing.wait(SPOOL_RETRY_S)):
            try:
                if has_failed:
                    self._recover()
                return self._stay_connected()
            except SpoolError as error:
                has_failed, self._last_detail = True, ""
                self._post(error)
            except Exception as error:
                return self._post(error)
        return None

    def _stay_connected(self) -> None:
        retry_s = _FIRST_RETRY_S
        while not self._closing.is_set():
            began = time.monotonic()
            self._connect_once()
            if time.monotonic() - began > _LONGEST_RETRY_S:
                retry_s = _FIRST_RETRY_S
            retry_at, retry_s = time.monotonic() + retry_s, min(2 * retry_s, _LONGEST_RETRY_S)
            self._housekeep()
            while time.monotonic() < retry_at and not self._closing.wait(POLL_S):
                self._housekeep()
        self._housekeep()

    def _connect_once(self) -> None:
        log.info("%s: connecting as client %s", self.address.label, self._client_id)
        with closing(BrokerConnection(self.address, self._client_id)) as connection:
            try:
                self._serve(connection)
                connection.paho.disconnect()
            except Disconnected as why:
                log.info("%s: %s", self.address.label, why)
                if not self._closing.is_set():
                    self._report(False, f"{why}; trying again")
                self.refusal = str(why) if why.is_refusal and not self._has_worked else None
