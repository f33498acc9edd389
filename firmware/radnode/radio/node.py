"""A node on LoRa. It shares the air with neighbours that trigger when it does.

Waits are counted in slots, about the airtime of one exit, so they suit every spreading factor.
docs/internals/links.md gives the rules.
"""

from radnode.detect.window import Window
from radnode.node.sensor import Sensor
from radnode.node.session import Sent, Session
from radnode.radio.history import NEVER_MS, RadioHistory, less
from radnode.radio.outbox import RadioOutbox
from radnode.radio.slot_clock import SlotClock
from radnode.settings import Settings
from radnode.stopwatch import Stopwatch
from radproto import const, datagram, messages
from radproto.radio import ACK_SLOTS, STATUS_BYTES, STATUS_SHARE, Budget

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from radnode.interfaces import Capture, Clock, Radio

_SPREAD_SLOTS = const(10)
_RETRY_SLOTS = const(24)
_LONGEST_RETRY_SLOTS = const(1000)
_QUICK_TRIES = const(8)  # After this many tries of an exit, its wait doubles each time.
_FIRST_PROGRESS_SLOTS = const(250)
_BATCH_BYTES = const(110)  # Four exits. A longer packet is too likely to be hit.

_LEAST_HISTORY_BYTES = const(24)

_STATUS_PERMILLE = const(1)  # The share of the time that statuses take, unless `status_s` is set.
# With their history they may take this share. Beyond it, they come less often.
_WITH_HISTORY_PER_100_000 = const(135)
_SHORTEST_USUAL_STATUS_MS = const(60_000)
_FAULT_TRIES = const(4)

# How much of the hour's allowance, in percent, may be used up for each kind of packet to be sent.
# The rest is kept for the kinds that matter more.
_EXIT_SHARE = const(100)
_ENTER_SHARE = const(90)
_EXTRA_STATUS_SHARE = const(70)
_REPEAT_SHARE = const(50)
_EXTRAS_OWN_SHARE = const(20)
_HISTORY_SHARE = const(50)


