"""The site's recent counts by the second, on one clock. History may come late, or twice."""

import math

import numpy as np

from radhost.model.arrays import Floats
from radhost.model.history import History

KEPT_S = 5400  # More than a node keeps.
_MOST_OFFSET_S = 0.6  # Over a half, so that a clock near the middle does not flip back and forth.


class CountTable:
    """A ring of seconds, with a row for each node. A second that was never told is not live."""

    def __init__(self) -> None:
        self.end = -(1 << 62)  # The second after the newest.
        self._counts = np.zeros((0, KEPT_S), np.float32)
        self._live = np.zeros((0, KEPT_S), np.float32)
        self._offsets: dict[int, float] = {}

    def grow(self, nodes: int) -> None:
        if nodes > len(self._counts):
            more = (0, max(nodes - len(self._counts), len(self._counts) // 4)), (0, 0)
            self._counts, self._live = np.pad(self._counts, more), np.pad(self._live, more)

    def put(self, row: int, history: History) -> float:
        """Returns the first second that changed, or infinity if none did."""
        first = self._first_second(row, history.start)
        end = first + len(history.counts)
        if end > self.end:
            for _, ring in _pieces(max(self.end, end - KEPT_S), end):
                self._counts[:, ring] = self._live[:, ring] = 0
            self.end = end
        kept, changed = max(first, self.end - KEPT_S), math.inf
        counts, live = history.counts[kept - first :], history.live[kept - first :]
        for told, ring in _pieces(kept, end):
            # A second that was told unfinished must not replace its whole self, if it comes later.
            # But a node takes a second back, as no data, when it finds that it was faulty then.
            new, old = live[told].astype(np.float32), self._live[row, ring]
            is_news = (new > old) | ((new == 0) & (old > 0))
            if is_news.any():
                changed = min(changed, kept + told.start + int(is_news.argmax()))
                np.copyto(self._counts[row, ring], counts[told], "unsafe", is_news)
                np.copyto(self._live[row, ring], live[told], "unsafe", is_news)
        return changed

    def read(self, first: int, end: int, rows: slice) -> tuple[Floats, Floats]:
        """Those nodes' counts and live time, with a column for each second."""
        counts, live = np.zeros((2, len(self._counts[rows]), end - first))
        kept = max(first, self.end - KEPT_S)
        for wanted, ring in _pieces(kept, min(end, self.end)):
            counts[:, kept - first :][:, wanted] = self._counts[rows, ring]
            live[:, kept - first :][:, wanted] = self._live[rows, ring]
        return counts, live

    def _first_second(self, row: int, start: float) -> int:
        first = round(start - self._offsets.get(row, 0.0))
        if abs(start - first) > _MOST_OFFSET_S:
            first = round(start)
        self._offsets[row] = start - first
        return first


def _pieces(first: int, end: int) -> list[tuple[slice, slice]]:
    """These seconds in at most two runs: counted from the first, and as places in the ring."""
    at, length = first % KEPT_S, max(end - first, 0)
    head = min(length, KEPT_S - at)
    runs = [(slice(0, head), slice(at, at + head)), (slice(head, length), slice(0, length - head))]
    return runs[: (length > 0) + (length > head)]
