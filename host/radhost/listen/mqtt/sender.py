"""Carries the outbox to the broker, and sends again the frames that a central listener asks for.

A message leaves the outbox only when the broker has acknowledged it. One that is refused stays, and
is retried when nothing newer is waiting, so that it holds nothing up. `express` goes ahead of it.
"""

import logging
import math
import time
from concurrent.futures import InvalidStateError
from contextlib import suppress

from radhost.listen.mqtt import messages
from radhost.listen.mqtt.address import Address
from radhost.listen.mqtt.client import POLL_S, BrokerClient, BrokerConnection, Disconnected, Post
from radhost.listen.mqtt.express import Express
from radhost.listen.mqtt.fault_counter import FaultCounter
from radhost.listen.mqtt.messages import AskMessage, BadPayload, FramesMessage
from radhost.listen.mqtt.outbox import BrokerOutbox, Outgoing
from radhost.listen.mqtt.spool import SpoolError

log = logging.getLogger(__name__)

STATE_S = 5.0  # The shortest time between two `state` messages.
FIRST_RETRY_S, _LONGEST_RETRY_S = 5.0, 600.0  # The wait before refused messages are sent again.

_FLUSH_S = 3.0  # A listener that is stopping waits this long for the broker.
_REMOVE_S = 0.2  # Acknowledged messages are removed in batches, so a kill repeats this much.
_ORDINARY_SIZE = 1500  # Only a track or a batch of frames has more bytes than this.
_HEADER_SIZE = 16  # The most that a PUBLISH packet adds to its topic and payload.


