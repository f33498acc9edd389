"""What history a node puts on the air, and when it is worth a packet of its own.

It rides with statuses, each of which repeats the history of the one before, since that costs less
air than having it asked for. It goes by itself when the counts look unusual, when the host asks, or
when there is more than a status can carry. docs/internals/history.md gives the reasons.
"""

from radnode.detect.cusum import Cusum
from radnode.node.history_sender import FIXED_BYTES
from radproto import const, messages
from radproto.datagram import MESSAGE_OVERHEAD
from radproto.radio import ANSWER_SLOTS, MOST_YIELD_SLOTS, YIELD_SLOTS, Budget

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from radnode.node.sensor import Sensor

NEVER_MS = const(0x3FFFFFFF)
_LEAST_ROOM = const(8)
_TRIES = const(3)
_TUNE_S = const(30)
_PACE_SLOTS = const(100)
_HOURLY_MS = const(7200)  # For its own packets: twice what statuses take.
_BACKLOG_MS = const(1800)  # Past this much of that, what is not urgent waits for a status.


class RadioHistory:
    def __init__(
        self, node: "Sensor", budget: Budget, slot_ms: int, within: "Callable[[int], int]"
    ) -> None:
        """`budget` counts its own packets alone. `within` gives a random time up to a limit."""
        self.budget = budget
        self.cusum = Cusum()
        self.in_ms = NEVER_MS  # Until its next packet of its own.
        self.full_in_ms = 0  # How long the counts take to fill a packet, less a margin.
        node.history.on_count = self.cusum.add
        self._node = node
        self._slot_ms = slot_ms
        self._within = within
        self._rest_ms = self._yield_ms = self._tries = self._tunings = 0
        self._repeat_from = self._status_end = 0

    def pass_time(self, elapsed_ms: int) -> None:
        self.budget.pass_time(elapsed_ms)
        self._rest_ms = less(self._rest_ms, elapsed_ms)
        self._yield_ms = less(self._yield_ms, elapsed_ms)
        self.in_ms = less(self.in_ms, elapsed_ms)
        node = self._node
        if node.history.second // _TUNE_S != self._tunings:  # That is at the end of an epoch.
            self._tunings = node.history.second // _TUNE_S
            self.cusum.tune(node.detector.background.rate(), node.history.second)
        if self.cusum.is_high and not self._tries:
            self._tries = _TRIES
            self._send_within(self._rest_ms, _HOURLY_MS)
        if not self.in_ms and (self._yield_ms or len(node.outbox)):
            # The busier the site, the more nodes wait, and the further they must spread out.
            spread_ms = 2 * self._yield_ms + ANSWER_SLOTS * self._slot_ms
            self.in_ms = self._yield_ms + 1 + self._within(spread_ms)

    def yield_to(self, acks: int) -> None:
        slot_ms = self._slot_ms
        longer_ms = self._yield_ms + acks * YIELD_SLOTS * slot_ms
        self._yield_ms = min(longer_ms, MOST_YIELD_SLOTS * slot_ms)

    def obey(self, request: messages.HistoryRequest) -> None:
        sender = self._node.sender
        sender.obey(request)
        is_confirmed = self._tries < _TRIES and sender.stored >= sender.unsent
        if self._tries and (is_confirmed or request.urgent):
            self._tries, self.in_ms = 0, NEVER_MS
        if request.urgent:
            self._send_within(0, _HOURLY_MS)

    def pack(self, room: int, is_for_status: bool) -> "list[tuple[int, bytes]]":
        """The newest history that fits in `room` bytes, and then some of what the host missed."""
        sender = self._node.sender
        sender.waiting_s()
        self._status_end = min(self._status_end, sender.unsent)
        room -= MESSAGE_OVERHEAD + FIXED_BYTES
        message = sender.newest(max(self._repeat_from, sender.stored), room)
        self.full_in_ms = min(message.seconds * room // (len(message.data) + 1), 0xFFFF) * 875
        if is_for_status:
            self._repeat_from, self._status_end = self._status_end, sender.unsent
        self.in_ms = NEVER_MS
        if self._tries:
            message.form |= messages.UNUSUAL
            self.cusum.settle()
            # The more it has said this hour, the slower its pace.
            self._rest_ms = _PACE_SLOTS * self._slot_ms + 8 * self.budget.used_ms
            self._tries -= 1
            if self._tries:
                self._send_within(ANSWER_SLOTS * self._slot_ms, _HOURLY_MS)
        contents = [(message.KIND, message.pack())]
        room -= len(message.data) + MESSAGE_OVERHEAD + FIXED_BYTES
        if sender.owed_s() and room >= _LEAST_ROOM:
            repair = sender.repair(room)
            if len(repair.data) <= room:
                contents.append((repair.KIND, repair.pack()))
        if sender.owed_s() > self.full_in_ms // 1000:  # Less than a packetful can ride.
            self._send_within(self._within(_PACE_SLOTS * self._slot_ms), _BACKLOG_MS)
        return contents

    def _send_within(self, least_ms: int, allowed_ms: int) -> None:
        if self.budget.used_ms < allowed_ms:
            self.in_ms = min(self.in_ms, least_ms + self._within(ANSWER_SLOTS * self._slot_ms))


def less(countdown_ms: int, elapsed_ms: int) -> int:
    return countdown_ms if countdown_ms == NEVER_MS else max(countdown_ms - elapsed_ms, 0)
