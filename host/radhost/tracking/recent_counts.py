"""The history that the fitting process holds: up to a day, and less of a very large site."""

from collections.abc import Iterable, Sequence

from radhost.fusion.history.visits import LEAD_S, LONGEST_S
from radhost.model.count_table import CountTable, Seconds
from radhost.model.history import History

_MOST_NODE_SECONDS = 6_000_000  # 72 MB.
_LEAST_S = 1500  # A lead and a crossing.


class RecentCounts:
    def __init__(self, nodes: Iterable[int]) -> None:
        self._rows = {number: row for row, number in enumerate(nodes)}
        self.kept_s = min(max(_MOST_NODE_SECONDS // len(self._rows), _LEAST_S), LONGEST_S + LEAD_S)
        self._table = CountTable(self.kept_s)

    def put(self, history: History) -> float | None:
        """Returns the first second that changed, if any did."""
        if history.node not in self._rows:
            return None
        self._table.grow(len(self._rows))
        first = self._table.put(self._rows[history.node], history)
        return first if first < history.end + 1 else None

    def read(self, nodes: Sequence[int], first: int, end: int) -> Seconds:
        self._table.grow(len(self._rows))
        return self._table.seconds([self._rows[number] for number in nodes], first, end)