class Sender(BrokerClient):
    CLOSE_TIMEOUT_S = _FLUSH_S + 1

    def __init__(
        self, address: Address, outbox: BrokerOutbox, express: Express, post: Post
    ) -> None:
        super().__init__(address, f"radhost{outbox.stream}", post)
        self._outbox = outbox
        self._express = express
        self._root = express.root
        self._refusals = FaultCounter(
            "unpublished",
            f"{address.label} refused messages under {self._root}/",
            "they are kept and offered again; check the broker's ACL and size limit",
        )
        self._acknowledged: list[int] = []  # The rows that are still to be removed from the outbox.
        self._remove_at = -math.inf
        self._retry_s = FIRST_RETRY_S
        self._lost_at: Outgoing | None = None  # The first that the last connection left in flight.
        self._fatal_size = math.inf  # The broker seems to hang up at a payload of this size.
        self._again_size = messages.LARGEST
        self._rewind()

    def _rewind(self) -> None:
        """Each connection goes through the outbox from its start."""
        self._in_flight: dict[int, Outgoing] = {}  # By packet id.
        self._sent_to = 0  # The last row that has been sent once.
        self._express.rewind()
        self._retried_to: int | None = None  # The same for a round of retries, while one runs.
        self._retry_at = math.inf
        self._stated: Outgoing | None = None
        self._state_at = -math.inf

    def _serve(self, connection: BrokerConnection) -> None:
        self._rewind()
        will = self._outbox.state(online=False)
        connection.paho.will_set(f"{self._root}/{will.topic}", will.payload, qos=1, retain=True)
        connection.open(0, self._closing)  # The outbox does the work of a session.
        connection.paho.subscribe(f"{self._root}/ask", qos=0)
        self._report(True, f"publishing as {self._outbox.name}")
        try:
            while not self._closing.is_set():
                self._update_state(connection)
                self._step(connection)
                self._answer_asks(connection)
            self._flush(connection)
        except Disconnected:
            self._take_pubacks(connection)
            self._learn_size_limit(next(iter(self._in_flight.values()), None))
            raise

    def _housekeep(self) -> None:
        self._remove_at = time.monotonic() + _REMOVE_S
        if self._acknowledged:
            try:
                self._outbox.remove(self._acknowledged)
                self._acknowledged.clear()
            except SpoolError as error:  # The connection is still good for alarms.
                self._post(error)
        for record in self._refusals.records(time.monotonic(), time.time()):
            self._post(record)

    def _flush(self, connection: BrokerConnection) -> None:
        deadline = time.monotonic() + _FLUSH_S
        while self._step(connection) and time.monotonic() < deadline:
            pass
        self._housekeep()
        self._publish(connection, self._outbox.state(online=False))
        while self._in_flight and time.monotonic() < deadline + POLL_S:
            connection.poll(POLL_S)
            self._take_pubacks(connection)

    def _step(self, connection: BrokerConnection) -> bool:
        """Send what the in-flight window has room for. Returns whether there was anything to do."""
        while len(self._in_flight) < connection.most_in_flight and (
            urgent := self._express.take_urgent()
        ):
            self._publish(connection, Outgoing(urgent.topic, urgent.payload, 0, urgent.outcome))
        for topic, payload in self._express.take_retained().items():
            connection.paho.publish(topic, payload, qos=0, retain=True)
        batch = self._next_batch(connection.most_in_flight - len(self._in_flight))
        for message in batch:
            if len(message.payload) >= self._fatal_size and self._retried_to is None:
                self._note_refusal("it hangs up, as if a track were too large")
            else:
                self._publish(connection, message)
        is_busy = bool(batch or self._in_flight)
        connection.poll(POLL_S)
        self._take_pubacks(connection)
        if time.monotonic() >= self._remove_at:
            self._housekeep()
        return is_busy

    def _next_batch(self, room: int) -> list[Outgoing]:
        """New messages if there are any, or else refused ones whose retry is due."""
        if room <= 0:
            return []
        if batch := self._outbox.waiting(self._sent_to, room):
            self._sent_to = batch[-1].id
            return batch
        if self._retried_to is None and time.monotonic() >= self._retry_at:
            log.info("%s: retrying the messages that it refused", self.address.label)
            self._retried_to, self._retry_at = 0, math.inf
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
        if self._retried_to is None or self._in_flight:
            return []
        self._housekeep()  # After this, each row up to `_sent_to` is one that was refused.
        batch = self._outbox.waiting(self._retried_to, room)
        batch = [message for message in batch if message.id <= self._sent_to]
        self._retried_to = batch[-1].id if batch else None
        if not batch and self._retry_at == math.inf:
            self._retry_s = FIRST_RETRY_S
        return batch

    def _publish(self, connection: BrokerConnection, message: Outgoing) -> None:
        topic, size = f"{self._root}/{message.topic}", len(message.payload)
        if size > self._largest_payload(connection, message.topic):
            self._note_refusal("Packet too large")  # To send it would end the connection.
            _conclude(message, "was refused by the broker (Packet too large)")
        else:
            log.debug("%s: publishing %d bytes on %s", self.address.label, size, topic)
            sent = connection.paho.publish(topic, message.payload, 1, message.topic == "state")
            self._in_flight[sent.mid] = message

    def _largest_payload(self, connection: BrokerConnection, topic: str) -> float:
        return connection.largest_packet - _HEADER_SIZE - len(f"{self._root}/{topic}".encode())

    def _take_pubacks(self, connection: BrokerConnection) -> None:
        for packet_id, code in connection.pubacks:
            message = self._in_flight.pop(packet_id, None)
            if message is None:
                continue
            _conclude(message, f"was refused by the broker ({code})" if code.is_failure else None)
            if code.is_failure:
                self._note_refusal(str(code))
            elif message.id:
                self._acknowledged.append(message.id)
                if len(message.payload) >= self._fatal_size:
                    self._fatal_size = math.inf
        connection.pubacks.clear()

    def _note_refusal(self, reason: str) -> None:
        self._refusals.add(reason)
        self._retry_at = min(self._retry_at, time.monotonic() + self._retry_s)

    def _learn_size_limit(self, lost_at: Outgoing | None) -> None:
        """A limit that the broker does not announce shows only as a lost connection."""
        if lost_at is not None and (size := len(lost_at.payload)) > _ORDINARY_SIZE:
            log.info("%s: it hung up at a message of %d bytes", self.address.label, size)
            if not lost_at.id:
                self._again_size = max(size // 4, _ORDINARY_SIZE)
            elif lost_at == self._lost_at:  # Once could be chance.
                self._fatal_size = min(self._fatal_size, size)
        self._lost_at = lost_at

    def _update_state(self, connection: BrokerConnection) -> None:
        """The state's `last` shows a central listener a loss that no later frame has followed."""
        if time.monotonic() >= self._state_at and len(self._in_flight) < connection.most_in_flight:
            self._state_at = time.monotonic() + STATE_S
            if (state := self._outbox.state(online=True)) != self._stated:
                self._stated = state
                self._publish(connection, state)

    def _answer_asks(self, connection: BrokerConnection) -> None:
        """Asks are repeated, so one that finds the in-flight window full is dropped."""
        received, connection.messages = connection.messages, []
        for message in received:
            with suppress(BadPayload):
                ask = messages.read_ask(messages.decode(message.payload))
                has_room = len(self._in_flight) < connection.most_in_flight
                if ask["stream"] in self._outbox.streams and has_room:
                    self._send_again(connection, ask)

    def _send_again(self, connection: BrokerConnection, ask: AskMessage) -> None:
        frames = self._outbox.frames(ask["stream"], ask["first"], ask["last"])
        topic = "again" if ask["stream"] == self._outbox.stream else "history"
        again = FramesMessage(type=topic, listener=self._outbox.name, frames=frames)
        room = min(self._largest_payload(connection, topic), self._again_size)
        while len(payload := messages.encode(again)) > room and frames:
            del frames[len(frames) // 2 :]
        log.info("%s: sending %d frames again, from %d", self._root, len(frames), ask["first"])
        if frames:
            self._publish(connection, Outgoing(topic, payload))


def _conclude(message: Outgoing, problem: str | None) -> None:
    if message.outcome is not None:
        with suppress(InvalidStateError):  # It may have been given up meanwhile.
            message.outcome.set_result(problem)
