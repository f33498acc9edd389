"""Small helpers for messages."""

from collections.abc import Sequence

_MOST_LISTED = 10


def plural(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def listed(nodes: Sequence[int]) -> str:
    return ", ".join(map(str, nodes[:_MOST_LISTED])) + " and more" * (len(nodes) > _MOST_LISTED)
