"""Counts pulses by the second, with each second's live share, and keeps them in a ring.

Seconds count from the boot. Nothing here allocates, except to spoil seconds that are already kept.
"""

from radnode.detect.history_ring import HistoryRing
from radnode.detect.window import LEAD_US
from radnode.ticks import MASK, after, first_from
from radproto import const
from radproto.messages import WHOLLY_LIVE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

_SECOND_US = const(1_000_000)
_END = LEAD_US + _SECOND_US
# Past this many pulses in a second, a search for its end is quicker than counting on.
_FEW = const(4)


class History:
    """It is given the same pulses, times and gaps as the window."""

    def __init__(self, tick: int) -> None:
        self.ring = HistoryRing()
        self.second = 0  # The present one, which is not yet in the ring.
        self.count = 0  # Its pulses so far.
        self.spoiled_from = MASK  # The earliest second that has changed since it was kept.
        self.on_count: Callable[[int, int], None] | None = None  # A second, and its pulses.
        self._origin = (tick - LEAD_US) & MASK  # The present second begins `LEAD_US` after this.
        self._now = LEAD_US
        self._blind_us = 0
        self._spoiled_to = 0

    def pulses(self, ticks: "Sequence[int]", start: int, stop: int) -> None:
        if start >= stop:
            return
        origin, count, end = self._origin, self.count, _END
        last = (ticks[stop - 1] - origin) & MASK
        if last < end:
            count += stop - start
            start = stop
        while start < stop:
            t = (ticks[start] - origin) & MASK
            if t >= end:
                passed = (t - end) // _SECOND_US + 1
                if self._blind_us or self.on_count:
                    self._keep(count)
                else:
                    self.ring.add(self.second, count, WHOLLY_LIVE)
                self.second += passed
                end += passed * _SECOND_US
                count = 0
            elif count > _FEW:
                split = first_from(ticks, start, stop, origin, end)
                count += split - start
                start = split
                continue
            count += 1
            start += 1
        self.count = count
        self._move_on(end - _END, last)

    def advance(self, tick: int) -> None:
        """Every pulse before `tick` has been given."""
        t = (tick - self._origin) & MASK
        if t < _END:
            self._now = max(self._now, t)
            return
        self._keep(self.count)
        passed = (t - LEAD_US) // _SECOND_US
        self.second += passed
        self.count = 0
        self._move_on(passed * _SECOND_US, t)

    def skip(self, tick: int) -> None:
        """Nothing is known from the last time given up to `tick`."""
        t, second = (tick - self._origin) & MASK, self.second
        self._blind_us += max(min(t, _END) - self._now, 0)
        self.advance(tick)
        if self.second > second:
            self.ring.add_blind(second + 1, self.second)
            self._blind_us = self._now - LEAD_US

    def spoil(self, back_ms: int) -> None:
        """The present second is no data after all, nor is any that reaches into that much past."""
        into_ms = (self._now - LEAD_US) // 1000
        first = max(self.second + (into_ms - back_ms) // 1000, self._spoiled_to)
        if first < self.second:
            self.ring.add_blind(self.ring.forget_from(first), self.second)
            self.spoiled_from = min(self.spoiled_from, first)
        self._spoiled_to = self.second + 1
        self._blind_us = _SECOND_US

    def present(self) -> "tuple[int, int]":
        """The count and the live share of the present second so far."""
        share = self._share(self.count, self._now - LEAD_US)
        return self.count if share else 0, share

    def _share(self, count: int, length_us: int) -> int:
        if self._spoiled_to > self.second:
            return 0
        share = ((length_us - self._blind_us) * WHOLLY_LIVE + _SECOND_US // 2) // _SECOND_US
        return share or min(count, 1)  # A pulse shows that the second was not wholly blind.

    def _keep(self, count: int) -> None:
        share = self._share(count, _SECOND_US)
        self._blind_us = 0
        if not share:
            self.ring.add_blind(self.second, self.second + 1)
            return
        self.ring.add(self.second, count, share)
        if count and self.on_count:
            self.on_count(self.second, count)

    def _move_on(self, by_us: int, now: int) -> None:
        self._origin = after(self._origin, by_us)
        self._now = max(self._now, now) - by_us
