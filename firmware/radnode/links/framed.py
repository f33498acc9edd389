"""Packets over a byte stream, such as a UART or the USB console."""

from radproto.framing import Deframer, frame

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radnode.interfaces import Stream


class FramedLink:
    def __init__(self, stream: "Stream") -> None:
        self._stream = stream
        self._deframer = Deframer()
        self._received: list[bytes] = []
        self._unsent = b""

    def receive(self) -> "bytes | None":
        if not self._received:
            data = self._stream.read()
            if data:
                self._received = self._deframer.feed(data)
        return self._received.pop(0) if self._received else None

    def ready(self) -> bool:
        if self._unsent:
            taken = self._stream.write(self._unsent)
            if taken:
                self._unsent = self._unsent[taken:]
        return not self._unsent

    def send(self, packet: bytes) -> None:
        self._unsent = frame(packet)
        self.ready()
