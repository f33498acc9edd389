"""Speaks a dialect on a serial port, and opens that port again for as long as it takes."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import serial

from radhost.counters.counts import Tell
from radhost.counters.dialect import Dialect
from radhost.links.serial_port import (
    PORT_ERRORS,
    PortChange,
    PortOptions,
    advice,
    close_port,
    open_port,
)

log = logging.getLogger(__name__)

MUTE_S = 10.0  # Sooner than the listener would advise, which it does as for a flashed node.
_READ_S = 0.02
_MOST_PER_READ = 4096
_RECONNECT_S = 0.5
_CLOSE_S = 1.0


class SerialReader:
    def __init__(
        self,
        name: str,
        dialect: Callable[[], Dialect],
        options: PortOptions,
        clock: Callable[[], float],
        tell: Tell,
    ) -> None:
        self._name = name
        self._dialect = dialect
        self._options = options
        self._clock = clock
        self._tell = tell
        self._is_connected: bool | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(_CLOSE_S)

    def _run(self) -> None:
        while not self._closing.is_set():
            dialect = self._dialect()
            try:
                options = replace(self._options, baud=dialect.baud)
                port = open_port(self._name, options, read_timeout_s=_READ_S)
            except PORT_ERRORS as error:
                self._note_down(f"{advice(error)}; waiting for it")
            else:
                try:
                    self._converse(port, dialect)
                except PORT_ERRORS as error:
                    log.info("%s: %s", self._name, error)
                    self._note_down("lost; waiting for it to come back")
                finally:
                    close_port(port)
            self._closing.wait(_RECONNECT_S)

    def _converse(self, port: serial.Serial, dialect: Dialect) -> None:
        self._note_up()
        mute_at: float | None = self._clock() + MUTE_S
        while not self._closing.is_set():
            command = dialect.command(self._clock())
            if port.baudrate != dialect.baud:
                port.baudrate = dialect.baud
            if command:
                port.write(command)
            if data := port.read(_MOST_PER_READ):
                log.debug("%s: the counter says %r", self._name, data)
            if counts := dialect.take(data, self._clock()):
                mute_at = None
                self._note_up()
                self._tell(counts)
            elif mute_at is not None and self._clock() >= mute_at:
                self._note_down(dialect.advice)
        with suppress(*PORT_ERRORS):
            port.write(dialect.FAREWELL)

    def _note_up(self) -> None:
        if not self._is_connected:
            first = "listening; its counts are timed to a second"
            self._tell(
                PortChange(self._name, True, first if self._is_connected is None else "back")
            )
            self._is_connected = True

    def _note_down(self, detail: str) -> None:
        if self._is_connected is not False:
            self._is_connected = False
            self._tell(PortChange(self._name, False, detail))
