"""Stops a fit that hangs, and shows the listener that the fitting process is alive."""

import _thread
import math
import signal
import threading
import time
from collections.abc import Callable, Generator
from contextlib import contextmanager

LONGEST_FIT_S = 120.0  # About twenty times the slowest fit on a desktop, for a small computer.
_PULSE_S = 1.0


class Overdue(Exception):
    """A fit has taken too long."""


class Watchdog:
    """Make it in the main thread, which does the fits. It takes over SIGTERM, which it ignores."""

    def __init__(self, pulse: Callable[[], None], longest_s: float) -> None:
        self.is_awaited = True  # The listener is reading, so there is someone to send a pulse to.
        self._pulse, self._longest_s = pulse, longest_s
        self._deadline = math.inf
        signal.signal(signal.SIGTERM, self._stop_if_overdue)
        threading.Thread(target=self._watch, daemon=True).start()

    @contextmanager
    def fit(self) -> Generator[None]:
        self._deadline = time.monotonic() + self._longest_s
        try:
            yield
        finally:
            self._deadline = math.inf

    def _stop_if_overdue(self, *_: object) -> None:
        if time.monotonic() > self._deadline:
            self._deadline = math.inf
            raise Overdue(f"it was stopped after {self._longest_s:g} s")

    def _watch(self) -> None:
        """A fit stuck in compiled code stops the pulses, and the listener ends the process."""
        while True:
            time.sleep(min(_PULSE_S, self._longest_s / 4))
            if time.monotonic() > self._deadline:
                _thread.interrupt_main(signal.SIGTERM)
            elif self.is_awaited:
                self._pulse()
