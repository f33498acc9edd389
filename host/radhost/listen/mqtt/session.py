"""A connection to a broker, kept up by a thread of its own, that says what is wrong with it."""

import math
import socket
import ssl
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from radhost.listen.mqtt.address import Address
from radhost.model.records import Record, port_record

STEP_S = 0.05
MOST_UNACKNOWLEDGED = 500

_KEEPALIVE_S = 20
_ANSWER_S = 10.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 5.0
_LARGEST_PACKET = 1 << 20  # The broker keeps back any that is larger.
_BAD_CREDENTIALS = (0x86, 0x87)
_TAKEN_OVER = 0x8E


class Lost(Exception):
    """The connection is over. After a refusal, trying again will not help by itself."""

    def __init__(self, why: str, is_refusal: bool = False) -> None:
        super().__init__(why)
        self.is_refusal = is_refusal


@dataclass(frozen=True)
class Hooks:
    """How a thread reaches the listener. Neither waits."""

    tell: Callable[[Record], None]
    fail: Callable[[Exception], None]


class Link:
    """One connection. Each has a new client, so that no packet id outlives its own."""

    def __init__(self, address: Address, client_id: str) -> None:
        self.client = client = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            protocol=MQTTProtocolVersion.MQTTv5,
            manual_ack=True,
        )
        self.messages: list[MQTTMessage] = []
        self.receipts: list[tuple[int, ReasonCode]] = []
        self.grants: list[ReasonCode] = []
        self.largest_packet = math.inf
        self.most_in_flight = client.max_inflight_messages
        self._address = address
        self._answer: ReasonCode | None = None
        self._farewell: ReasonCode | None = None
        client.on_connect = lambda _c, _u, _f, code, limits: self._on_answer(code, limits)
        client.on_disconnect = lambda _c, _u, flags, code, _p: self._on_end(flags[0], code)
        client.on_message = lambda _c, _u, message: self.messages.append(message)
        client.on_publish = lambda _c, _u, mid, code, _p: self.receipts.append((mid, code))
        client.on_subscribe = lambda _c, _u, _m, codes, _p: self.grants.extend(codes)
        client.username_pw_set(address.user, address.password)
        if address.tls is not None:
            client.tls_set_context(address.tls)  # pyright: ignore[reportUnknownMemberType]

    def open(self, session_s: int, is_closing: Callable[[], bool]) -> None:
        """The broker keeps the session for this long after the connection ends."""
        address, asked = self._address, Properties(PacketTypes.CONNECT)
        asked.SessionExpiryInterval = session_s
        asked.ReceiveMaximum, asked.MaximumPacketSize = MOST_UNACKNOWLEDGED, _LARGEST_PACKET
        try:
            self.client.connect(
                address.host,
                address.port,
                _KEEPALIVE_S,
                clean_start=not session_s,
                properties=asked,
            )
            if isinstance(connection := self.client.socket(), socket.socket):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        except ssl.SSLCertVerificationError as error:
            why = f"its certificate is not trusted ({error.verify_message.rstrip('.')})"
            raise Lost(f"{why}; check the host's name, and ?ca=FILE", is_refusal=True) from None
        except (ssl.SSLError, ConnectionResetError):
            raise self._why_lost() from None
        except OSError as error:
            raise Lost(f"cannot reach it ({error.strerror or 'timed out'})") from None
        deadline = time.monotonic() + _ANSWER_S
        while self._answer is None:
            if is_closing() or time.monotonic() > deadline:
                raise Lost("it does not answer")
            self.turn(STEP_S)

    def turn(self, wait_s: float) -> None:
        """Write what is owed, and read what has come."""
        try:
            is_lost = bool(self.client.loop(wait_s))
        except Exception:  # The client raises all sorts at a peer that does not speak MQTT.
            is_lost = True
        if is_lost or self.client.socket() is None:
            raise self._why_lost()

    def close(self) -> None:
        """With no word to the broker, which then publishes the will."""
        if (connection := self.client.socket()) is not None:
            connection.close()
        # They refer to this link, and the client frees its sockets only when it is freed itself.
        client = self.client
        client.on_connect = client.on_disconnect = client.on_message = None
        client.on_publish = client.on_subscribe = None

    def _on_answer(self, code: ReasonCode, limits: Properties | None) -> None:
        self._answer = code
        self.largest_packet = getattr(limits, "MaximumPacketSize", math.inf)
        self.most_in_flight = min(self.most_in_flight, getattr(limits, "ReceiveMaximum", 0xFFFF))

    def _on_end(self, is_from_broker: bool, code: ReasonCode) -> None:
        if is_from_broker:
            self._farewell = code

    def _why_lost(self) -> Lost:
        answer, farewell = self._answer, self._farewell
        if answer is None:
            needs = "a client certificate, or mqtt://" if self._address.tls else "mqtts://"
            return Lost(f"it hung up without an answer; it may need {needs}")
        if answer.value in _BAD_CREDENTIALS:
            return Lost(f"it refused ({answer}); check the user and the password", is_refusal=True)
        if answer.is_failure:
            return Lost(f"it refused ({answer}); it must speak MQTT 5 and have room for a client")
        if farewell is not None and farewell.value == _TAKEN_OVER:
            return Lost("another listener has taken its place; do not copy or share a .mqtt file")
        return Lost("lost" if farewell is None else f"it hung up ({farewell})")


class Session(ABC):
    """All but `start`, `stop` and `join` runs on the session's thread."""

    KEPT_S = 0  # How long the broker is to keep it without a connection.

    def __init__(self, address: Address, client_id: str, hooks: Hooks) -> None:
        self.address = address
        self.refusal: str | None = None  # Only until it has once worked.
        self._client_id = client_id
        self._hooks = hooks
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._guarded, name=address.label, daemon=True)
        self._has_worked = False
        self._last_told = ""

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._closing.set()

    def join(self, wait_s: float) -> None:
        self._thread.join(wait_s)

    @abstractmethod
    def _prepare(self, link: Link) -> None:
        """Before it connects."""

    @abstractmethod
    def _serve(self, link: Link) -> None:
        """Until the session is closing. Raises Lost."""

    @abstractmethod
    def _rest(self) -> None:
        """Called often while there is no connection, and once at the end."""

    def _tell(self, connected: bool, detail: str) -> None:
        self._has_worked |= connected
        if detail != self._last_told:
            self._last_told = detail
            self._hooks.tell(port_record(self.address.label, time.time(), connected, detail))

    def _guarded(self) -> None:
        try:
            self._run()
        except Exception as error:
            self._hooks.fail(error)

    def _run(self) -> None:
        retry_s = _FIRST_RETRY_S
        while not self._closing.is_set():
            began = time.monotonic()
            self._connect_once()
            if time.monotonic() - began > _LONGEST_RETRY_S:
                retry_s = _FIRST_RETRY_S
            retry_at, retry_s = time.monotonic() + retry_s, min(2 * retry_s, _LONGEST_RETRY_S)
            self._rest()
            while time.monotonic() < retry_at and not self._closing.wait(STEP_S):
                self._rest()
        self._rest()

    def _connect_once(self) -> None:
        link = Link(self.address, self._client_id)
        try:
            self._prepare(link)
            link.open(self.KEPT_S, self._closing.is_set)
            self._serve(link)
            link.client.disconnect()
        except Lost as lost:
            if not self._closing.is_set():
                self._tell(False, f"{lost}; trying again")
            self.refusal = str(lost) if lost.is_refusal and not self._has_worked else None
        finally:
            with suppress(OSError):
                link.close()
