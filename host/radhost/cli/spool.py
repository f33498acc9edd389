"""Writes output on a thread of its own, so that a paused terminal or a pager holds up nothing."""

import queue
import threading
from collections.abc import Callable, Generator
from contextlib import contextmanager
from typing import TypeVar

MOST_WAITING = 100_000  # The items that may be queued for a writer that has stalled.

Item = TypeVar("Item")


@contextmanager
def spooled(
    write: Callable[[Item], None], in_place_of_lost: Callable[[int], Item] | None = None
) -> Generator[Callable[[Item], None]]:
    """Gives a function that queues an item for `write`, and waits for the queue at the end.

    When the queue is full the caller waits, and the nodes keep their events meanwhile. With
    `in_place_of_lost`, items are dropped instead, and it makes one that says how many.
    An error in `write` is raised by the next call, or at the end.
    """
    waiting: queue.Queue[Item | None] = queue.Queue(MOST_WAITING)
    errors: list[Exception] = []
    lost = 0

    def drain() -> None:
        while (item := waiting.get()) is not None:
            try:
                write(item)
            except Exception as error:
                errors.append(error)

    def tell_of_lost() -> None:
        nonlocal lost
        if lost and in_place_of_lost:
            waiting.put(in_place_of_lost(lost))
            lost = 0

    def put(item: Item) -> None:
        nonlocal lost
        if errors:
            raise errors[0]
        if in_place_of_lost and waiting.qsize() + 2 > MOST_WAITING:  # It may take two places.
            lost += 1
        else:
            tell_of_lost()
            waiting.put(item)

    thread = threading.Thread(target=drain, daemon=True)
    thread.start()
    try:
        yield put
    finally:
        tell_of_lost()
        waiting.put(None)
        thread.join()
    if errors:
        raise errors[0]
