"""One board's serial port, followed through the resets that make it vanish."""

import errno
import logging
import time

import serial

from radhost.device.flashing.usb import find_again, usb_port_named
from radhost.errors import UserError
from radhost.links.serial_port import PORT_ERRORS, PortOptions, advice, close_port, open_port

log = logging.getLogger(__name__)

_RETRY_S = 0.1
# A read is brief, and a longer wait is made of many, since an open port keeps its timeout.
_LONGEST_READ_S = 0.1
_READS_PER_TIMEOUT = 40


class BoardPort:
    def __init__(
        self, name: str, options: PortOptions, timeout_s: float, is_coming: bool = False
    ) -> None:
        """`timeout_s` bounds every wait for the board. `is_coming` waits for the port to appear."""
        self.name = name
        self.timeout_s = timeout_s
        self._options = options
        self._usb = None
        self.serial = self._open(timeout_s if is_coming else 0)
        self._usb = usb_port_named(name)

    def reopen(self) -> None:
        log.info("%s: opening the port again", self.name)
        self.close()
        try:
            self.serial = self._open(self.timeout_s)
        except UserError as error:
            raise UserError(f"the board went away, and did not come back: {error}") from error

    def close(self) -> None:
        close_port(self.serial)

    def read(self) -> bytes:
        """What has come, after a short wait if nothing has."""
        return self.serial.read(self.serial.in_waiting or 1)

    def _open(self, wait_s: float) -> serial.Serial:
        deadline = time.monotonic() + wait_s
        while True:
            try:
                self._follow_name()
                read_s = min(self.timeout_s / _READS_PER_TIMEOUT, _LONGEST_READ_S)
                return open_port(self.name, self._options, self.timeout_s, read_s)
            except PORT_ERRORS as error:
                # Even a refusal may pass: a new port gets its permissions a moment late.
                if time.monotonic() >= deadline:
                    raise UserError(f"{self.name}: {advice(error)}") from error
            time.sleep(_RETRY_S)

    def _follow_name(self) -> None:
        if self._usb is None:
            return
        # Its old name may be another board's by now.
        if not (found := find_again(self._usb)):
            raise OSError(errno.ENOENT, "no such port")
        if found != usb_port_named(self.name):
            log.info("%s is now %s", self.name, found.device)
            self.name = found.device
