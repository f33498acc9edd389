"""Makes History messages: of the seconds not yet sent, and of those that the host has missed.

Each second is sent once without being asked for, so a host that never answers is not flooded. It is
the host that notices a gap, and says what it has stored.
"""

from radnode.ticks import MASK
from radproto import messages
from radproto.history import pack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from radnode.detect.history import History

FIXED_BYTES = 8  # Of a History's body, before its data.


class HistorySender:
    def __init__(self, history: "History", drain: "Callable[[], object]") -> None:
        """Packing takes milliseconds, so it calls `drain` meanwhile for the pulses that wait."""
        self._drain = drain
        self.unsent = 0  # The first second that has not been sent.
        self.stored = 0  # The host has all before this one.
        self._history = history
        self._missed_from = self._missed_to = 0
        self._changed_from = MASK

    def waiting_s(self) -> int:
        history = self._history
        if history.spoiled_from != MASK:
            self.unsent = min(self.unsent, history.spoiled_from)
            self._changed_from = min(self._changed_from, history.spoiled_from)
            history.spoiled_from = MASK
        return history.second - self.unsent

    def owed_s(self) -> int:
        return max(self._missed_to - self._missed_from, 0)

    def obey(self, request: messages.HistoryRequest) -> None:
        if request.first != messages.UNKNOWN_SECOND:
            self.stored = min(request.first, self._history.second)
        end = self.stored + request.seconds
        if request.seconds == messages.ALL_SECONDS or (request.seconds and end >= self.unsent):
            end = self.unsent
        self._missed_from, self._missed_to = self.stored, end
        # The host cannot know that it missed a second's second telling, so that is said once more.
        if self._changed_from < self.stored:
            self._missed_from = self.stored = self._changed_from
        self._changed_from = MASK

    def fresh(self, room: int, with_present: bool = False) -> messages.History:
        """As many of the unsent seconds as fit in `room` bytes of data."""
        history = self._history
        message = self.message(self.unsent, history.second + with_present, room)
        self.unsent = message.whole_end()
        return message

    def newest(self, first: int, room: int) -> messages.History:
        """Up to the present, from `first` if that fits. What it has to pass over is then owed."""
        end, is_owing = self._history.second, self.owed_s() > 0
        first = min(first, self.unsent)
        if is_owing and self._missed_to >= first:
            first = min(first, self._missed_from)
        while (message := self.message(first, end, room)).whole_end() < end:
            fitting = end - max(message.seconds * 7 // 8, 1)
            # Seconds that were sent before help only if they reach back to where a gap may begin.
            first = max(fitting, self.unsent, first + 1)
        if first > self.unsent:
            self._missed_from = self._missed_from if is_owing else self.unsent
            self._missed_to = first
        self._missed_to, self.unsent = min(self._missed_to, first), end
        return message

    def repair(self, room: int) -> messages.History:
        message = self.message(self._missed_from, self._missed_to, room)
        self._missed_from = message.whole_end()
        return message

    def message(self, first: int, end: int, room: int) -> messages.History:
        """It holds one second at least, unless the ring has lost them all."""
        history = self._history
        while True:
            oldest = history.ring.oldest()
            first = max(first, oldest)
            end = max(min(end, first + messages.ALL_SECONDS), first)
            seconds, places, counts, shares = history.ring.read(first, end, 2 * room)
            is_unfinished = first + seconds > history.second
            if is_unfinished:
                count, share = history.present()
                if count:
                    places.append(seconds - 1)
                    counts.append(count)
                shares += (seconds - 1, 1, min(share, messages.WHOLLY_LIVE - 1))
            self._drain()
            form, data = pack(seconds, places, counts, shares)
            self._drain()
            if len(data) <= room or seconds < 2:
                break
            end = first + max(seconds * room // len(data) * 7 // 8, 1)
        form |= messages.UNFINISHED * is_unfinished
        form |= messages.EARLIEST * (first <= max(self.stored, oldest))
        message = messages.History(first=first, seconds=seconds, form=form)
        message.data = data
        return message
