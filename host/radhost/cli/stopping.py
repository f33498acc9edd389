"""Ends a long-running command between two steps, and not in the middle of one."""

import math
import signal
import time
from collections.abc import Generator
from contextlib import contextmanager
from dataclasses import dataclass

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@dataclass
class Stop:
    deadline: float

    def __call__(self) -> bool:
        return time.monotonic() >= self.deadline

    def is_signalled(self) -> bool:
        return self.deadline == -math.inf


@contextmanager
def stop_condition(duration_s: float | None = None) -> Generator[Stop]:
    """Gives a test that turns true on Ctrl-C, SIGTERM or time-out. A second signal acts at once."""
    stop = Stop(time.monotonic() + (duration_s or math.inf))

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler)

    def on_signal(*_: object) -> None:
        stop.deadline = -math.inf
        restore()

    previous = {number: signal.getsignal(number) for number in _SIGNALS}
    for number in _SIGNALS:
        signal.signal(number, on_signal)
    try:
        yield stop
    finally:
        restore()
