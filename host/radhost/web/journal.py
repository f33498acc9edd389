"""Keeps the latest value of each item on the page, so that a reader can ask what has changed."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import takewhile

from radhost.web.messages import Change, Item, Key

MOST_REMOVALS = 2000  # A reader that has missed more removals than this starts afresh.


class Journal:
    """A value must not be changed once it is put, since readers encode it outside any lock."""

    def __init__(self, limits: Mapping[str, int]) -> None:
        """`limits` says how many items of each kind are kept. The oldest are dropped first."""
        self.revision = 0
        self.forgotten = Counter[str]()
        self._limits = limits
        self._keys: defaultdict[str, dict[Key, None]] = defaultdict(dict)
        self._changes: dict[tuple[str, Key], tuple[int, Item | None]] = {}  # Oldest first.
        self._removals: dict[tuple[str, Key], None] = {}
        self._horizon = 0  # Changes up to this revision are no longer all known.

    def put(self, kind: str, key: Key, value: Item) -> None:
        keys = self._keys[kind]
        keys[key] = None
        self._removals.pop((kind, key), None)
        self._note(kind, key, value)
        if len(keys) > self._limits[kind]:
            self.forgotten[kind] += 1
            self.remove(kind, next(iter(keys)))

    def remove(self, kind: str, key: Key) -> None:
        if key not in self._keys[kind]:
            return
        del self._keys[kind][key]
        self._note(kind, key, None)
        self._removals[kind, key] = None
        if len(self._removals) > MOST_REMOVALS:
            oldest = next(iter(self._removals))
            del self._removals[oldest]
            self._horizon, _ = self._changes.pop(oldest)

    def get(self, kind: str, key: Key) -> Item | None:
        return self._changes.get((kind, key), (0, None))[1]

    def items(self, kind: str) -> dict[Key, Item | None]:
        return {key: self.get(kind, key) for key in self._keys[kind]}

    def reaches_back_to(self, revision: int) -> bool:
        return self._horizon <= revision <= self.revision

    def since(self, revision: int) -> list[Change]:
        """The last change to each item after that revision, oldest first."""
        newer = takewhile(lambda item: item[1][0] > revision, reversed(self._changes.items()))
        return [(kind, key, value) for (kind, key), (_, value) in newer][::-1]

    def _note(self, kind: str, key: Key, value: Item | None) -> None:
        self.revision += 1
        self._changes.pop((kind, key), None)
        self._changes[kind, key] = self.revision, value
