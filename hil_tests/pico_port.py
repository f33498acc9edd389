"""The emulated Pico behind a pseudo-terminal, so that real commands can be run against it.

    with PicoPort(uf2, tmp_path / "pico") as port:
        subprocess.run(["radhost", "flash", port.path, "--node", "1", "--timeout", "120"])
        with port.paused() as pico:
            pico.pulse(2, [pico.now_s + 0.1], 5e-6)

The emulator runs in a thread, so run commands in processes of their own.
"""

import os
import threading
import time
from contextlib import ExitStack, contextmanager, suppress

from hil_tests.pico import Pico
from radhost.sim.emulate import pseudo_terminal

_LONGEST_LEAP_S = 0.005
_UNPLUGGED_S = 0.3  # In real time. Enumeration is never quicker.


class _PacedPico(Pico):
    def short_step(self):
        """A sleeping CPU would leap to its watchdog's bite, or stand still if nothing is due."""

        def end_step():
            nonlocal is_cut_short
            is_cut_short = self._simulator.stopped = True

        is_cut_short = False
        alarm = self._clock.create_alarm(end_step)
        alarm.schedule(_LONGEST_LEAP_S * 1e9)
        try:
            self.step()
        except RuntimeError:
            if not is_cut_short:
                raise
            self._simulator.stopped = False
        alarm.cancel()


class PicoPort:
    """As with USB, `path` vanishes at a reset and returns. Its clock never outruns real time."""

    def __init__(self, uf2, path, flash=None):
        self.path = path
        self.received = bytearray()  # All that the host has sent.
        self.console = bytearray()  # All that the Pico has sent to the port.
        self._pico = _PacedPico(uf2, flash)
        self._plug = ExitStack()
        self._terminal = None
        self._connection = None
        self._unplugged_at = 0.0
        self._unread = bytearray()
        self._running, self._turnstile = threading.Lock(), threading.Lock()
        self._closing = False
        self._error = None
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._follow_usb()
        self._thread.start()
        return self

    def __exit__(self, *error):
        self._closing = True
        self._thread.join()
        self._unplug()
        if self._error:
            raise self._error

    @contextmanager
    def paused(self):
        """Gives the Pico, which runs only as the caller steps it until the block ends."""
        with self._turnstile, self._running:
            yield self._pico
            self._follow_usb()

    def pulse(self, pin, offsets_s, width_s, active=False):
        """Pulses at these offsets from now. Gives now, on the emulator's clock."""
        with self.paused() as pico:
            pico.pulse(pin, [pico.now_s + offset for offset in offsets_s], width_s, active)
            return pico.now_s

    def power_cycle(self):
        with self.paused() as pico:
            pico.reset()
        self.until(self.path.exists)

    def wait(self, seconds):
        """On the emulator's clock."""
        end_s = self._pico.now_s + seconds
        self.until(lambda: self._pico.now_s >= end_s, timeout_s=60 + 200 * seconds)

    def until(self, is_done, timeout_s=120):
        deadline = time.monotonic() + timeout_s
        while not is_done():
            if self._error:
                raise self._error
            if time.monotonic() > deadline:
                raise TimeoutError(f"the Pico last said {bytes(self.console[-300:])}")
            time.sleep(0.02)

    def _serve(self):
        try:
            while not self._closing:
                # Without the turnstile, this loop would take the lock again before `paused` could.
                with self._turnstile:
                    self._running.acquire()
                try:
                    ahead_s = self._step()
                finally:
                    self._running.release()
                time.sleep(max(0, ahead_s))
        except Exception as error:
            self._error = error
            self._unplug()

    def _step(self):
        """Gives how far the emulator's clock gained on real time."""
        pico = self._pico
        began, began_s = time.monotonic(), pico.now_s
        pico.short_step()
        self._follow_usb()
        if self._terminal is not None:
            self._exchange()
        return pico.now_s - began_s - (time.monotonic() - began)

    def _exchange(self):
        with suppress(BlockingIOError):
            data = os.read(self._terminal, 4096)
            self.received += data
            self._pico.send(data)
        output = self._pico.take_output()
        self.console += output
        self._unread += output
        with suppress(BlockingIOError):
            del self._unread[: os.write(self._terminal, self._unread)]

    def _follow_usb(self):
        connection = self._pico.connections if self._pico.is_connected else None
        if self._terminal is not None and connection != self._connection:
            self._unplug()
        is_rested = time.monotonic() > self._unplugged_at + _UNPLUGGED_S
        if self._terminal is None and connection is not None and is_rested:
            self._terminal = self._plug.enter_context(pseudo_terminal(self.path))
            self._connection = connection

    def _unplug(self):
        self._plug.close()
        self._terminal, self._unplugged_at = None, time.monotonic()
        self._unread.clear()