class RadioNode(Sensor):
    def __init__(
        self,
        settings: Settings,
        boot: int,
        clock: "Clock",
        capture: "Capture",
        radio: "Radio",
        secret: "bytes | None",
        random_byte: "Callable[[], int]",
        window_type: "type[Window]" = Window,
    ) -> None:
        lora = settings.lora()
        assert lora is not None
        self.budget = Budget(lora.channel())
        self.radio = radio
        self._random_byte = random_byte
        self._most_bytes = self.budget.most_bytes(radio.most_bytes, radio.airtime_us)
        self._extras = Budget(lora.channel())  # Anyone can call, so those statuses count apart.
        self.slot_clock = SlotClock(radio, clock)
        self._slot_ms = self.slot_clock.slot_ms
        self._status_ms = self._status_interval_ms(settings)
        self._events = RadioOutbox(
            settings.outbox, _FIRST_PROGRESS_SLOTS * self._slot_ms, self._status_ms
        )
        super().__init__(settings, clock, capture, self._events, window_type)
        self.on_air = RadioHistory(self, Budget(lora.channel()), self._slot_ms, self._within)
        self._packed: list[tuple[int, bytes]] = []  # History for the next packet that takes any.
        self._session = Session(settings.node, boot, secret)
        self._stopwatch = Stopwatch(clock())
        # Nodes that share a mains supply start together.
        self._status_in_ms = self._within(self._status_ms // 3)
        self._events_in_ms = self._extra_status_in_ms = NEVER_MS
        self._rest_ms = 0  # What is left of the pause that follows a packet of events.
        self._unanswered = 0  # Packets of events since the last acknowledgement.
        self._status_wanted = self._has_told_status = False
        self._issued = self._resets = self._owed_faults = self._fault_tries = 0

    def close(self) -> None:
        super().close()
        self.radio.close()

    def has_answered(self) -> bool:
        return self._response is None and self.radio.ready()

    def has_fault(self) -> bool:
        return super().has_fault() or not self.radio.is_up

    def idle_ms(self) -> int:
        """For how long it has nothing to send, unless a pulse or a packet changes that."""
        if self._response is not None or self._packed:
            return 0
        status_in_ms = min(self._status_in_ms, self._extra_status_in_ms)
        return min(self._events_in_ms, status_in_ms, self.on_air.in_ms)

    def step(self) -> None:
        """Do what is due, without blocking. Allocates only for a message or an epoch's end."""
        now = self._count()
        self._pass_time(self._stopwatch.lap_ms(now))
        reception = self.slot_clock.poll()
        if reception is not None:
            self._hear(reception.data, now)
        self._plan()
        # Packing takes longer than the notice that a slot gives, so it comes first.
        if self._events_in_ms and not (self._packed or (self._status_in_ms and self.on_air.in_ms)):
            room = self._most_bytes - STATUS_BYTES
            if room < _LEAST_HISTORY_BYTES:  # It will follow the status.
                room = self._most_bytes - datagram.OVERHEAD
            self._packed = self.on_air.pack(room, not self._status_in_ms)
        if not self.idle_ms() and self.slot_clock.take_slot():
            self._send_next()

    def _pass_time(self, elapsed_ms: int) -> None:
        self.budget.pass_time(elapsed_ms)
        self._extras.pass_time(elapsed_ms)
        self._session.pass_time(elapsed_ms)
        self.on_air.pass_time(elapsed_ms)
        self._events.pass_time(elapsed_ms)
        self._rest_ms = less(self._rest_ms, elapsed_ms)
        self._events_in_ms = less(self._events_in_ms, elapsed_ms)
        self._status_in_ms = less(self._status_in_ms, elapsed_ms)
        self._extra_status_in_ms = less(self._extra_status_in_ms, elapsed_ms)

    def _hear(self, data: bytes, now: int) -> None:
        had_challenge = self._session.has_challenge
        acknowledged, orders = self._session.open(data)
        self.on_air.yield_to(datagram.count_acks(data))
        for sent in acknowledged:
            self._take_acknowledgement(sent)
        for message in orders:
            if isinstance(message, messages.HistoryRequest):
                self.on_air.obey(message)
            elif isinstance(message, messages.Request) and self.answer:
                self._response = self.answer(message, now)
                self._status_ms = self._status_interval_ms(self.settings)
                self._status_in_ms = min(self._status_in_ms, self._status_ms)
        if datagram.is_call_to(data, self.settings.node):
            self._extra_status_in_ms = 0
        elif self._session.has_challenge and not had_challenge and self._has_told_status:
            # The host cannot have believed a status that answered no challenge.
            self._status_in_ms = min(self._status_in_ms, self._within(self._status_ms // 3))

    def _take_acknowledgement(self, sent: Sent) -> None:
        self._owed_faults &= ~sent.faults
        self._unanswered = 0
        waiting = len(self._events)
        for seq in sent.seqs:
            self._events.acknowledge(messages.Ack(seq=seq))
        if not len(self._events):
            self._events_in_ms = NEVER_MS
        elif len(self._events) < waiting:  # The host is there, so a backlog need not wait.
            self._send_events_within(_RETRY_SLOTS)

    def _plan(self) -> None:
        if self._events.issued != self._issued:
            self._issued = self._events.issued
            self._send_events_within(_SPREAD_SLOTS)
        if self.radio.resets != self._resets:
            self._resets = self.radio.resets
            self._untold_faults |= messages.RADIO_RESET
        is_wanted = self._status_wanted or self._owed_faults or self._has_new_fault()
        if is_wanted and self._has_told_status and self._extra_status_in_ms == NEVER_MS:
            self._extra_status_in_ms = self._status_ms // 16 + self._within(self._status_ms // 8)

    def _send_events_within(self, slots: int) -> None:
        """More news is no reason to press harder on a channel that is not getting through."""
        window_ms = (slots << min(self._unanswered // 2, 4)) * self._slot_ms
        self._events_in_ms = min(self._events_in_ms, self._rest_ms + self._within(window_ms))

    def _send_next(self) -> None:
        if not self._events_in_ms:
            self._send_events()
        elif self._response is not None:
            self._send_response(self._response)
        elif self._status_in_ms and self._extra_status_in_ms:
            self._send_history()
        else:
            self._send_status()

    def _send_events(self) -> None:
        events = self._events
        places = events.batch(min(_BATCH_BYTES, self._most_bytes) - datagram.OVERHEAD)
        contents = [events.event_at(place) for place in places]
        is_exit, tries = contents[0][0] == messages.Exit.KIND, events.tries_at(places[0])
        share = _REPEAT_SHARE if tries >= _QUICK_TRIES else _EXIT_SHARE if is_exit else _ENTER_SHARE
        while contents and not self._may_send(_size(contents), share):
            del contents[-1], places[-1]
        if not contents:
            self._events_in_ms = self._within(_LONGEST_RETRY_SLOTS * self._slot_ms) // 4
            return
        self._send(contents)
        for place in places:
            events.note_try(place)
        # An enter that is lost goes along with its exit, so it leaves the air to the exits.
        doublings = max(tries + 1 - _QUICK_TRIES, 0) if is_exit else tries + 2
        slots = min(_RETRY_SLOTS << min(doublings, 8), _LONGEST_RETRY_SLOTS)
        rest_ms = self.budget.rest_ms(self.radio.airtime_us(_size(contents)))
        self._rest_ms = max((ACK_SLOTS + 4) * self._slot_ms, rest_ms)
        self._unanswered = min(self._unanswered + 1, _QUICK_TRIES)
        window_ms = slots * self._slot_ms
        self._events_in_ms = self._rest_ms + window_ms // 4 + self._within(3 * window_ms // 4)

    def _send_response(self, response: messages.Response) -> None:
        room = self._most_bytes - _size([(0, bytes(4))])
        response.data = response.data[:room]
        contents = [(response.KIND, response.pack())]
        if self._may_send(_size(contents), STATUS_SHARE):
            self._send(contents)
        self._response = None

    def _send_history(self) -> None:
        contents, self._packed = self._packed, []
        if contents and self._may_send(_size(contents), _HISTORY_SHARE):
            self._send(contents)
            self.on_air.budget.spend(self.radio.airtime_us(_size(contents)))

    def _send_status(self) -> None:
        is_regular = not self._status_in_ms
        self._extra_status_in_ms = NEVER_MS
        may_send = self._may_send(STATUS_BYTES, STATUS_SHARE) if is_regular else self._take_extra()
        if not may_send:
            if is_regular:
                self._plan_status(self._status_ms)
            return
        still_true = self._told_faults | self.standing_faults
        status = self._status()
        # A fault that has passed would be lost with its status, so it is repeated until answered.
        if status.faults & ~still_true & ~self._owed_faults:
            self._owed_faults, self._fault_tries = self._owed_faults | status.faults, 0
        status.faults |= self._owed_faults
        self._fault_tries += 1
        if self._fault_tries >= _FAULT_TRIES:
            self._owed_faults = 0
        status.state |= messages.ON_RADIO
        history, interval_ms = self._packed, self._status_ms
        size = _size(history) - datagram.OVERHEAD + STATUS_BYTES
        if is_regular and size <= self._most_bytes and self._may_send(size, _HISTORY_SHARE):
            self._packed = []
            if not self.settings.status_s:
                paid_ms = self.radio.airtime_us(size) // _WITH_HISTORY_PER_100_000 * 100
                interval_ms = max(min(paid_ms, self.on_air.full_in_ms), interval_ms)
        else:
            history = []
        self._plan_status(interval_ms)
        status.interval_s = -(-interval_ms // 1000)
        self._send([(status.KIND, status.pack())] + history).faults = status.faults
        self._status_wanted, self._has_told_status = False, True

    def _plan_status(self, interval_ms: int) -> None:
        self._status_in_ms = interval_ms - self._within(interval_ms // 8)

    def _take_extra(self) -> bool:
        airtime_us = self.radio.airtime_us(STATUS_BYTES)
        has_own_room = self._extras.allows(airtime_us, _EXTRAS_OWN_SHARE)
        if not (has_own_room and self.budget.allows(airtime_us, _EXTRA_STATUS_SHARE)):
            return False
        self._extras.spend(airtime_us)
        return True

    def _may_send(self, size: int, share: int) -> bool:
        return self.budget.allows(self.radio.airtime_us(size), share)

    def _send(self, contents: "list[tuple[int, bytes]]") -> Sent:
        at = self.slot_clock.at
        data, sent = self._session.seal(self.detector.wire_time(at), contents)
        self.radio.send(data, at)
        self.budget.spend(self.radio.airtime_us(len(data)))
        return sent

    def _status_interval_ms(self, settings: Settings) -> int:
        airtime_ms = self.radio.airtime_us(STATUS_BYTES) // 1000 + 1
        # Whatever is asked for, statuses take no more than about a third of the allowance.
        shortest_ms = airtime_ms * (3 * 3_600_000 // self.budget.hourly_ms)
        return max(1000 * settings.status_s or usual_status_ms(self.radio.airtime_us), shortest_ms)

    def _within(self, longest_ms: int) -> int:
        """A random time up to this, worked out within small integers."""
        share = self._random_byte()
        return (longest_ms >> 8) * share + ((longest_ms & 0xFF) * share >> 8)


def usual_status_ms(airtime_us: "Callable[[int], int]") -> int:
    return max(airtime_us(STATUS_BYTES) // _STATUS_PERMILLE, _SHORTEST_USUAL_STATUS_MS)


def _size(contents: "list[tuple[int, bytes]]") -> int:
    return datagram.OVERHEAD + sum(datagram.MESSAGE_OVERHEAD + len(body) for _, body in contents)
