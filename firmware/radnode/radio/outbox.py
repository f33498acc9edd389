"""An outbox for a link with little room: it sends events in batches, the most important first."""

from radnode.node.outbox import Outbox
from radproto import const
from radproto.datagram import MESSAGE_OVERHEAD
from radproto.messages import Enter, Event, Exit, Progress

_RANKS = {Exit.KIND: 0, Enter.KIND: 1, Progress.KIND: 2}
_TRIES_PER_ROUND = const(4)  # After so many an event gives way, so that a dead downlink hides none.


class RadioOutbox(Outbox):
    """Where the plain outbox keeps each event's wait, this one keeps how often it was sent."""

    def __init__(self, capacity: int, first_progress_ms: int, longest_progress_ms: int) -> None:
        super().__init__(capacity)
        self._first_progress_ms = self._progress_ms = first_progress_ms
        self._longest_progress_ms = max(longest_progress_ms, first_progress_ms)
        self._progress_in_ms = 0

    def pass_time(self, elapsed_ms: int) -> None:
        self._progress_in_ms = max(self._progress_in_ms - elapsed_ms, 0)

    def post(self, event: Event) -> None:
        """Progress is thinned before it gets a number, so that the host does not wait for it."""
        if isinstance(event, Enter):
            self._progress_in_ms = self._progress_ms = self._first_progress_ms
        elif isinstance(event, Progress):
            if self._progress_in_ms:
                return
            self._progress_in_ms = self._progress_ms
            self._progress_ms = min(2 * self._progress_ms, self._longest_progress_ms)
        super().post(event)

    def batch(self, room: int) -> list[int]:
        """The places of the events to send next, in that many bytes."""
        tries, kinds = self._wait_us, self._kinds
        order = sorted(
            range(len(self)), key=lambda i: (tries[i] // _TRIES_PER_ROUND, _RANKS[kinds[i]], i)
        )
        places: list[int] = []
        for i in order:
            room -= MESSAGE_OVERHEAD + len(self._bodies[i])
            if room < 0:
                break
            places.append(i)
        return places

    def event_at(self, place: int) -> "tuple[int, bytes]":
        return self._kinds[place], self._bodies[place]

    def tries_at(self, place: int) -> int:
        return self._wait_us[place]

    def note_try(self, place: int) -> None:
        self._wait_us[place] += 1
