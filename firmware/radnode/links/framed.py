"""Packets over a byte stream, such as a UART or the USB console."""

from radproto.framing import Deframer, frame

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from radnode.interfaces import Stream


class FramedLink:
    def __init__(self, stream: "Stream") -> None:
        self._stream = stream
        self._deframer = Deframer()
        self._unsent = b""

    def receive(self) -> "Sequence[bytes]":
        data = self._stream.read()
        return self._deframer.feed(data) if data else ()

    def ready(self) -> bool:
        if self._unsent:
            taken = self._stream.write(self._unsent)
            if taken:
                self._unsent = self._unsent[taken:]
        return not self._unsent

    def send(self, packet: bytes) -> None:
        self._unsent = frame(packet)
        self.ready()
