"""How micropython-lib's drivers are set up, so that each family of chip hears the other.

Each function resets a chip, and yields its driver after each call that blocks.
"""

from radproto import const
from radproto.radio import CODING_RATE, PREAMBLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from radnode.settings.radio import RadioSettings

_PRIVATE_SYNC_WORD = const(0x12)  # Not LoRaWAN's. The SX126x's driver widens it to 0x1424.
_TCXO_START_US = const(5000)


def start_sx126x(
    driver_type: "Any", spi: "Any", pins: "dict[str, Any]", lora: "RadioSettings"
) -> "Iterator[Any]":
    driver = driver_type(
        spi=spi,
        cs=pins["cs_pin"],
        busy=pins["busy_pin"],
        dio1=pins["irq_pin"],
        reset=pins["reset_pin"],
        dio3_tcxo_millivolts=lora.tcxo_mv,
        dio3_tcxo_start_time_us=_TCXO_START_US,
    )
    yield driver
    driver.configure(_configuration(lora))
    yield driver
    if lora.tcxo_mv:
        driver.calibrate()  # At power-on it had no clock to do so with.
        yield driver
    driver.calibrate_image()  # At power-on it did so for 902 to 928 MHz.
    yield driver


def start_sx127x(
    driver_type: "Any", spi: "Any", pins: "dict[str, Any]", lora: "RadioSettings"
) -> "Iterator[Any]":
    """With no image calibration, for which this driver would wait on a dead chip for ever."""
    driver = driver_type(spi=spi, cs=pins["cs_pin"], dio0=pins["irq_pin"], reset=pins["reset_pin"])
    yield driver
    configuration = _configuration(lora)
    # Common modules wire only PA_BOOST to the antenna. The chip's CRC is off until it is asked for.
    configuration.update({"tx_ant": "PA_BOOST", "crc_en": True, "lna_gain": None})
    driver.configure(configuration)
    yield driver


def _configuration(lora: "RadioSettings") -> "dict[str, object]":
    return {
        "freq_khz": lora.frequency_khz,
        "sf": lora.sf,
        "bw": lora.bandwidth_khz,
        "coding_rate": CODING_RATE,
        "preamble_len": PREAMBLE,
        "syncword": _PRIVATE_SYNC_WORD,
        "output_power": lora.power_dbm,
    }
