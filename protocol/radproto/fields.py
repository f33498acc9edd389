"""Integer fields: how a value becomes a fixed number of little-endian bytes."""


class ProtocolError(ValueError):
    """A packet that this version of the protocol cannot read."""


class Unsigned:
    def __init__(self, size: int) -> None:
        self.size = size

    def pack(self, value: int) -> bytes:
        # Checked here because not every MicroPython release checks it.
        if value < 0 or value >> 8 * self.size:
            raise ValueError(f"{value} does not fit {self.size} bytes")
        return value.to_bytes(self.size, "little")

    def unpack(self, data: bytes, at: int) -> int:
        if at + self.size > len(data):
            raise ProtocolError("the packet ends inside a field")
        return int.from_bytes(data[at : at + self.size], "little")


class Scaled(Unsigned):
    """Exact below 2 ** (bits + 1). Above, rounded to bits + 1 significant bits; saturates."""

    def __init__(self, size: int, bits: int) -> None:
        super().__init__(size)
        self._bits = bits

    def pack(self, value: int) -> bytes:
        shift = 0
        while value >> shift >= 2 << self._bits:
            shift += 1
        code = (shift << self._bits) + ((value + (1 << shift >> 1)) >> shift)
        return super().pack(min(code, (1 << 8 * self.size) - 1))

    def unpack(self, data: bytes, at: int) -> int:
        code = super().unpack(data, at)
        shift = max((code >> self._bits) - 1, 0)
        return (code - (shift << self._bits)) << shift


U8 = Unsigned(1)
U16 = Unsigned(2)
U24 = Unsigned(3)
U32 = Unsigned(4)
U40 = Unsigned(5)
