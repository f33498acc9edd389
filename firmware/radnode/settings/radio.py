"""The settings that exist only where there is a radio. docs/reference/radios.md describes each."""

from radnode.settings.reader import Reader, SettingsError
from radproto import const
from radproto.radio import REGIONS, STATUS_BYTES, STATUS_SHARE, Budget, Channel

RADIOS = ("none", "sx1262", "sx1261", "sx1276", "sx1277", "ebyte", "reyax")
MODEMS = ("ebyte", "reyax")  # The others are chips on an SPI bus.
SPI_PINS = ("sck_pin", "mosi_pin", "miso_pin", "cs_pin", "reset_pin", "irq_pin", "busy_pin")

# An sx1262 with none of its pins given is taken for Waveshare's Pico-LoRa-SX1262.
_HAT_PINS = (10, 11, 12, 3, 15, 20, 2)
_HAT_TCXO_MV = const(1700)
# Asked for 20 dBm, the SX127x's driver overflows a field and gives far less.
_POWERS_DBM = {"sx1261": (0, 15), "sx1276": (2, 17), "sx1277": (2, 17)}


class RadioSettings:
    """Each public attribute is the setting of that name."""

    def __init__(self, radio: str, read: Reader) -> None:
        if radio == "none":
            raise SettingsError("a gateway needs a radio: " + ", ".join(RADIOS[1:]))
        if not read.has("region"):
            raise SettingsError("a radio needs its region: " + " or ".join(REGIONS))
        try:
            channel = self._channel = make_channel(
                radio,
                read.choice("region", REGIONS),
                read.whole("sf", 7, 12),
                read.whole("frequency_khz", 1, 10_000_000),
                read.whole("bandwidth_khz", 125, 500),
            )
        except ValueError as error:
            raise SettingsError(str(error))
        check_status_fits(Budget(channel), _status_airtime_us(radio, channel))
        self.region = channel.region
        self.frequency_khz = channel.frequency_khz
        self.sf = channel.sf
        self.bandwidth_khz = channel.bandwidth_khz
        if radio != "ebyte":  # An Ebyte's power is set with its maker's tool.
            self.power_dbm = read.whole_or(14, "power_dbm", *_POWERS_DBM.get(radio, (0, 22)))
        self._pin_names: tuple[str, ...] = ()
        if radio not in MODEMS:
            self._read_wiring(radio, read)

    def channel(self) -> Channel:
        return self._channel

    def pins(self) -> "dict[str, int | str | None]":
        """Each pin that the chip needs, by its setting. A modem has none."""
        return {name: getattr(self, name) for name in self._pin_names}

    def _read_wiring(self, chip: str, read: Reader) -> None:
        is_sx126x = chip.startswith("sx126")
        is_hat = chip == "sx1262" and not any(read.has(name) for name in SPI_PINS)
        self.spi = read.whole_or(1, "spi", 0, 7)
        self._pin_names = SPI_PINS if is_sx126x else SPI_PINS[:-1]
        for name, on_hat in zip(self._pin_names, _HAT_PINS):
            setattr(self, name, on_hat if is_hat else read.pin(name))
        if is_sx126x:
            self.tcxo_mv = read.whole("tcxo_mv", 1600, 3300) or (_HAT_TCXO_MV if is_hat else None)
        elif read.has("busy_pin") or read.has("tcxo_mv"):
            raise SettingsError(f"an {chip} has no busy_pin and no tcxo_mv")


def check_status_fits(budget: Budget, airtime_us: int) -> None:
    if not budget.allows(airtime_us, STATUS_SHARE):
        raise SettingsError("a status would take longer than that channel allows; lower sf")


def _status_airtime_us(radio: str, channel: Channel) -> int:
    """With what a modem adds."""
    if radio == "ebyte":
        from radproto.ebyte import airtime_us
    elif radio == "reyax":
        from radproto.reyax import airtime_us
    else:
        return channel.airtime_us(STATUS_BYTES)
    return airtime_us(channel, STATUS_BYTES)


def make_channel(
    radio: str, region: str, sf: "int | None", frequency_khz: "int | None", width_khz: "int | None"
) -> Channel:
    """None is the radio's default. Raises ValueError for a channel that the radio lacks."""
    if radio == "ebyte":
        from radproto import ebyte

        return ebyte.make_channel(region, sf, frequency_khz, width_khz)
    channel = Channel(region, sf or 7, frequency_khz, width_khz)
    if radio == "reyax":
        from radproto.reyax import check_channel

        check_channel(channel)
    elif radio == "sx1277" and channel.sf > 9:
        raise ValueError("an sx1277 goes up to sf 9")
    return channel
