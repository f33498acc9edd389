"""Waiting without blocking, on microsecond ticks that wrap at 2^30."""

from radproto import const

MASK = 0x3FFFFFFF
_MOST_STALE_US = const(10_000_000)
_FIRST_PAUSE_US = const(100_000)
_LONGEST_PAUSE_US = const(60_000_000)


def between(then: int, now: int) -> int:
    """Negative if `then` is still to come. Right for up to 8.9 minutes either way."""
    us = (now - then) & MASK
    return us if us <= MASK >> 1 else us - MASK - 1


def longer_pause(pause_us: int) -> int:
    """The pause before the next reset, after one more failure in a row. Begin with 0."""
    return min(max(2 * pause_us, _FIRST_PAUSE_US), _LONGEST_PAUSE_US)


class Timer:
    """It is over until it is started. Left until the ticks wrap, it may run again."""

    def __init__(self) -> None:
        self._began = self._length_us = 0

    def start(self, now: int, length_us: int) -> None:
        self._began, self._length_us = now, length_us

    def elapsed_us(self, now: int) -> int:
        """`now` may be from before the start: a host gives the time at which bytes arrived."""
        us = (now - self._began) & MASK
        return us if us < MASK - _MOST_STALE_US else 0

    def is_over(self, now: int) -> bool:
        if self.elapsed_us(now) >= self._length_us:
            self._length_us = 0
        return not self._length_us
