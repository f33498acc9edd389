"""A stream for device code that runs on the host."""


class Buffers:
    """That code reads what is put in `incoming`, and what it writes gathers in `outgoing`."""

    def __init__(self) -> None:
        self.incoming = self.outgoing = b""

    def read(self) -> bytes:
        data, self.incoming = self.incoming, b""
        return data

    def write(self, data: bytes) -> int:
        self.outgoing += data
        return len(data)

    def take_outgoing(self) -> bytes:
        data, self.outgoing = self.outgoing, b""
        return data
