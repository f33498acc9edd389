"""Small helpers for the text of messages."""

from collections.abc import Sequence


def plural(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def listed(items: Sequence[object], most: int = 10) -> str:
    return ", ".join(map(repr, items[:most])) + " and more" * (len(items) > most)


def printable(text: str) -> str:
    """Drops control characters, with which a name in a file could take over a terminal."""
    return "".join(filter(str.isprintable, text))
