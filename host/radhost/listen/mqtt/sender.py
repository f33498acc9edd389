"""Carries the outbox to the broker, and sends again what a fusing listener asks for."""

import math
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from radhost.listen.mqtt import payloads
from radhost.listen.mqtt.address import Address
from radhost.listen.mqtt.outbox import Letter, Outbox
from radhost.listen.mqtt.payloads import BadPayload, Sealer, State
from radhost.listen.mqtt.session import STEP_S, Hooks, Link, Lost, Session
from radhost.listen.mqtt.tally import Tally
from radhost.store.database import Store

FLUSH_S = 3.0  # A stopping listener waits this long for the broker.
STATE_S = 5.0
FIRST_RETRY_S, _LONGEST_RETRY_S = 5.0, 600.0

_SWEEP_S = 0.2  # Each sweep is a write to disk. A kill sends so much again.
_ORDINARY_SIZE = 1500  # Only a track is larger, or frames that are sent again.
_HEADER_SIZE = 16  # Of a PUBLISH, at most, beside its topic.


class Sender(Session):
    def __init__(
        self,
        address: Address,
        outbox: Outbox,
        database: Path,
        sealer: Callable[[], Sealer],
        hooks: Hooks,
    ) -> None:
        super().__init__(address, f"radhost{outbox.stream}", hooks)
        self._outbox = outbox
        self._database = database
        self._sealer = sealer
        self._root = f"{address.prefix}/{outbox.name}"
        self._refusals = Tally(
            "unpublished",
            f"{address.label} refused messages under {self._root}/",
            "they are kept and offered again; check the broker's ACL and size limit",
        )
        self._taken: list[int] = []
        self._sweep_at = -math.inf
        self._retry_s = FIRST_RETRY_S
        self._lost_at: Letter | None = None  # The first that the last connection left unanswered.
        self._fatal_size = math.inf
        self._again_size = payloads.LARGEST
        self._reset()

    def _reset(self) -> None:
        self._in_flight: dict[int, Letter] = {}  # By packet id.
        self._sent_to = 0
        # Refused letters are offered again behind the new ones, which they must not hold up.
        self._retried_to: int | None = None
        self._retry_at = math.inf
        self._stated, self._state_at = -1, -math.inf

    def _prepare(self, link: Link) -> None:
        self._reset()
        link.client.will_set(f"{self._root}/state", self._state(False), qos=1, retain=True)

    def _serve(self, link: Link) -> None:
        try:
            self._carry(link)
        except Lost:
            self._take_receipts(link)
            self._suspect(next(iter(self._in_flight.values()), None))
            raise

    def _suspect(self, letter: Letter | None) -> None:
        """A size limit that the broker does not announce shows only as a lost connection."""
        if letter is not None and (size := len(letter.payload)) > _ORDINARY_SIZE:
            if letter.topic == "again":
                self._again_size = max(size // 4, _ORDINARY_SIZE)
            elif letter == self._lost_at:
                self._fatal_size = min(self._fatal_size, size)
        self._lost_at = letter

    def _carry(self, link: Link) -> None:
        link.client.subscribe(f"{self._root}/ask", qos=0)
        self._tell(True, f"publishing as {self._outbox.name}")
        while not self._closing.is_set():
            self._keep_state(link)
            self._step(link)
            self._answer(link)
        deadline = time.monotonic() + FLUSH_S
        while self._step(link) and time.monotonic() < deadline:
            pass
        self._rest()
        self._publish(link, Letter(0, "state", self._state(False)))
        while self._in_flight and time.monotonic() < deadline + STEP_S:
            link.turn(STEP_S)
            self._take_receipts(link)

    def _rest(self) -> None:
        self._sweep_at = time.monotonic() + _SWEEP_S
        if self._taken:
            self._outbox.remove(self._taken)
            self._taken.clear()
        for record in self._refusals.records(time.monotonic(), time.time()):
            self._hooks.tell(record)

    def _step(self, link: Link) -> bool:
        """Returns whether there was anything to do."""
        letters = self._next_letters(link.most_in_flight - len(self._in_flight))
        for letter in letters:
            if len(letter.payload) >= self._fatal_size and self._retried_to is None:
                self._refused("it hangs up, as if a track were too large")
            else:
                self._publish(link, letter)
        is_busy = bool(letters or self._in_flight)
        link.turn(STEP_S)
        self._take_receipts(link)
        if time.monotonic() >= self._sweep_at:
            self._rest()
        return is_busy

    def _next_letters(self, room: int) -> list[Letter]:
        if room <= 0:
            return []
        if letters := self._outbox.letters(self._sent_to, room):
            self._sent_to = letters[-1].id
            return letters
        if self._retried_to is None and time.monotonic() >= self._retry_at:
            self._retried_to, self._retry_at = 0, math.inf
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
        if self._retried_to is None or self._in_flight:
            return []
        self._rest()
        letters = self._outbox.letters(self._retried_to, room)
        letters = [letter for letter in letters if letter.id <= self._sent_to]
        self._retried_to = letters[-1].id if letters else None
        if not letters and self._retry_at == math.inf:
            self._retry_s = FIRST_RETRY_S
        return letters

    def _publish(self, link: Link, letter: Letter) -> None:
        if len(letter.payload) > self._room(link, letter.topic):
            self._refused("Packet too large")  # To send it would end the connection, every time.
        else:
            topic, retain = f"{self._root}/{letter.topic}", letter.topic == "state"
            self._in_flight[link.client.publish(topic, letter.payload, 1, retain).mid] = letter

    def _room(self, link: Link, topic: str) -> float:
        return link.largest_packet - _HEADER_SIZE - len(f"{self._root}/{topic}".encode())

    def _take_receipts(self, link: Link) -> None:
        for packet_id, code in link.receipts:
            letter = self._in_flight.pop(packet_id, None)
            if code.is_failure:
                self._refused(str(code))
            elif letter is not None and letter.id:
                self._taken.append(letter.id)
                if len(letter.payload) >= self._fatal_size:
                    self._fatal_size = math.inf
        link.receipts.clear()

    def _refused(self, reason: str) -> None:
        self._refusals.add(reason)
        self._retry_at = min(self._retry_at, time.monotonic() + self._retry_s)

    def _keep_state(self, link: Link) -> None:
        """It shows a fusing listener the loss of frames that no later frame has followed."""
        if time.monotonic() >= self._state_at and len(self._in_flight) < link.most_in_flight:
            self._state_at = time.monotonic() + STATE_S
            if (last := self._outbox.last_taken()) != self._stated:
                self._stated = last
                self._publish(link, Letter(0, "state", self._state(True)))

    def _state(self, online: bool) -> bytes:
        state = self._sealer().seal(State(self._outbox.stream, self._outbox.last_taken(), online))
        return payloads.encode({"type": "state", "listener": self._outbox.name, **state})

    def _answer(self, link: Link) -> None:
        """Asks are repeated, so one that finds no room is dropped."""
        asks, link.messages = link.messages, []
        for message in asks:
            with suppress(BadPayload):
                stream, first, last = payloads.read_ask(payloads.decode(message.payload))
                if stream == self._outbox.stream and len(self._in_flight) < link.most_in_flight:
                    self._send_again(link, first, last)

    def _send_again(self, link: Link, first: int, last: int) -> None:
        with closing(Store(self._database, writable=False)) as store:
            sealer = self._sealer()
            frames = [sealer.seal(frame) for frame in self._outbox.again(first, last, store)]
        head = {"type": "again", "listener": self._outbox.name}
        room = min(self._room(link, "again"), self._again_size)
        while len(payload := payloads.encode(head | {"frames": frames})) > room and frames:
            del frames[len(frames) // 2 :]
        if frames:
            self._publish(link, Letter(0, "again", payload))
