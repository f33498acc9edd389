"""Notices counts that rise above the background while staying below the threshold: Page's CUSUM.

For a rise from a rate b to r b, a second with n pulses adds n ln r - (r - 1) b to a log-likelihood
ratio that never falls below zero. The score is that over ln r, in 256ths of a pulse, so that a
second takes only small integers. docs/internals/history.md gives its false rate and its speed.
"""

from math import log, sqrt

from radproto import const

_PULSE = const(256)
_MOST_COUNTS = const(1 << 21)
_FALSE_S = const(3000)  # With the overshoot, false ones come about three times this far apart.
_MEMORY_S = const(300)


class Cusum:
    def __init__(self) -> None:
        self.is_high = False  # It stays so until `settle`.
        self._score = self._drift = self._limit = 0
        self._second = self._tuned_at = self._counts = 0
        self._recent = 0.0

    def add(self, second: int, count: int) -> None:
        """Takes each second that has pulses."""
        count = min(count, _MOST_COUNTS)
        self._counts = min(self._counts + count, _MOST_COUNTS * _PULSE)
        empty, self._second = second - self._second - 1, second
        if self._limit:
            drift = self._drift
            score = self._score - empty * drift if empty <= self._score // drift else 0
            self._score = min(max(score + count * _PULSE - drift, 0), self._limit)
            self.is_high = self.is_high or self._score == self._limit

    def pulses_to_go(self) -> int:
        """It cannot become high with fewer."""
        return (self._limit - self._score) // _PULSE if self._limit else _MOST_COUNTS

    def settle(self) -> None:
        """The rise has been told. If it lasts, half the evidence is enough to tell it again."""
        self.is_high = False
        self._score = min(self._score, self._limit >> 1)

    def tune(self, background: "float | None", second: int) -> None:
        """The recent rate stands in for a lower background, so that rain is not news for hours."""
        seconds, counts = second - self._tuned_at, self._counts
        if not seconds:
            return
        self._tuned_at, self._counts = second, 0
        if background is None:
            return
        recent = self._recent or background
        # A strong source must not leave the node dull long after it has gone.
        seen = min(counts / seconds, 2.5 * max(background, recent, 0.01))
        self._recent = recent + (seen - recent) * seconds / (seconds + _MEMORY_S)
        rate = min(max(background, self._recent, 0.01), _MOST_COUNTS // 2)
        rise = min(max(1 + sqrt(0.7 / rate), 1.5), 4)
        weight = log(rise)
        self._drift = int(_PULSE * rate * (rise - 1) / weight)
        self._limit = int(_PULSE * log(_FALSE_S * rate * (rise - 1 - weight)) / weight)
