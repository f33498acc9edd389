"""The serial line to a LoRa modem: bytes that leave at a set time, and bytes of a known age."""

from radproto.timer import between

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    class Stream(Protocol):
        def read(self) -> bytes | None: ...

        def write(self, __data: bytes) -> int | None: ...  # MicroPython cannot parse a slash.


LEAD_US = 5000  # Room for a board to sign a packet.


class ModemLine:
    """Eight data bits, no parity and one stop bit."""

    def __init__(self, stream: "Stream", baud: int) -> None:
        self.unread = b""  # Its user takes from the front, and calls `read` only when it must.
        self.unsent = b""
        self._stream = stream
        self._baud = baud
        self._read_at = self._send_at = 0

    def duration_us(self, size: int) -> int:
        return size * 100_000 // (self._baud // 100)  # In this order it stays a small integer.

    def read(self, now: int) -> bool:
        """Adds what has arrived to `unread`, and gives whether anything had."""
        data = self._stream.read()
        if data:
            self.unread += data
            self._read_at = now
        return bool(data)

    def age_us(self, now: int) -> int:
        """The least that has passed since the byte before the unread ones arrived."""
        return between(self._read_at, now) + self.duration_us(len(self.unread))

    def quiet_us(self, now: int) -> int:
        return between(self._read_at, now)

    def queue(self, data: bytes, at: int) -> None:
        self.unsent, self._send_at = data, at

    def write(self, now: int) -> bool:
        """Whether this has handed over the last of what was queued."""
        if not self.unsent or between(self._send_at, now) < 0:
            return False
        self._send_at = now  # So that it stays due, however long the stream is blocked.
        self.unsent = self.unsent[self._stream.write(self.unsent) or 0 :]
        return not self.unsent
