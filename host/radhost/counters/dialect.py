"""What a serial counter's protocol does, with no I/O."""

from abc import ABC, abstractmethod

from radhost.counters.counts import Counts

_LONGEST_LINE = 200


class Dialect(ABC):
    """Each opening of the port has a new one. Times are on the host's monotonic clock."""

    FAREWELL = b""  # Written before the port is closed.
    baud: int  # The port follows a change.
    advice: str  # For a counter that gives no counts.

    @abstractmethod
    def take(self, data: bytes, now: float) -> Counts | None:
        """Called many times a second, with no data if none has come."""

    def command(self, now: float) -> bytes:
        """What is to be written at once."""
        return b""


class LineSplitter:
    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[bytes]:
        *lines, rest = (self._unfinished + data).split(b"\n")
        self._unfinished = rest[-_LONGEST_LINE:]
        return [line[-_LONGEST_LINE:].strip() for line in lines]
