"""Which of one stream's numbered frames have come, and which are still wanted."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field

from radhost.listen.mqtt.payloads import MOST_PER_ASK

LOOK_BACK = 10_000  # A stream that is new to this listener is taken up so many frames back.
_MOST_GAPS = 1000


@dataclass
class Numbering:
    highest: int  # That is known to have been published.
    gaps: list[list[int]] = field(default_factory=list[list[int]])  # First and last, in order.
    waived: int = 0  # Gaps up to here are still asked for, but hold nothing up.
    newest: float = 0.0  # The latest time at which a frame was sent.

    @classmethod
    def starting_at(cls, n: int) -> "Numbering":
        return cls(max(n - 1 - LOOK_BACK, 0))

    @property
    def barrier(self) -> float:
        """Frames below this number have no gap before them that is waited for."""
        return next((first for first, last in self.gaps if last > self.waived), math.inf)

    @property
    def missing(self) -> int:
        return sum(last - first + 1 for first, last in self.gaps)

    def expect(self, last: int) -> None:
        if last > self.highest:
            self.gaps.append([self.highest + 1, last])
            self.highest = last
            self._bound()

    def add(self, n: int, sent: float) -> bool:
        """False for a frame that has come before."""
        is_newest, self.newest = sent > self.newest, max(sent, self.newest)
        at = bisect_right(self.gaps, n, key=lambda gap: gap[0]) - 1
        if n > self.highest:
            self.expect(n - 1)
            self.highest = n
        elif at >= 0 and n <= self.gaps[at][1]:
            first, last = self.gaps[at]
            self.gaps[at : at + 1] = [g for g in ([first, n - 1], [n + 1, last]) if g[0] <= g[1]]
            self._bound()
        elif is_newest:  # No copy, so the publisher was put back to a backup.
            self.highest, self.waived = n, min(self.waived, n)
            del self.gaps[at + 1 :]
        else:
            return False
        return True

    def wanted(self) -> tuple[int, int] | None:
        """What to ask for next: the first gap that holds others up, or else the first."""
        if not self.gaps:
            return None
        first = self.gaps[0][0] if self.barrier == math.inf else int(self.barrier)
        return first, min(first + MOST_PER_ASK - 1, self.gaps[-1][1])

    def _bound(self) -> None:
        """Two gaps become one, and what lay between them is asked for again."""
        if len(self.gaps) > _MOST_GAPS:
            self.gaps[-2:] = [[self.gaps[-2][0], self.gaps[-1][1]]]
