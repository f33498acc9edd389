"""MicroPython's console (USB, on most boards) as a binary stream that never blocks."""

import select
import sys

from radnode.ticks import since
from radproto import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from radnode.interfaces import Clock

_CTRL_C = const(0x03)
_RETURN = const(0x0D)
_PAUSE_US = const(1_000_000)
_BLOCKED_US = const(150_000)
_BACK_OFF_US = const(30_000_000)
_MOST_PER_READ = const(64)
_MOST_PER_WRITE = const(40)  # Enough for an exit.
_BYTES_PER_DRAIN = const(12)


class Console:
    """Frames may hold 0x03, so the caller turns Ctrl-C off, and this class offers a way out.

    A frame's second byte is never 0x03. So Ctrl-C twice, or Return and Ctrl-C as mpremote
    sends them, raises KeyboardInterrupt where a frame would begin or after a pause.
    """

    def __init__(self, clock: "Clock", drain: "Callable[[], object] | None" = None) -> None:
        """A byte takes over 0.1 ms, so it calls `drain` meanwhile for the pulses that wait."""
        self._clock = clock
        self._drain = drain
        self._readable = select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable = select.poll()
        self._writable.register(sys.stdout, select.POLLOUT)
        self._byte = bytearray(1)
        self._read_at = clock()
        self._at_start = True
        self._escaping = False
        self._blocked_at: int | None = None

    def read(self) -> "bytes | None":
        if since(self._clock(), self._read_at) > _PAUSE_US:
            self._at_start, self._escaping = True, False
        if not _is_ready(self._readable):
            return None
        data = bytearray()
        # One byte at a time: a longer read would wait for all of it.
        while sys.stdin.buffer.readinto(self._byte):
            byte = self._byte[0]
            if self._escaping and byte == _CTRL_C:
                raise KeyboardInterrupt
            self._escaping = self._at_start and byte in (_CTRL_C, _RETURN)
            self._at_start = byte == 0
            data.append(byte)
            if len(data) == _MOST_PER_READ or not _is_ready(self._readable):
                break
            if self._drain and not len(data) % _BYTES_PER_DRAIN:
                self._drain()
        self._read_at, self._blocked_at = self._clock(), None
        return bytes(data)

    def write(self, data: bytes) -> int:
        now = self._clock()
        if self._blocked_at is not None:
            if since(now, self._blocked_at) < _BACK_OFF_US:
                return 0
            self._blocked_at = None
        # Polling promises room for one byte. With too little room, a USB write waits 500 ms.
        taken, size = 0, min(len(data), _MOST_PER_WRITE)
        while taken < size and _is_ready(self._writable):
            if self._drain and not taken % _BYTES_PER_DRAIN:
                self._drain()
                now = self._clock()  # Only the writing can show that it blocked.
            self._byte[0] = data[taken]
            sys.stdout.buffer.write(self._byte)
            taken += 1
            # An ESP32 always claims to have room. If it blocked, back off until the host is heard.
            if since(self._clock(), now) > _BLOCKED_US:
                self._blocked_at = now
                break
        return taken


def _is_ready(poller: "select.poll") -> bool:
    for _ in poller.ipoll(0):  # Unlike `poll`, this allocates nothing.
        return True
    return False
