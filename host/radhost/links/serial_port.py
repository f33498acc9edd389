"""A serial port that stamps what it reads, never blocks its user, and survives an unplug."""

import errno
import logging
import queue
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import serial

from radhost.links.modem_port import Modem
from radhost.links.port import Chunk

if sys.platform == "win32":
    PORT_ERRORS = (OSError, ValueError)
else:
    import termios

    PORT_ERRORS = (OSError, ValueError, termios.error)  # pyserial lets the last one through.

log = logging.getLogger(__name__)

_STARTS_LOW = sys.platform == "win32"  # Other systems raise DTR and RTS as they open a port.
_READ_TIMEOUT_S = 0.1
_RECONNECT_S = 0.5
_MOST_PER_READ = 4096
_WRITES_QUEUED = 256


@dataclass(frozen=True)
class PortOptions:
    baud: int = 115200
    dtr: bool = True
    rts: bool = True
    modem: Modem | None = None


@dataclass(frozen=True)
class PortChange:
    port: str
    connected: bool
    detail: str


class SerialPort:
    """It opens at once, so that a wrong name can be refused. It retries one that is not there."""

    def __init__(
        self,
        name: str,
        options: PortOptions,
        clock: Callable[[], float],
        inbox: "queue.Queue[Chunk | PortChange]",
    ) -> None:
        self._name = name
        self._options = options
        self._clock = clock
        self._inbox = inbox
        self._outbox: queue.Queue[bytes] = queue.Queue(_WRITES_QUEUED)
        self._closing = threading.Event()
        self.absence: str | None = None  # Why it could not be opened at first.
        try:
            self._serial = open_port(self._name, self._options)
        except PORT_ERRORS as error:
            self._serial, self.absence = serial.Serial(), advice(error)
        self._threads = [
            threading.Thread(target=loop, name=name, daemon=True)
            for loop in (self._read_loop, self._write_loop)
        ]
        for thread in self._threads:
            thread.start()

    def write(self, data: bytes) -> None:
        # All that is written is safe to lose: a node repeats what is not acknowledged.
        with suppress(queue.Full):
            self._outbox.put_nowait(data)

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join(5 * _READ_TIMEOUT_S)
        close_port(self._serial)

    def _read_loop(self) -> None:
        if self.absence is None:
            self._deliver(PortChange(self._name, True, "listening"))
        else:
            self._deliver(PortChange(self._name, False, f"{self.absence}; waiting for it"))
            self._reconnect()
        while not self._closing.is_set():
            try:
                data = self._read()
            except PORT_ERRORS as error:
                log.info("%s: reading failed: %s", self._name, error)
                self._deliver(PortChange(self._name, False, "lost; waiting for it to come back"))
                self._reconnect()
            else:
                if data:
                    self._deliver(Chunk(self._name, self._clock(), data))

    def _read(self) -> bytes:
        data = self._serial.read(1)
        # An error here must not cost the bytes in hand. The next read will meet it again.
        with suppress(*PORT_ERRORS):
            # A socket's `in_waiting` only says 1 for any amount.
            while data and len(data) < _MOST_PER_READ and (waiting := self._serial.in_waiting):
                data += self._serial.read(min(waiting, _MOST_PER_READ))
        return data

    def _reconnect(self) -> None:
        close_port(self._serial)
        while not self._closing.wait(_RECONNECT_S):
            try:
                self._serial = open_port(self._name, self._options)
            except PORT_ERRORS as error:
                log.debug("%s: still cannot be opened: %s", self._name, error)
            else:
                self._deliver(PortChange(self._name, True, "back"))
                return

    def _write_loop(self) -> None:
        while not (self._closing.is_set() and self._outbox.empty()):
            # It is the reader that reports a lost port. If that closes the port during a write,
            # pyserial raises one of the last two errors.
            with suppress(queue.Empty, *PORT_ERRORS, TypeError, AttributeError):
                data = self._outbox.get(timeout=_READ_TIMEOUT_S)
                self._serial.write(data)

    def _deliver(self, item: Chunk | PortChange) -> None:
        while not self._closing.is_set():
            with suppress(queue.Full):
                return self._inbox.put(item, timeout=_READ_TIMEOUT_S)
        return None


def open_port(
    name: str,
    options: PortOptions,
    write_timeout_s: float | None = None,
    read_timeout_s: float = _READ_TIMEOUT_S,
) -> serial.Serial:
    """Change no setting afterwards: Windows would set the port up again, and garble bytes.

    Most ESP32 boards are reset while RTS is high and DTR is low, so the lines go round that state.
    """
    port = serial.serial_for_url(name, options.baud, timeout=read_timeout_s, do_not_open=True)
    port.exclusive = True
    if not name.lower().startswith("rfc2217://"):  # pyserial refuses a write timeout there.
        port.write_timeout = write_timeout_s
    if _STARTS_LOW:
        port.dtr = port.rts = False  # A CP210x's driver may raise RTS first.
    else:
        port.dtr, port.rts = True, options.rts  # pyserial would lower DTR first.
    log.info("%s: opening at %d baud, DTR %s, RTS %s", name, options.baud, options.dtr, options.rts)
    port.open()
    try:
        _set_line(port, "dtr", options.dtr)
        _set_line(port, "rts", options.rts)
    except BaseException:
        close_port(port)
        raise
    return port


def close_port(port: serial.Serial) -> None:
    """Lowers RTS first. Windows would begin with DTR, which resets an ESP32."""
    with suppress(*PORT_ERRORS, TypeError):  # The last, if another thread has just closed it.
        _set_line(port, "rts", False)
        _set_line(port, "dtr", False)
    with suppress(*PORT_ERRORS):
        port.close()


def _set_line(port: serial.Serial, line: Literal["dtr", "rts"], is_high: bool) -> None:
    try:
        if getattr(port, line) != is_high:
            setattr(port, line, is_high)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTTY):  # A pseudo-terminal has no lines.
            raise


def advice(error: Exception) -> str:
    code = getattr(error, "errno", None)
    text = str(error)  # On Windows, pyserial gives the cause as text alone.
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        from serial.tools.list_ports import comports

        present = ", ".join(sorted(port.device for port in comports())) or "none"
        return f"no such port; plug the node in, or check the name (ports here: {present})"
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return "the port is busy; close the program that has it (Thonny, mpremote, radhost)"
    if code in (errno.EACCES, errno.EPERM):
        if sys.platform != "linux":
            return "permission denied; give your user access to the port"
        return (
            "permission denied; join the port's group, usually with "
            "`sudo usermod -aG dialout $USER`, then log in again"
        )
    if code == errno.EISDIR or "Could not configure port" in text:
        return "this is not a serial port; for a recorded log, use `radhost replay`"
    return f"cannot open it ({text}); check the name or URL, and that the other end is running"
