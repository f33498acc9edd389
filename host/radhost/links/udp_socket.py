"""A UDP socket that stamps what it reads and never blocks its user, as a `SerialPort` does."""

import queue
import re
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

from radhost.errors import UserError
from radhost.links.port import Chunk
from radhost.links.serial_port import PortChange
from radhost.links.wifi_port import MOST_BYTES, SCHEME, parcel, parcels

_READ_TIMEOUT_S = 0.1
_REBIND_S = 0.5
_BUFFER_BYTES = 1 << 22  # For a stall of some seconds, with a thousand nodes.
_LARGEST_DATAGRAM = 0x10000  # Windows fails a read that has too little room.


class UdpSocket:
    """It opens at once, so that a wrong name can be refused. It retries one that is not free."""

    def __init__(
        self, name: str, clock: Callable[[], float], inbox: "queue.Queue[Chunk | PortChange]"
    ) -> None:
        match = re.fullmatch(r"([\w.-]*):([0-9]{1,5})/?", name.removeprefix(SCHEME))
        if not match or not 0 < int(match[2]) <= 0xFFFF:
            raise UserError(
                f"{name}: write it as udp://:PORT, or udp://ADDRESS:PORT for one network"
            )
        self._name, self._address = name, (match[1], int(match[2]))
        self._clock, self._inbox = clock, inbox
        self._closing = threading.Event()
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.settimeout(_READ_TIMEOUT_S)
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        self.absence = self._bind()  # Why it could not be opened at first.
        self._thread = threading.Thread(target=self._read_loop, name=name, daemon=True)
        self._thread.start()

    def write(self, data: bytes) -> None:
        for address, packet in parcels(data):
            # All that is written is safe to lose: a node repeats what is not acknowledged.
            with suppress(OSError):
                place = socket.inet_ntoa(address[:4]), int.from_bytes(address[4:])
                self._socket.sendto(packet, place)

    def close(self) -> None:
        self._closing.set()
        self._thread.join(5 * _READ_TIMEOUT_S)
        self._socket.close()

    def _bind(self) -> str | None:
        try:
            self._socket.bind(self._address)
        except (OSError, UnicodeError, TypeError) as error:
            advice = "check that the address is this machine's, and that no program has the port"
            return f"cannot open it ({getattr(error, 'strerror', error)}); {advice}"
        return None

    def _read_loop(self) -> None:
        if self.absence is not None:
            self._inbox.put(PortChange(self._name, False, f"{self.absence}; waiting for it"))
            while self._bind() is not None:
                if self._closing.wait(_REBIND_S):
                    return
        self._inbox.put(PortChange(self._name, True, "listening"))
        while not self._closing.is_set():
            # On Windows, a node that has gone away fails the next read.
            with suppress(OSError):
                data, (host, port) = self._socket.recvfrom(_LARGEST_DATAGRAM)
                arrived, address = self._clock(), socket.inet_aton(host) + port.to_bytes(2)
                # A flood must leave room in the inbox for the other ports.
                if len(data) <= MOST_BYTES and 2 * self._inbox.qsize() < self._inbox.maxsize:
                    self._inbox.put(Chunk(self._name, arrived, parcel(address, data)))
