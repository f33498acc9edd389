"""The site's recent counts by the second, on one clock. History may come late, or twice."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from radhost.model.arrays import Floats
from radhost.model.history import History, is_news

KEPT_S = 5400  # More than a node keeps.
_MOST_OFFSET_S = 0.6  # Over a half, so that a clock near the middle does not flip back and forth.
_COUNTS, _LIVE, _OFFSET = range(3)


@dataclass(frozen=True)
class Seconds:
    """Some nodes' counts: a row for each node, and a column for each second."""

    counts: Floats
    live: Floats
    offsets: Floats  # How long after the column's whole second the node's own began.
    joins: Floats  # 1 where a count log gave it in one interval with the second before, else 0.

    @property
    def tables(self) -> tuple[Floats, Floats, Floats, Floats]:
        return self.counts, self.live, self.offsets, self.joins

    def columns(self, first: int, end: int) -> "Seconds":
        return Seconds(*(one[:, first:end] for one in self.tables))


# It gives these nodes' counts, from one second up to another.
ReadCounts = Callable[[Sequence[int], int, int], Seconds]
# It gives every history that reaches into the time between these two, in the order told.
ReadHistories = Callable[[float, float], Iterable[History]]


class CountTable:
    """A ring of seconds, with a row for each node. A second that was never told is not live."""

    def __init__(self, kept_s: int = KEPT_S) -> None:
        self.end = -(1 << 62)  # The second after the newest.
        self._kept_s = kept_s
        self._ring = np.zeros((3, 0, kept_s), np.float32)
        self._offsets: dict[int, float] = {}

    def grow(self, nodes: int) -> None:
        if nodes > (rows := self._ring.shape[1]):
            self._ring = np.pad(self._ring, ((0, 0), (0, max(nodes - rows, rows // 4)), (0, 0)))

    def put(self, row: int, history: History) -> float:
        """Returns the first second that changed, or infinity if none did."""
        first = self._first_second(row, history.start)
        end = first + len(history.counts)
        if end > self.end:
            for _, ring in self._pieces(max(self.end, end - self._kept_s), end):
                self._ring[:_OFFSET, :, ring] = 0
            self.end = end
        kept, changed = max(first, self.end - self._kept_s), math.inf
        counts, live = history.counts[kept - first :], history.live[kept - first :]
        for told, ring in self._pieces(kept, end):
            new, held = live[told].astype(np.float32), self._ring[:, row, ring]
            news = is_news(new, held[_LIVE])
            if news.any():
                changed = min(changed, kept + told.start + int(news.argmax()))
                np.copyto(held[_COUNTS], counts[told], "unsafe", news)
                np.copyto(held[_LIVE], new, where=news)
                held[_OFFSET] = self._offsets[row]
        return changed

    def read(self, first: int, end: int, rows: slice) -> tuple[Floats, Floats]:
        """Those nodes' counts and live time, with a column for each second."""
        counts, live = self._columns(first, end, slice(_OFFSET), rows)
        return counts, live

    def seconds(self, rows: Sequence[int], first: int, end: int) -> Seconds:
        each = [self._columns(first, end, slice(3), slice(row, row + 1)) for row in rows]
        counts, live, offsets = np.concatenate(each, axis=1)
        return Seconds(counts, live, offsets, np.zeros((len(rows), end - first)))

    def _columns(self, first: int, end: int, layers: slice, rows: slice) -> Floats:
        held, kept = self._ring[layers, rows], max(first, self.end - self._kept_s)
        columns = np.zeros((*held.shape[:2], end - first))
        for wanted, ring in self._pieces(kept, min(end, self.end)):
            columns[..., kept - first :][..., wanted] = held[..., ring]
        return columns

    def _first_second(self, row: int, start: float) -> int:
        first = round(start - self._offsets.get(row, 0.0))
        if abs(start - first) > _MOST_OFFSET_S:
            first = round(start)
        self._offsets[row] = start - first
        return first

    def _pieces(self, first: int, end: int) -> list[tuple[slice, slice]]:
        """These seconds in at most two runs: counted from the first, and as places in the ring."""
        at, length = first % self._kept_s, max(end - first, 0)
        head = min(length, self._kept_s - at)
        runs = [(slice(0, head), slice(at, at + head)), (slice(head, length), slice(length - head))]
        return runs[: (length > 0) + (length > head)]


def counts_from(
    histories: ReadHistories, intervals: Mapping[int, Floats] | None = None
) -> ReadCounts:
    """For a recording, of which only the part that is asked for is held.

    `intervals` has the starts of a coarse count log's, by node.
    """

    def read(nodes: Sequence[int], first: int, end: int) -> Seconds:
        table, rows = CountTable(end - first + 2), {node: row for row, node in enumerate(nodes)}
        table.grow(len(nodes))
        for one in histories(first - 1, end + 1):
            if one.node in rows and len((part := one.during(first - 1, end)).counts):
                table.put(rows[one.node], part)
        seconds = table.seconds(range(len(nodes)), first, end)
        for node, starts in (intervals or {}).items():
            if node in rows:
                within = starts.searchsorted(np.arange(first - 1, end) + 0.5)
                seconds.joins[rows[node]] = np.diff(within) == 0
        return seconds

    return read
