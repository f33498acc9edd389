"""Waiting without blocking, on microsecond ticks that wrap at 2^30."""

_MASK = 0x3FFFFFFF
_FIRST_PAUSE_US = 100_000
_LONGEST_PAUSE_US = 60_000_000


def between(then: int, now: int) -> int:
    """Negative if `then` is still to come. Right for up to 8.9 minutes either way."""
    us = (now - then) & _MASK
    return us if us <= _MASK >> 1 else us - _MASK - 1


def longer_pause(pause_us: int) -> int:
    """Before the next reset, after one more failure in a row. Begin with 0."""
    return min(max(2 * pause_us, _FIRST_PAUSE_US), _LONGEST_PAUSE_US)


class Timer:
    """It is over until it is started. However long it is left, it errs by at most its length."""

    def __init__(self) -> None:
        self._began = self._length_us = 0

    def start(self, now: int, length_us: int) -> None:
        self._began, self._length_us = now, length_us

    def elapsed_us(self, now: int) -> int:
        return (now - self._began) & _MASK

    def is_over(self, now: int) -> bool:
        if self.elapsed_us(now) >= self._length_us:
            self._length_us = 0
        return not self._length_us
