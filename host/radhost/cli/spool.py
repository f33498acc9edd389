"""Output on a thread of its own, so that a paused terminal or a pager holds up nothing."""

import queue
import threading
from collections.abc import Callable, Generator
from contextlib import contextmanager
from typing import TypeVar

_MOST_WAITING = 100_000  # Past this the caller does wait, and the nodes' outboxes take over.

Item = TypeVar("Item")


@contextmanager
def spooled(write: Callable[[Item], None]) -> Generator[Callable[[Item], None]]:
    """An error in `write` is raised by the next call, or at the end."""
    waiting: queue.Queue[Item | None] = queue.Queue(_MOST_WAITING)
    errors: list[Exception] = []

    def drain() -> None:
        while (item := waiting.get()) is not None:
            try:
                write(item)
            except Exception as error:
                errors.append(error)

    def put(item: Item) -> None:
        if errors:
            raise errors[0]
        waiting.put(item)

    thread = threading.Thread(target=drain, daemon=True)
    thread.start()
    try:
        yield put
    finally:
        waiting.put(None)
        thread.join()
    if errors:
        raise errors[0]
