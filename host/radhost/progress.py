"""Progress bars for long work.

They show only on a terminal, and only if the command asks. With -v, a line in the log takes the
place of each, because a bar and the log would overwrite each other.
"""

import logging
import sys
import threading
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

log = logging.getLogger(__name__)

QUIET_S = 1.0  # Work that ends sooner shows nothing.
_TICK_S = 0.25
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
    log.info("%s", label)
    is_terminal = sys.stderr and sys.stderr.isatty()
    if not (_is_wanted.get() and is_terminal) or log.isEnabledFor(logging.INFO):
        yield lambda _amount: None
        return
    from tqdm import tqdm

    layout = _LAYOUT if total else _LAYOUT_WITHOUT_END
    meter = tqdm(
        desc=label,
        total=total,
        delay=QUIET_S,
        leave=False,
        miniters=0,
        unit_scale=True,
        bar_format=layout,
    )
    is_over = threading.Event()

    def tick() -> None:
        """Redraws the bar, which would otherwise stand still through one long step."""
        while not is_over.wait(_TICK_S):
            meter.update(0)

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        # Past its total, a bar would lose its end.
        yield lambda amount: meter.update(min(amount, total - meter.n) if total else amount)
    finally:
        is_over.set()
        ticker.join()
        meter.close()


def each(items: Collection[Item], label: str) -> Iterator[Item]:
    with bar(label, len(items)) as advance:
        for item in items:
            yield item
            advance(1)
