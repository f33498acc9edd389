"""Simulated time. Wires, air, boards and replays all run on this one discrete-event scheduler."""

import heapq
import math
from collections.abc import Callable
from functools import partial
from itertools import count

Action = Callable[[], object]


class Scheduler:
    """Actions run in order of time, and those for one time in the order of their scheduling."""

    def __init__(self, start: float = 0.0) -> None:
        self.now = start
        self._agenda: list[tuple[float, int, Action]] = []
        self._order = count()

    def at(self, t: float, action: Action) -> None:
        heapq.heappush(self._agenda, (t, next(self._order), action))

    def run_until(self, end: float) -> None:
        while self._agenda and self._agenda[0][0] <= end:
            t, _, action = heapq.heappop(self._agenda)
            self.now = max(self.now, t)
            action()
        self.now = end


class Wakeup:
    """Runs an action once, at the earliest of the times asked for since it last ran."""

    def __init__(self, scheduler: Scheduler, action: Action) -> None:
        self._scheduler = scheduler
        self._action = action
        self._due_at = math.inf

    def by(self, t: float) -> None:
        if t < self._due_at:
            self._due_at = t
            self._scheduler.at(t, partial(self._run, t))

    def _run(self, t: float) -> None:
        if t == self._due_at:  # Otherwise an earlier time has taken this one's place.
            self._due_at = math.inf
            self._action()
