"""An Ebyte E22 or E220 in transparent mode, as a `radnode.interfaces.Radio`.

It is set up beforehand and never answers, so sends are paced by time and a hang cannot be seen.
Its maker does not say what it puts on the air: docs/reference/radios.md cites these figures.
"""

from radproto import const
from radproto.framing import Deframer, frame
from radproto.modem import LEAD_US, ModemLine
from radproto.radio import CODING_RATE, MOST_BYTES, PREAMBLE, Channel, Reception
from radproto.timer import Timer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from radproto.modem import Stream

_FRAMING_BYTES = const(7)
_HEADER_BYTES = const(8)  # The modem's own.
# Its preamble is not known. An age assumes the usual one, and a duty cycle twice that.
_LONGEST_PREAMBLE = 2 * PREAMBLE
_SETTLING_US = const(20_000)  # For it to see that a packet has ended, and to turn round after it.
_RSSI_WAIT_US = const(2000)

_FACTORY_SF = const(11)
_BANDWIDTH_KHZ = const(500)
_USUAL_KHZ = {"eu868": 868_125, "us915": 903_125}


def make_channel(
    region: str,
    sf: "int | None" = None,
    frequency_khz: "int | None" = None,
    bandwidth_khz: "int | None" = None,
) -> Channel:
    """By default, at the factory's air rate. Raises ValueError for one that no such modem has."""
    channel = Channel(
        region,
        sf or _FACTORY_SF,
        frequency_khz or _USUAL_KHZ.get(region),
        bandwidth_khz or _BANDWIDTH_KHZ,
    )
    if channel.bandwidth_khz != _BANDWIDTH_KHZ or channel.sf > _FACTORY_SF:
        raise ValueError("an Ebyte is 500 kHz wide, from sf 7 (air rate 19.2k) to sf 11 (2.4k)")
    if channel.frequency_khz % 1000 != 125:
        raise ValueError("an Ebyte's frequency_khz is 850125, and 1000 more for each channel")
    return channel


def airtime_us(channel: Channel, size: int, preamble: int = _LONGEST_PREAMBLE) -> int:
    """As `Channel.airtime_us`, but these modems always optimise for a low data rate."""
    bits = 8 * (size + _FRAMING_BYTES + _HEADER_BYTES) + 44 - 4 * channel.sf
    symbols = preamble + -(-bits // (4 * (channel.sf - 2))) * CODING_RATE
    return (1000 << channel.sf) // channel.bandwidth_khz * (4 * symbols + 49) // 4


class Ebyte:
    most_bytes: int = MOST_BYTES  # With its frame, within the 200 that an E220 sends in one piece.
    lead_us: int = LEAD_US

    def __init__(self, stream: "Stream", channel: Channel, baud: int) -> None:
        self.resets = 0
        self.is_up = True
        self._line = ModemLine(stream, baud)
        self._channel = channel
        self._deframer = Deframer()
        self._held: bytes | None = None  # A packet whose RSSI may yet come.
        self._gives_rssi = True
        self._follows_packet = False
        self._busy = Timer()
        self._busy_us = 0  # Until the packet in hand has left the air. 0 with none in hand.

    def airtime_us(self, size: int) -> int:
        return airtime_us(self._channel, size)

    def poll(self, now: int) -> "Reception | None":
        if not self.is_up:
            return None
        line = self._line
        if line.write(now):
            self._busy.start(now, self._busy_us)
        elif not line.unsent and self._busy.is_over(now):
            self._busy_us = 0
        self._find_packet()
        if not line.unread and line.read(now):
            self._find_packet()
        return self._release(now)

    def ready(self) -> bool:
        return self.is_up and not self._busy_us

    def send(self, data: bytes, at: int) -> None:
        if self.ready():
            self._line.queue(frame(data), at)
            uart_us = self._line.duration_us(len(data) + _FRAMING_BYTES + 3)
            self._busy_us = uart_us + self.airtime_us(len(data)) + _SETTLING_US

    def close(self) -> None:
        self.is_up = False

    def _find_packet(self) -> None:
        """Stops at its closing zero. What follows is the zero that opens the next, or an RSSI."""
        line, start = self._line, 0
        if self._follows_packet and line.unread:
            self._follows_packet, self._gives_rssi = False, line.unread[0] != 0
        while self._held is None and start < len(line.unread):
            end = line.unread.find(b"\x00", start) + 1 or len(line.unread)
            for packet in self._deframer.feed(line.unread[start:end]):
                self._held = packet
            start = end
        if start:
            line.unread = line.unread[start:]

    def _release(self, now: int) -> "Reception | None":
        line, data = self._line, self._held
        if data is None:
            return None
        may_yet_come = line.quiet_us(now) < line.duration_us(2) + _RSSI_WAIT_US
        if not line.unread and self._gives_rssi and may_yet_come:
            return None
        rssi = line.unread[0] - 256 if line.unread and line.unread[0] else None
        self._held, self._gives_rssi, self._follows_packet = None, False, True
        # The frame has crossed two serial lines: into the sender's modem, and out of this one.
        way_us = line.duration_us(2 * (len(data) + _FRAMING_BYTES))
        way_us += airtime_us(self._channel, len(data), PREAMBLE)
        return Reception(data, way_us + line.age_us(now), rssi)
