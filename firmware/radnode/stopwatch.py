"""Counts milliseconds, for times longer than the ticks can count."""

from radnode.ticks import after, since


class Stopwatch:
    """It must be read at least every 17 minutes."""

    def __init__(self, now: int) -> None:
        self._read_to = now

    def lap_ms(self, now: int) -> int:
        """Whole milliseconds since the last lap. The rest is left for the next."""
        elapsed_ms = since(now, self._read_to) // 1000
        self._read_to = after(self._read_to, 1000 * elapsed_ms)
        return elapsed_ms
