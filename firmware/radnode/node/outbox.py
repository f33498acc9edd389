"""Events wait here until the host has stored them."""

from radnode.ticks import since
from radproto import const
from radproto.messages import Ack, Enter, Event, Exit, Progress

_FIRST_RETRY_US = const(500_000)
_LONGEST_RETRY_US = const(60_000_000)


class Outbox:
    """Nothing waits for an acknowledgement, so a link that never answers still carries it all."""

    def __init__(self, capacity: int) -> None:
        self.issued = 0
        self.dropped = 0  # Pushed out unacknowledged. They may have arrived all the same.
        self.dropped_exits = 0
        self._capacity = capacity
        # Parallel lists, oldest first: an object for each event would double the memory.
        self._kinds: list[int] = []
        self._bodies: list[bytes] = []
        self._sent_at: list[int] = []
        self._wait_us: list[int] = []

    def __len__(self) -> int:
        return len(self._kinds)

    def unsent(self) -> int:
        return self._wait_us.count(0)

    def post(self, event: Event) -> None:
        if len(self) == self._capacity:
            self._drop_one()
        event.seq = self.issued & 0xFFFF
        self.issued += 1
        self._kinds.append(event.KIND)
        self._bodies.append(event.pack())
        self._sent_at.append(0)
        self._wait_us.append(0)

    def take_due(self, now: int) -> "tuple[int, bytes] | None":
        """The kind and body of the oldest event to be sent now, whose next retry is then set."""
        for i in range(len(self._kinds)):
            wait_us = self._wait_us[i]
            if since(now, self._sent_at[i]) >= wait_us:
                self._sent_at[i] = now
                self._wait_us[i] = min(2 * wait_us or _FIRST_RETRY_US, _LONGEST_RETRY_US)
                return self._kinds[i], self._bodies[i]
        return None

    def acknowledge(self, ack: Ack) -> None:
        for i in range(len(self) - 1, -1, -1):
            body = self._bodies[i]
            if ack.covers(body[0] | body[1] << 8):  # Every event begins with its `seq`.
                self._remove(i)

    def hurry(self) -> None:
        """The host is back: make everything due."""
        self._wait_us = [0] * len(self)

    def _drop_one(self) -> None:
        # An exit repeats all that its enter and its progress reports said.
        for kind in (Progress.KIND, Enter.KIND, Exit.KIND):
            if kind in self._kinds:
                self._remove(self._kinds.index(kind))
                self.dropped += 1
                if kind == Exit.KIND:
                    self.dropped_exits += 1
                return

    def _remove(self, i: int) -> None:
        del self._kinds[i], self._bodies[i], self._sent_at[i], self._wait_us[i]
