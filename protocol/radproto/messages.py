"""Message bodies. Times and durations are in ticks; SPEC.md gives every field's meaning."""

from radproto.fields import U8, U16, U24, U32, U40, ProtocolError, Scaled, Unsigned

TICK_US = 100
TIME_MASK = (1 << 40) - 1  # Times are ticks since boot, and wrap after 3.48 years.

# Summary.quality
BLIND_MASK = 0x3F  # The share of the pass that had no data, in 63rds.
CUT = 0x40
SUSPECT = 0x80

MEAN_SCALE = 0xFFFF

# Status.state
INSIDE = 0x01
ADAPTIVE = 0x02
WARMING_UP = 0x04
TESTING = 0x08
ON_RADIO = 0x10

# Status.faults
OVERRUN = 0x0001
NO_DATA = 0x0002
DEAD_TUBE = 0x0004
NOISE = 0x0008
SATURATED = 0x0010
OLD_SETTINGS = 0x0020
RADIO_RESET = 0x0040

# History.form
RICE_MASK = 0x0F
BY_SECOND = 0x10
UNFINISHED = 0x20
EARLIEST = 0x40
UNUSUAL = 0x80

WHOLLY_LIVE = 255  # As a second's live share.
UNKNOWN_SECOND = 0xFFFFFFFF
ALL_SECONDS = 0xFFFF

# Status.capture and Status.reset are places in these.
CAPTURES = ("unknown", "interrupt", "counter", "pio")
RESETS = ("unknown", "power", "requested", "watchdog", "crash", "settings")

MAX_THRESHOLD = 2048  # A node keeps four bytes for each.
UNKNOWN_RATE = 0xFFFFFFFF

FIRST_HOST_KIND = 16  # Lower kinds go from node to host.


class Message:
    KIND = 0
    FIELDS: tuple[tuple[str, Unsigned], ...] = ()
    APPENDED: tuple[tuple[str, Unsigned], ...] = ()  # Each is None where a body ends before it.

    def __init__(self, **values: int) -> None:
        """Fields that are left out are zero, or absent if they may be."""
        for name, _ in self.FIELDS:
            setattr(self, name, values.pop(name, 0))
        for name, _ in self.APPENDED:
            if name in values:
                setattr(self, name, values.pop(name))
        if values:
            raise TypeError("no such field: " + ", ".join(values))

    def pack(self) -> bytes:
        parts = [field.pack(getattr(self, name)) for name, field in self.FIELDS]
        for name, field in self.APPENDED:
            if getattr(self, name) is None:
                break
            parts.append(field.pack(getattr(self, name)))
        return b"".join(parts)

    def read(self, body: bytes) -> None:
        """Bytes after the last known field belong to a later revision, and are skipped."""
        at = 0
        for name, field in self.FIELDS:
            setattr(self, name, field.unpack(body, at))
            at += field.size
        for name, field in self.APPENDED:
            if at + field.size <= len(body):
                setattr(self, name, field.unpack(body, at))
            at += field.size


class Event(Message):
    """A message about a pass, which the node repeats until it is acknowledged."""

    FIELDS = (("seq", U16), ("enter", U40))
    seq: int
    enter: int


class Enter(Event):
    KIND = 1


class Summary(Event):
    FIELDS = Event.FIELDS + (
        ("duration", Scaled(4, 28)),
        ("counts", Scaled(3, 19)),
        ("mean", U16),
        ("peak", Scaled(2, 12)),
        ("quality", U8),
    )
    duration: int
    counts: int
    mean: int
    peak: int
    quality: int


class Exit(Summary):
    KIND = 2


class Progress(Summary):
    KIND = 3


class Status(Message):
    KIND = 4
    FIELDS = (
        ("firmware", U24),
        ("state", U8),
        ("faults", U16),
        ("interval_s", U16),
        ("threshold", U16),
        ("window_ms", U16),
        ("hold_ms", U24),
        ("background_mcps", U32),
        ("rate_mcps", U32),
        ("lost_pulses", U32),
        ("issued", U32),
        ("dropped", U32),
        ("dropped_exits", U32),
        ("queued", U16),
        ("unsent", U16),
    )
    APPENDED = (("capture", U8), ("reset", U8), ("lockout_us", U16), ("rejected", U32))
    firmware: int
    state: int
    faults: int
    interval_s: int
    threshold: int
    window_ms: int
    hold_ms: int
    background_mcps: int
    rate_mcps: int
    lost_pulses: int
    issued: int
    dropped: int
    dropped_exits: int
    queued: int
    unsent: int
    capture: "int | None" = None
    reset: "int | None" = None
    lockout_us: "int | None" = None
    rejected: "int | None" = None


class Reply(Message):
    KIND = 5
    FIELDS = (("token", U32), ("held", U24))
    token: int
    held: int


class Ack(Message):
    """Acknowledges `seq`, and `seq + 1 + i` for each bit i that is set in `following`."""

    KIND = 16
    FIELDS = (("seq", U16), ("following", U16))
    seq: int
    following: int

    def covers(self, seq: int) -> bool:
        distance = (seq - self.seq) & 0xFFFF
        return distance == 0 or (distance <= 16 and bool(self.following >> distance - 1 & 1))


class Probe(Message):
    """Padded to the length of its reply, so that both spend the same time on a wire."""

    KIND = 17
    FIELDS = (("token", U32), ("padding", U24))
    token: int
    padding: int


class Carrier(Message):
    """A message whose fields are followed by a length, and that many bytes of `data`."""

    data = b""

    def pack(self) -> bytes:
        return super().pack() + U8.pack(len(self.data)) + self.data

    def read(self, body: bytes) -> None:
        super().read(body)
        start = 1
        for _, field in self.FIELDS:
            start += field.size
        end = start + U8.unpack(body, start - 1)
        if end > len(body):
            raise ProtocolError("the packet ends inside a field")
        self.data = body[start:end]


class Exchange(Carrier):
    """A request or its response. `radproto.requests` names the codes."""

    FIELDS = (("token", U16), ("code", U8))
    token: int
    code: int


class Request(Exchange):
    KIND = 18


class Response(Exchange):
    KIND = 6


class History(Carrier):
    """Counts by the second, from second `first` of the boot. `radproto.history` packs them."""

    KIND = 9
    FIELDS = (("first", U32), ("seconds", U16), ("form", U8))
    first: int
    seconds: int
    form: int

    def whole_end(self) -> int:
        """The first second that it does not give whole."""
        return self.first + self.seconds - bool(self.form & UNFINISHED)


class HistoryRequest(Message):
    """All before second `first` is stored, and the `seconds` from there on are wanted."""

    KIND = 20
    FIELDS = (("first", U32), ("seconds", U16), ("urgent", U8))
    first: int
    seconds: int
    urgent: int


_FROM_NODE = Enter, Exit, Progress, Status, Reply, Response, History
_BY_KIND: "dict[int, type[Message]]" = {
    cls.KIND: cls for cls in _FROM_NODE + (Ack, Probe, Request, HistoryRequest)
}


def parse(
    kind: int, body: bytes, by_kind: "dict[int, type[Message]]" = _BY_KIND
) -> "Message | None":
    """None for a kind that is not in the table. Raises ProtocolError on a short body."""
    cls = by_kind.get(kind)
    if cls is None:
        return None
    message = object.__new__(cls)  # Zeroing the fields first would take as long as reading them.
    message.read(body)
    return message
