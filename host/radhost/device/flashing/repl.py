"""MicroPython's raw REPL, by way of mpremote, with our own timeouts and without its printing."""

import ast
import io
import secrets
import struct
import time
from collections.abc import Callable, Generator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

import serial
from mpremote.transport import TransportError  # pyright: ignore[reportMissingTypeStubs]
from mpremote.transport_serial import SerialTransport  # pyright: ignore[reportMissingTypeStubs]

from radhost.device.flashing.port import BoardPort
from radhost.device.flashing.programs import program
from radhost.errors import UserError
from radhost.links.serial_port import PORT_ERRORS

_STOP = b"\x00\r\x03"  # A node heeds Ctrl-C only where a frame would begin, hence the zero.
_ENTER_RAW = b"\r\x01"
_LEAVE_RAW = b"\x02"
_END = b"\x04"  # Runs what was sent, or restarts the interpreter if nothing was.
_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n>"
_STOPS_SENT = 40
_RESET = "import machine, time\ntime.sleep(0.1)\nmachine.reset()"


class LinkLost(UserError):
    """The board reset or stopped answering. Another try may work."""


class NoPrompt(UserError):
    """Nothing on the port answers as MicroPython does."""


class BoardError(UserError):
    """The board raised an exception. This holds its last line."""


class _PatientPort:
    """What mpremote uses of a port. It expects a read to wait for all that it asks for."""

    def __init__(self, port: serial.Serial, timeout_s: float) -> None:
        self._port = port
        self._timeout_s = timeout_s
        self.write = port.write

    def inWaiting(self) -> int:
        return self._port.in_waiting

    def read(self, size: int) -> bytes:
        data = b""
        deadline = time.monotonic() + self._timeout_s
        while len(data) < size and time.monotonic() < deadline:
            data += self._port.read(size - len(data))
        return data


class _Transport(SerialTransport):
    """mpremote's transport on a port that is open already. Opening it again resets some boards."""

    def __init__(self, port: BoardPort, expect: Callable[[bytes], bytes]) -> None:
        self.serial: Any = _PatientPort(port.serial, port.timeout_s)
        self.use_raw_paste = True
        self._expect = expect

    def read_until(self, min_num_bytes: int, ending: bytes, *_: object, **__: object) -> bytes:
        return self._expect(ending)


class Repl:
    def __init__(self, port: BoardPort) -> None:
        self._port = port
        self._transport: Any = _Transport(port, self._expect)

    def take_over(self) -> None:
        """Stop any program and its watchdog, and start the interpreter afresh."""
        self.interrupt()
        self.run(program("watchdog"))
        with self._errors():
            self._port.serial.write(_END)
            # That runs boot.py, which may start a watchdog again, or never return.
            self._read_until(_RAW_BANNER, self._port.timeout_s / 5)
        self.interrupt()
        self.run(program("watchdog"))

    def interrupt(self) -> None:
        wait_s = self._port.timeout_s / _STOPS_SENT
        with self._errors():
            for _ in range(_STOPS_SENT):
                self._port.serial.write(_STOP + _ENTER_RAW)
                if self._read_until(_RAW_BANNER, wait_s).endswith(_RAW_BANNER):
                    break
            else:
                raise NoPrompt("no MicroPython prompt answers")
            # Answers to the other tries may still be on their way.
            mark = secrets.token_hex(4).encode()
            self._port.serial.write(b"print('%s')" % mark + _END)
            self._expect(mark + b"\r\n" + _END + _END)

    def run(self, code: str) -> bytes:
        with self._errors():
            printed, error = self._transport.exec_raw(code)
        if error:
            raise BoardError(error.decode(errors="replace").strip().splitlines()[-1])
        return printed

    def value(self, expression: str) -> Any:
        values = self.values(f"print(repr({expression}))")
        if len(values) != 1:
            raise LinkLost("the board's answer was garbled")
        return values[0]

    def values(self, code: str) -> list[Any]:
        """Runs the code, and gives the Python literals that it prints, one to a line."""
        printed = self.run(code)
        try:
            return [ast.literal_eval(line.decode()) for line in printed.strip().splitlines()]
        except (ValueError, SyntaxError):
            raise LinkLost("the board's answer was garbled") from None  # It may hold a key.

    def reset(self) -> None:
        """Start the board as at power-on. Its port may vanish."""
        with suppress(LinkLost), self._errors():
            self._transport.exec_raw_no_follow(_RESET)

    def restart(self) -> None:
        """Run main.py again. The port stays, so nothing that it prints is missed."""
        with self._errors():
            self._port.serial.write(_LEAVE_RAW + _END)
            self._expect(b"soft reboot\r\n")

    def _expect(self, ending: bytes) -> bytes:
        data = self._read_until(ending, self._port.timeout_s)
        if not data.endswith(ending):
            raise LinkLost("the board stopped answering")
        return data

    def _read_until(self, ending: bytes, wait_s: float) -> bytes:
        data = bytearray()
        deadline = time.monotonic() + wait_s
        while not data.endswith(ending) and time.monotonic() < deadline:
            data += self._port.serial.read(1)
        return bytes(data)

    @contextmanager
    def _errors(self) -> Generator[None]:
        try:
            with redirect_stdout(io.StringIO()):
                yield
        except (TransportError, struct.error) as error:
            raise LinkLost("the board stopped answering") from error
        except PORT_ERRORS as error:
            raise LinkLost("the port went away") from error
