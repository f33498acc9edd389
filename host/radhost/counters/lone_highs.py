"""Guards counts that have no check of their own, in which one wrong bit looks like a source."""

import math
from collections import deque

_MEMORY_S = 30
_NEXT_WITHIN_S = 1.5
_LEAST_WING = 0.05  # Of a passing source's second, in one of the two beside it.


class LoneHighFilter:
    """A source also raises a second beside its highest. A high one waits for that, or is lost."""

    def __init__(self) -> None:
        self._recent = deque[int](maxlen=_MEMORY_S)
        self._held: list[int] = []  # Each is far higher than the one before.
        self._last, self._last_at = 0, -math.inf

    def take(self, count: int, now: float) -> tuple[int, ...]:
        """The seconds that can now be believed. The last of them is this one."""
        mean = sum(self._recent) / max(len(self._recent), 1)

        def bears_out(wing: int, high: int) -> bool:
            return wing > mean + 2 * math.sqrt(mean) + 1 and wing >= _LEAST_WING * high

        is_next = now - self._last_at <= _NEXT_WITHIN_S
        if not is_next or (self._held and not bears_out(count, self._last)):
            self._held, self._last = [], 0
        is_doubted = count > mean + 4 * math.sqrt(mean) + 3 and not bears_out(self._last, count)
        self._last, self._last_at = count, now
        self._held.append(count)
        if is_doubted:
            return ()
        believed, self._held = tuple(self._held), []
        self._recent.extend(believed)
        return believed
