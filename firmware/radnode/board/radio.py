"""A board's radio, opened as the settings say."""

import machine

from radnode.board import hardware
from radnode.settings import Settings, SettingsError
from radnode.settings.radio import MODEMS, RadioSettings
from radproto import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from radnode.interfaces import Radio

_SPI_HZ = const(2_000_000)
_MODEM_BUFFER_BYTES = const(512)  # The longest line, and a stall of 20 ms.


def open_radio(settings: Settings) -> "Radio":
    """A radio that does not answer is no error: it is down, and keeps trying."""
    lora = settings.lora()
    if lora is None:
        raise SettingsError("these settings name no radio")
    hardware.check_pins(settings)
    check_radio(settings, lora)
    if settings.radio not in MODEMS:
        return _open_chip(settings.radio, lora)
    stream = hardware.open_uart(settings, _MODEM_BUFFER_BYTES)
    if settings.radio == "ebyte":
        from radproto.ebyte import Ebyte

        return Ebyte(stream, lora.channel(), settings.baud)
    from radproto.reyax import Reyax

    return Reyax(stream, lora.channel(), settings.baud, lora.power_dbm)


def check_radio(settings: Settings, lora: RadioSettings) -> None:
    """Refuses what `open_radio` could not open, without touching a pin."""
    if settings.radio in MODEMS:
        if settings.uart is None:
            raise SettingsError(f"radio {settings.radio} needs uart: the one that it is wired to")
    elif missing := [name for name, pin in lora.pins().items() if pin is None]:
        raise SettingsError(f"radio {settings.radio} needs " + ", ".join(missing))
    else:
        _driver_type(settings.radio)


def _open_chip(chip: str, lora: RadioSettings) -> "Radio":
    from radnode.radio.chip import ChipRadio

    pins = {name: hardware.open_pin(pin) for name, pin in lora.pins().items() if pin is not None}
    sck, mosi, miso = pins["sck_pin"], pins["mosi_pin"], pins["miso_pin"]
    bus = hardware.require(machine, "SPI")
    try:
        spi = bus(lora.spi, baudrate=_SPI_HZ, polarity=0, phase=0, sck=sck, mosi=mosi, miso=miso)
    except (ValueError, TypeError, OSError) as error:
        raise SettingsError(f"spi {lora.spi}: {error}")
    pins["reset_pin"].init(machine.Pin.OUT, value=0)
    return ChipRadio(_driver_type(chip), spi, pins, lora, hardware.ticks)


def _driver_type(chip: str) -> "Any":
    try:
        # The classes exist only if lora-sync is there too, though none of its calls is used.
        return getattr(__import__("lora"), chip.upper())
    except (ImportError, AttributeError):
        raise SettingsError(
            f"radio {chip} needs micropython-lib's lora-{chip[:5]}x and lora-sync, "
            "which radhost flash installs"
        )
    except MemoryError:
        raise SettingsError(f"this board has too little memory for the {chip}'s driver")
