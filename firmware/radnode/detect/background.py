"""Learning the background rate without learning a source, and the threshold that follows."""

from math import lgamma, log, sqrt

from radproto import const

_MEMORY_S = const(3600)
_BLOCK_S = const(60)  # Long enough that a weak source stands out from chance.
_GIVEN_WORTH_S = const(60)  # A background from the settings weighs as much as this much counting.
_FIRST_BLOCK_S = const(5)
_SURPRISE_SIGMA = const(3)
_CREEP_PER_S = 0.1 / 3600
_MOST_CREEP = 0.2


def threshold_for(rate_cps: float, window_s: float, false_per_day: float, limit: int) -> int:
    """The lowest threshold, up to `limit`, whose false enters stay within the budget.

    A sliding window reaches N when a pulse finds N - 1 others in it, which happens
    rate * P(N - 1) times a second. Logarithms keep this within single precision.
    """
    mean = rate_cps * window_s
    allowed = log(false_per_day / 86400 / rate_cps)
    threshold = int(mean) + 2
    while threshold < limit and (threshold - 1) * log(mean) - mean - lgamma(threshold) > allowed:
        threshold += 1
    return min(threshold, limit)


class Background:
    """An average over the last hour or so of quiet time; see docs/internals/detection.md."""

    def __init__(self, given_cps: "float | None") -> None:
        self._seconds = 0.0 if given_cps is None else _GIVEN_WORTH_S
        self._counts = (given_cps or 0.0) * self._seconds
        self._block_counts = self._waiting_counts = 0
        self._block_s = self._waiting_s = 0.0
        self._has_counted = self._after_pass = self._was_low = False
        self._crept = 0.0

    def rate(self) -> "float | None":
        return self._counts / self._seconds if self._seconds else None

    def upper_rate(self) -> "float | None":
        """Two standard errors above the rate, so that a young estimate keeps the budget too."""
        if not self._seconds:
            return None
        return (self._counts + 2 * sqrt(self._counts) + 2) / self._seconds

    def observe(self, counts: int, seconds: float, in_pass: bool) -> bool:
        """Take one stretch of counting. Returns whether the estimate may have changed."""
        near_pass = in_pass or self._after_pass
        self._after_pass = in_pass
        if not self._seconds:
            # The first stretch with counts in it may have begun before the detector had power.
            if self._has_counted and not near_pass and seconds >= _FIRST_BLOCK_S:
                self._counts, self._seconds = counts, seconds
            self._has_counted = self._has_counted or counts > 0
            return bool(self._seconds)
        # A source is felt before it starts a pass, so each stretch waits for the next.
        if not in_pass:
            self._block_counts += self._waiting_counts
            self._block_s += self._waiting_s
        self._waiting_counts, self._waiting_s = (0, 0.0) if near_pass else (counts, seconds)
        if self._block_s < min(self._seconds, _BLOCK_S):
            return False
        self._learn(self._block_counts, self._block_s)
        self._block_counts, self._block_s = 0, 0.0
        return True

    def _learn(self, counts: int, seconds: float) -> None:
        expected = self._counts / self._seconds * seconds
        margin = _SURPRISE_SIGMA * sqrt((expected + 1) * (1 + seconds / self._seconds))
        was_low, self._was_low = self._was_low, False
        if counts > expected + margin:
            # A source below the threshold, most likely. Creep, in case it is the weather.
            if self._crept < _MOST_CREEP:
                self._crept += _CREEP_PER_S * seconds
                self._counts *= 1 + _CREEP_PER_S * seconds
        elif counts < min(expected - margin, expected / 2):
            # What was learned held a source that has now gone. But no counts at all is a
            # dead tube, and a single low block is a tube that died or came back within it.
            if counts and was_low:
                self._counts, self._seconds = counts, seconds
            self._was_low = counts > 0 and not was_low
        else:
            self._crept = 0.0
            keep = min(1, (_MEMORY_S - seconds) / self._seconds)
            self._counts = self._counts * keep + counts
            self._seconds = self._seconds * keep + seconds
