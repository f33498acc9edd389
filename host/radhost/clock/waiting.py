"""Holds a boot's events back until its clock can be trusted.

A node's first frames may have sat in a buffer for hours, which only its reply to a probe reveals.
"""

import heapq
from itertools import count
from operator import itemgetter
from typing import Generic, TypeVar

from radhost.clock.boots import BootClock

FIRST_REPLY_S = 0.5  # After this, take the link to be one-way.

T = TypeVar("T")


class Waiting(Generic[T]):
    """However much is held, it costs nothing until it is due."""

    def __init__(self) -> None:
        self._places = count()
        self._ready: list[tuple[int, T]] = []
        self._held: dict[BootClock, list[tuple[int, T]]] = {}
        self._deadlines: list[tuple[float, int, BootClock]] = []

    def add(self, clock: BootClock, item: T) -> None:
        place = next(self._places)
        if clock.is_anchored:
            self._ready.append((place, item))
        elif clock in self._held:
            self._held[clock].append((place, item))
        else:
            self._held[clock] = [(place, item)]
            heapq.heappush(self._deadlines, (clock.first_heard + FIRST_REPLY_S, place, clock))

    def note_reply(self, clock: BootClock) -> None:
        if clock in self._held and clock.is_anchored:
            self._ready += self._held.pop(clock)

    def take(self, now: float) -> list[T]:
        """The items that need wait no longer, in the order in which they came."""
        ready, self._ready = self._ready, []
        while self._deadlines and self._deadlines[0][0] < now:
            ready += self._held.pop(heapq.heappop(self._deadlines)[2], ())
        return [item for _, item in sorted(ready, key=itemgetter(0))]
