"""Ends a long-running command between two steps, and not in the middle of one."""

import math
import signal
import time
from collections.abc import Callable, Generator
from contextlib import contextmanager

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def stop_condition(duration_s: float | None = None) -> Generator[Callable[[], bool]]:
    """Gives a test that turns true on Ctrl-C, SIGTERM or time-out. A second signal acts at once."""
    deadline = time.monotonic() + (duration_s or math.inf)

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler)

    def on_signal(*_: object) -> None:
        nonlocal deadline
        deadline = -math.inf
        restore()

    previous = {number: signal.getsignal(number) for number in _SIGNALS}
    for number in _SIGNALS:
        signal.signal(number, on_signal)
    try:
        yield lambda: time.monotonic() >= deadline
    finally:
        restore()
