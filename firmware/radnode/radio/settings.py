"""The settings that exist only where there is a radio. docs/radio.md describes each."""

from radnode.settings import Reader, SettingsError
from radproto.radio import REGIONS, Channel

MODEMS = ("ebyte", "reyax")  # The others are chips on an SPI bus.
SPI_PINS = ("sck_pin", "mosi_pin", "miso_pin", "cs_pin", "reset_pin", "irq_pin", "busy_pin")


class RadioSettings:
    """Each public attribute is the setting of that name."""

    def __init__(self, radio: str, read: Reader) -> None:
        if not read.has("region"):
            raise SettingsError("a radio needs its region: " + " or ".join(REGIONS))
        try:
            channel = self._channel = Channel(
                read.choice("region", REGIONS),
                read.whole_or(7, "sf", 7, 12),
                read.whole("frequency_khz", 1, 10_000_000),
                read.whole("bandwidth_khz", 125, 500),
            )
        except ValueError as error:
            raise SettingsError(str(error))
        self.region = channel.region
        self.frequency_khz = channel.frequency_khz
        self.sf = channel.sf
        self.bandwidth_khz = channel.bandwidth_khz
        self.power_dbm = read.whole_or(14, "power_dbm", 0, 22)
        if radio not in MODEMS:
            self.spi = read.whole_or(1, "spi", 0, 7)
            self.sck_pin = read.pin("sck_pin")
            self.mosi_pin = read.pin("mosi_pin")
            self.miso_pin = read.pin("miso_pin")
            self.cs_pin = read.pin("cs_pin")
            self.reset_pin = read.pin("reset_pin")
            self.irq_pin = read.pin("irq_pin")
            self.busy_pin = read.pin("busy_pin")
            self.tcxo_mv = read.whole("tcxo_mv", 1600, 3300)

    def channel(self) -> Channel:
        return self._channel
