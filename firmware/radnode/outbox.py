"""Events wait here until the host has stored them."""

from radnode.ticks import since
from radproto.messages import Ack, Enter, Event, Exit, Progress

_FIRST_RETRY_US = 500_000
_LONGEST_RETRY_US = 60_000_000


class Entry:
    def __init__(self, event: Event) -> None:
        self.seq = event.seq
        self.kind = event.KIND
        self.body = event.pack()
        self.sent_at = 0
        self.wait_us = 0


class Outbox:
    """Nothing waits for an acknowledgement, so a link that never answers still carries it all."""

    def __init__(self, capacity: int) -> None:
        self.issued = 0
        self.dropped = 0  # Pushed out unacknowledged. They may have arrived all the same.
        self.dropped_exits = 0
        self._capacity = capacity
        self._entries: list[Entry] = []

    def __len__(self) -> int:
        return len(self._entries)

    def post(self, event: Event) -> None:
        if len(self._entries) == self._capacity:
            self._drop_one()
        event.seq = self.issued & 0xFFFF
        self.issued += 1
        self._entries.append(Entry(event))

    def take_due(self, now: int) -> "Entry | None":
        """The oldest entry to be sent now, whose next turn is then set."""
        for entry in self._entries:
            if since(now, entry.sent_at) >= entry.wait_us:
                entry.sent_at = now
                entry.wait_us = min(2 * entry.wait_us or _FIRST_RETRY_US, _LONGEST_RETRY_US)
                return entry
        return None

    def acknowledge(self, ack: Ack) -> None:
        self._entries = [entry for entry in self._entries if not ack.covers(entry.seq)]

    def hurry(self) -> None:
        """The host is back: make everything due."""
        for entry in self._entries:
            entry.wait_us = 0

    def _drop_one(self) -> None:
        # An exit repeats all that its enter and its progress reports said.
        for kind in (Progress.KIND, Enter.KIND, Exit.KIND):
            for entry in self._entries:
                if entry.kind == kind:
                    self._entries.remove(entry)
                    self.dropped += 1
                    if kind == Exit.KIND:
                        self.dropped_exits += 1
                    return
