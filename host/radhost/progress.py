"""Progress bars for long work. They show only on a terminal, and only if the command asks."""

import sys
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

_QUIET_S = 1.0  # Work that ends sooner shows nothing.
_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {remaining} left"
_LAYOUT_WITHOUT_END = "{desc}: {n_fmt} in {elapsed}"

_is_wanted = ContextVar("is_wanted", default=False)

Item = TypeVar("Item")


@contextmanager
def shown() -> Generator[None]:
    """Bars may appear within this block, in this thread."""
    token = _is_wanted.set(True)
    try:
        yield
    finally:
        _is_wanted.reset(token)


@contextmanager
def bar(label: str, total: float | None) -> Generator[Callable[[float], object]]:
    """Gives a function to call with each amount that is done. The bar is wiped at the end."""
    if not (_is_wanted.get() and sys.stderr and sys.stderr.isatty()):
        yield lambda _amount: None
        return
    from tqdm import tqdm

    layout = _LAYOUT if total else _LAYOUT_WITHOUT_END
    with tqdm(
        desc=label, total=total, delay=_QUIET_S, leave=False, unit_scale=True, bar_format=layout
    ) as meter:
        yield meter.update


def each(items: Collection[Item], label: str) -> Iterator[Item]:
    with bar(label, len(items)) as advance:
        for item in items:
            yield item
            advance(1)
