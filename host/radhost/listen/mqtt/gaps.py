"""Tracks the gaps in one stream's frame numbers, and so tells a new frame from a duplicate."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field

from radhost.listen.mqtt.messages import MOST_PER_ASK

MOST_GAPS = 1000  # Beyond this many, gaps are merged.
_LOOK_BACK = 10_000  # How many earlier frames to ask for when a stream is new to this listener.


@dataclass
class GapTracker:
    """The spool stores these fields by name."""

    highest: int  # The highest number that is known to have been published.
    gaps: list[list[int]] = field(default_factory=list[list[int]])  # Each one's first and last.
    waived: int = 0  # Gaps up to here have timed out: they are asked for, but hold nothing up.
    newest: float = 0.0  # The latest time at which a frame was sent.

    @classmethod
    def starting_at(cls, n: int) -> "GapTracker":
        return cls(max(n - 1 - _LOOK_BACK, 0))

    @property
    def blocked_at(self) -> float:
        """The first missing number that later frames wait for, or infinity."""
        return next((first for first, last in self.gaps if last > self.waived), math.inf)

    @property
    def missing(self) -> int:
        return sum(last - first + 1 for first, last in self.gaps)

    def expect(self, last: int) -> None:
        """Note that every frame up to `last` has been published."""
        if last > self.highest:
            self.gaps.append([self.highest + 1, last])
            self.highest = last
            self._bound()

    def add(self, n: int, sent: float) -> bool:
        """Note that frame `n` has come. Gives False if it is a duplicate."""
        is_newest, self.newest = sent > self.newest, max(sent, self.newest)
        at = bisect_right(self.gaps, n, key=lambda gap: gap[0]) - 1
        if n > self.highest:
            self.expect(n - 1)
            self.highest = n
        elif at >= 0 and n <= self.gaps[at][1]:
            first, last = self.gaps[at]
            self.gaps[at : at + 1] = [g for g in ([first, n - 1], [n + 1, last]) if g[0] <= g[1]]
            self._bound()
        elif is_newest:  # An old number on a new frame: the publisher was restored from a backup.
            self.highest, self.waived = n, min(self.waived, n)
            del self.gaps[at + 1 :]
        else:
            return False
        return True

    def wanted(self) -> tuple[int, int] | None:
        """What to ask for next: the first gap that holds others up, or else the first."""
        if not self.gaps:
            return None
        first = self.gaps[0][0] if self.blocked_at == math.inf else int(self.blocked_at)
        return first, min(first + MOST_PER_ASK - 1, self.gaps[-1][1])

    def _bound(self) -> None:
        """Merge the last two gaps if there are too many. What lay between is asked for again."""
        if len(self.gaps) > MOST_GAPS:
            self.gaps[-2:] = [[self.gaps[-2][0], self.gaps[-1][1]]]
