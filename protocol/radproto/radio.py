"""A LoRa channel: how long a packet takes, and how much a sender may send."""

from radproto import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

MOST_BYTES = 180  # What an AT modem carries, as 240 characters of base 64.
PREAMBLE = 8
CODING_RATE = 5  # Four bits in five.

STATUS_BYTES = 78  # A datagram with a status.
STATUS_SHARE = 80  # Of the allowance, in percent: a node that has used more sends none.

_SLOT_BYTES = const(55)  # A datagram with an exit and its enter.
_SHORTEST_SLOT_US = const(40_000)
ACK_SLOTS = 8  # The host gathers acknowledgements for up to this many slots.
ANSWER_SLOTS = 20  # A node sends urgent history within this many.
# Acknowledgements show that events are on the air, so each holds history back, up to a limit.
YIELD_SLOTS, MOST_YIELD_SLOTS = 20, 300

REGIONS = ("eu868", "us915")
BANDWIDTHS_KHZ = (125, 250, 500)
_EDGES_KHZ = {"eu868": (863_000, 870_000), "us915": (902_000, 928_000)}
# A channel that does not hop must be 500 kHz wide in the United States.
_USUAL_KHZ = {"eu868": (868_100, 125), "us915": (903_000, 500)}
# From, to, and the thousandths of an hour that a sender may use. Elsewhere in the band, one.
_EU868_DUTIES = ((865_000, 868_600, 10), (869_400, 869_650, 100), (869_700, 870_000, 10))
_US915_DWELL_US = const(400_000)

_MINUTE_MS = const(60_000)


class Channel:
    """Raises ValueError for one that the region does not allow."""

    def __init__(
        self,
        region: str = "eu868",
        sf: int = 7,
        frequency_khz: "int | None" = None,
        bandwidth_khz: "int | None" = None,
    ) -> None:
        if region not in REGIONS:
            raise ValueError(f"region must be one of {', '.join(REGIONS)}, not {region!r}")
        self.region = region
        self.sf = sf
        self.frequency_khz = _USUAL_KHZ[region][0] if frequency_khz is None else frequency_khz
        self.bandwidth_khz = _USUAL_KHZ[region][1] if bandwidth_khz is None else bandwidth_khz
        if not 7 <= sf <= 12:
            raise ValueError(f"sf must be from 7 to 12, not {sf}")
        if self.bandwidth_khz not in BANDWIDTHS_KHZ:
            raise ValueError(f"bandwidth_khz must be 125, 250 or 500, not {bandwidth_khz}")
        low, high = _EDGES_KHZ[region]
        if not self._lies_within(low, high):
            raise ValueError(f"in {region}, the whole channel must lie from {low} to {high} kHz")
        self.duty_permille = 1000
        self.dwell_us: int | None = _US915_DWELL_US
        if region == "eu868":
            duties = [duty for low, high, duty in _EU868_DUTIES if self._lies_within(low, high)]
            self.duty_permille, self.dwell_us = duties[0] if duties else 1, None

    def airtime_us(self, size: int, preamble: int = PREAMBLE) -> int:
        """With an explicit header and a CRC. SX1261/2 datasheet, 6.1.4."""
        symbol_us = (1000 << self.sf) // self.bandwidth_khz
        bits_per_block = 4 * (self.sf - 2 * (symbol_us >= 16_000))
        blocks = -(-max(8 * size + 44 - 4 * self.sf, 0) // bits_per_block)
        return symbol_us * (4 * (preamble + blocks * CODING_RATE) + 49) // 4

    def _lies_within(self, low_khz: int, high_khz: int) -> bool:
        half = (self.bandwidth_khz + 1) // 2
        return low_khz + half <= self.frequency_khz <= high_khz - half


class Budget:
    """Holds a sender to its duty cycle in every hour, wherever the hour begins."""

    def __init__(self, channel: Channel) -> None:
        self.hourly_ms = 3600 * channel.duty_permille
        self.used_ms = 0
        self._dwell_us = channel.dwell_us
        # The present minute, the hour before it, and one more for a packet that straddles the two.
        self._minutes_ms = [0] * 62
        self._minute = self._into_minute_ms = 0

    def pass_time(self, elapsed_ms: int) -> None:
        minutes = (self._into_minute_ms + elapsed_ms) // _MINUTE_MS
        self._into_minute_ms = (self._into_minute_ms + elapsed_ms) % _MINUTE_MS
        for _ in range(min(minutes, len(self._minutes_ms))):
            self._minute = (self._minute + 1) % len(self._minutes_ms)
            self.used_ms -= self._minutes_ms[self._minute]
            self._minutes_ms[self._minute] = 0

    def most_bytes(self, most: int, airtime_us: "Callable[[int], int]") -> int:
        """The longest packet, up to `most`, that may be sent at all."""
        while most and not self._may_dwell(airtime_us(most)):
            most -= 1
        return most

    def allows(self, airtime_us: int, percent: int = 100) -> bool:
        """Whether this would leave the hour's use within that much of the allowance."""
        is_within = self.used_ms + _whole_ms(airtime_us) <= self.hourly_ms * percent // 100
        return is_within and self._may_dwell(airtime_us)

    def rest_ms(self, airtime_us: int) -> int:
        """A pause that grows with the hour's use, until it is the whole of the duty cycle's.

        Without one, a burst could spend it all in minutes, and leave the sender mute for the rest.
        """
        used = min(100 * self.used_ms // self.hourly_ms, 100)
        return _whole_ms(airtime_us) * (3_600_000 // self.hourly_ms) // 100 * used * used // 100

    def spend(self, airtime_us: int) -> None:
        self._minutes_ms[self._minute] += _whole_ms(airtime_us)
        self.used_ms += _whole_ms(airtime_us)

    def correct(self, used_ms: int) -> None:
        """Take the last hour's use from the sender itself, as a host does from its gateway."""
        self._minutes_ms = [0] * len(self._minutes_ms)
        self._minutes_ms[self._minute] = self.used_ms = used_ms

    def _may_dwell(self, airtime_us: int) -> bool:
        return self._dwell_us is None or airtime_us <= self._dwell_us


class Slots:
    """Time cut into slots. A packet that starts with one is half as likely to meet another.

    The host's end keeps the slot clock, and a node sets its own by each downlink that it hears.
    """

    def __init__(self, airtime_us: "Callable[[int], int]") -> None:
        busy_us = airtime_us(_SLOT_BYTES)
        self.length_us = max(busy_us + max(busy_us // 16, 8000), _SHORTEST_SLOT_US)
        self._into_us = 0

    def pass_time(self, elapsed_us: int) -> None:
        self._into_us = (self._into_us + elapsed_us % self.length_us) % self.length_us

    def align(self, ago_us: int) -> None:
        """A slot began this long ago."""
        self._into_us = ago_us % self.length_us

    def wait_us(self, least_us: int) -> int:
        """Until the first start of a slot that is at least this far off."""
        return least_us + -(self._into_us + least_us) % self.length_us


class Reception:
    def __init__(
        self, data: bytes, age_us: int, rssi: "int | None" = None, snr: "float | None" = None
    ) -> None:
        self.data = data
        self.age_us = age_us  # The least that has passed since the time at which it was sent.
        self.rssi = rssi  # In dBm.
        self.snr = snr  # In dB.


def _whole_ms(us: int) -> int:
    return (us + 999) // 1000
