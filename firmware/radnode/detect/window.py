"""The exact sliding window, with its hold time.

The window holds at least N pulses for as long as the Nth newest is less than a window old.
So the last N timestamps decide everything, at any rate.

Times here are plain microseconds that never wrap. The caller keeps them between
`LEAD_US` and 2**29 with `rebase`, which makes zero a time that is too old to matter.
"""

from array import array

from radnode.detect.tally import Tally
from radnode.ticks import MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

LEAD_US = 400_000_000  # More than the longest window and hold together.


class Window:
    """Reports times half a window early, as a centred window would see them.

    A pass's tally covers the pulses after its reported enter, up to its reported exit.
    """

    def __init__(
        self,
        threshold: int,
        window_us: int,
        hold_us: int,
        on_enter: "Callable[[int], None]",
        on_exit: "Callable[[Tally, int, bool], None]",
    ) -> None:
        self.threshold = threshold
        self.inside = False  # From enter until the hold time has run out.
        self._window_us = window_us
        self._half_us = window_us // 2
        self._hold_us = hold_us
        self._on_enter = on_enter
        self._on_exit = on_exit
        self._ring = _empty_ring(threshold)
        self._oldest = 0  # Index of the oldest time, which the next pulse replaces.
        self._until = 0  # When the count falls below the threshold if no pulse comes.
        self._deadline = 0  # The last instant at which the pass can still resume.
        self._untallied = 0  # How many of the newest pulses may yet fall after the exit.
        self._tally = Tally(window_us)
        # Nobody knows during a dip whether it is the exit, so both answers are kept.
        self._before_dip = Tally(window_us)
        self._dipping = False

    def pulses(self, ticks: "Sequence[int]", start: int, stop: int, origin: int) -> None:
        """`origin` is the tick at time zero."""
        for i in range(start, stop):
            self.pulse((ticks[i] - origin) & MASK)

    def pulse(self, t: int) -> None:
        # This is `advance`, written out to save a call for each pulse.
        if self.inside and t > self._deadline:
            self._leave(self._until - self._half_us, False)
        ring = self._ring
        oldest = self._oldest
        ring[oldest] = t
        oldest += 1
        if oldest == self.threshold:
            oldest = 0
        self._oldest = oldest
        until = ring[oldest] + self._window_us
        if until > t:
            if self.inside:
                self._untallied += 1
            else:
                self._enter(t - self._half_us)
            self._until = until
            self._deadline = until + self._hold_us
            self._dipping = False
            self._tally_up_to(until - self._half_us)
        elif self.inside:
            self._dip()
            self._untallied += 1
            self._tally_up_to(t - self._half_us)

    def advance(self, now: int) -> None:
        """Every pulse before `now` has been given."""
        if self.inside and now > self._deadline:
            self._leave(self._until - self._half_us, False)

    def pause(self, now: int, length_us: int) -> None:
        """There is no data for a while from `now`: the window and the hold stand still."""
        self._shift_ring(length_us)
        if self.inside:
            if self._until > now:
                self._until += length_us
            else:
                self._dip()
            self._deadline += length_us
            self._tally.blind_us += length_us

    def cut(self, now: int) -> None:
        """The data ends at `now`: end any pass there, and forget the window."""
        if self.inside:
            self._leave(self.known_end(now), self._until > now)
        self._shift_ring(-now)

    def tally(self) -> Tally:
        """The summary of the open pass, up to `known_end`."""
        return self._before_dip if self._dipping else self._tally

    def known_end(self, now: int) -> int:
        return min(self._until - self._half_us, now)

    def rebase(self, shift_us: int) -> None:
        """From here on the caller's times are smaller by `shift_us`."""
        self._shift_ring(-shift_us)
        if self.inside:
            self._until -= shift_us
            self._deadline -= shift_us
            self._tally.rebase(shift_us)
            if self._dipping:
                self._before_dip.rebase(shift_us)

    def try_threshold(self, threshold: int, now: int) -> None:
        """Change the threshold, unless that would itself alter or start a pass."""
        if self.inside or threshold == self.threshold:
            return
        held = self._count_after(now - self._window_us)
        if held < threshold:
            try:
                ring = _empty_ring(threshold)
            except MemoryError:
                return  # Counting on at the old threshold is better than stopping.
            for age in range(1, held + 1):
                ring[-age] = self._ring[self._oldest - age]
            self._ring = ring
            self._oldest = 0
            self.threshold = threshold

    def _enter(self, start: int) -> None:
        self.inside = True
        self._untallied = self._count_after(start)
        self._tally.restart(start)
        self._on_enter(start)

    def _leave(self, end: int, cut: bool) -> None:
        self.inside = False
        self._on_exit(self.tally(), end, cut)

    def _dip(self) -> None:
        if not self._dipping:
            self._dipping = True
            self._before_dip.copy_results(self._tally)

    def _tally_up_to(self, horizon: int) -> None:
        untallied = self._untallied
        while untallied:
            t = self._ring[self._oldest - untallied]
            if t > horizon:
                break
            self._tally.add(t)
            untallied -= 1
        self._untallied = untallied

    def _count_after(self, start: int) -> int:
        fewest, most = 0, self.threshold
        while fewest < most:
            count = (fewest + most + 1) // 2
            if self._ring[self._oldest - count] > start:
                fewest = count
            else:
                most = count - 1
        return fewest

    def _shift_ring(self, by_us: int) -> None:
        ring = self._ring
        for i in range(self.threshold):
            t = ring[i] + by_us
            ring[i] = t if t > 0 else 0


def _empty_ring(size: int) -> "array[int]":
    # Any small times are too old to matter, and a range takes no memory of its own.
    return array("i", range(size))
