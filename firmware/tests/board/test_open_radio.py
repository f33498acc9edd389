"""A radio's settings, and each radio as a board opens it, on MicroPython with 31-bit integers."""

import shutil
from ast import literal_eval
from itertools import product

import pytest

from firmware.tests.rigs import radio_rig
from firmware.tests.rigs.radio_rig import CHECKOUT, DRIVER_FILES, PINS, driver_path
from hil_tests.rigs import run_31_bit
from radnode.settings import Settings, SettingsError
from radproto.radio import BANDWIDTHS_KHZ, Channel

NODE = {"node": 1, "region": "eu868", "pin": 6}
STAND_IN = "sys.modules['lora'] = lora_stand_in"


def on_board(folder, prelude, expressions):
    code = ["from firmware.tests.rigs.radio_board import *", prelude]
    code += [f"print(repr({expression}))" for expression in expressions]
    return [literal_eval(line) for line in run_31_bit(folder, "\n".join(code))]


def echoed(snr):
    return [(bytes(range(128)), -120, snr), (bytes(range(128, 256)), -120, snr)], 0


def test_each_radio_works_across_a_wrap_and_idles_with_a_locked_heap(tmp_path):
    calls = [
        f"exercise({NODE | {'radio': 'sx1262'}}, lora_stand_in.PlainChip)",
        f"exercise({NODE | {'radio': 'sx1276'} | PINS}, lora_stand_in.PlainChip)",
        f"exercise({NODE | {'radio': 'ebyte', 'uart': 0, 'sf': 7}})",
        f"exercise({NODE | {'radio': 'reyax', 'uart': 1, 'tx_pin': 8, 'rx_pin': 9}})",
    ]
    assert on_board(tmp_path, STAND_IN, calls) == [echoed(snr) for snr in (-3.25, -3.25, None, -3)]


def test_what_a_board_cannot_open_is_named(tmp_path):
    cases = [
        ({"radio": "sx1262", "pin": None}, "that would give one pin two uses: pin and busy_pin"),
        ({"radio": "sx1262", "pin": None, "role": "gateway"}, ""),
        (
            {"radio": "sx1262", "led_pin": 20},
            "that would give one pin two uses: led_pin and irq_pin",
        ),
        (
            {"radio": "sx1276", **PINS, "cs_pin": 10},
            "that would give one pin two uses: sck_pin and cs_pin",
        ),
        ({"radio": "sx1262", **PINS}, "radio sx1262 needs busy_pin"),
        ({"radio": "sx1276", **PINS, "irq_pin": 40}, "this board has no usable pin 40"),
        ({"radio": "sx1262", "spi": 5}, "spi 5: no such SPI"),
        ({"radio": "reyax"}, "radio reyax needs uart: the one that it is wired to"),
        ({"radio": "ebyte", "uart": 3}, "uart 3: no such UART"),
        (
            {"radio": "sx1277", **PINS},  # The stand-in has none.
            "radio sx1277 needs micropython-lib's lora-sx127x and lora-sync, "
            "which radhost flash installs",
        ),
    ]
    said = on_board(tmp_path, STAND_IN, [f"refusal({NODE | values})" for values, _ in cases])
    assert said == [complaint for _, complaint in cases]


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"radio": "sx1262", "region": None}, "needs its region"),
        ({"radio": "sx1262", "frequency_khz": 915_000}, "from 863000 to 870000"),
        ({"radio": "sx1277", "sf": 10}, "up to sf 9"),
        ({"radio": "sx1276", "power_dbm": 20}, "power_dbm must be from 2 to 17"),
        ({"radio": "sx1261", "power_dbm": 16}, "power_dbm must be from 0 to 15"),
        ({"radio": "sx1276", "busy_pin": 2}, "has no busy_pin"),
        ({"radio": "reyax", "sf": 10}, "at 125 kHz, an RYLR998 goes up to sf 9"),
        ({"radio": "reyax", "cs_pin": 3}, "no such setting: cs_pin"),
        ({"radio": "ebyte", "power_dbm": 14}, "no such setting: power_dbm"),
        ({"radio": "ebyte", "bandwidth_khz": 125}, "500 kHz wide"),
    ],
)
def test_bad_settings_are_named(values, complaint):
    with pytest.raises(SettingsError, match=complaint):
        Settings(NODE | values)


def test_an_sx1262_is_the_hat_only_if_none_of_its_pins_is_given():
    hat = Settings(NODE | {"radio": "sx1262"}).lora()
    assert (hat.spi, hat.pins(), hat.tcxo_mv) == (1, PINS | {"busy_pin": 2}, 1700)
    other = Settings(NODE | {"radio": "sx1262", "cs_pin": 5}).lora()
    assert (set(other.pins().values()), other.tcxo_mv) == ({5, None}, None)


@pytest.mark.parametrize(
    ("sf", "width_khz", "size", "airtime_us"),
    [
        (7, 125, 1, 25_856),
        (7, 125, 16, 51_456),
        (7, 500, 180, 71_744),
        (8, 250, 33, 66_816),
        (10, 125, 255, 2_295_808),
        (11, 125, 20, 741_376),
        (11, 250, 20, 329_728),
        (12, 125, 16, 1_318_912),
        (12, 250, 64, 1_396_736),
        (12, 500, 64, 616_448),
    ],
)
def test_airtimes_that_the_real_driver_gave(sf, width_khz, size, airtime_us):
    assert Channel("us915", sf, None, width_khz).airtime_us(size) == airtime_us


if CHECKOUT:

    @pytest.mark.parametrize("kind", ["real-sx1262", "real-sx1276"])
    def test_every_airtime_is_the_real_drivers(kind):
        for sf, width_khz in product(range(7, 13), BANDWIDTHS_KHZ):
            channel = Channel("us915", sf, None, width_khz)
            driver = radio_rig.Site(kind, channel=channel).stations[0].radio._driver
            for size in range(256):
                assert driver.get_time_on_air_us(size) == channel.airtime_us(size)

    def install_driver(folder, names):
        (folder / "lib/lora").mkdir(parents=True)
        for path in (driver_path("modem").with_name("__init__.py"), *map(driver_path, names)):
            shutil.copy(path, folder / "lib/lora")

    def test_the_real_drivers_on_micropython(tmp_path):
        install_driver(tmp_path, DRIVER_FILES)
        calls = [
            f"exercise({NODE | {'radio': 'sx1262'}}, lora_chips.Sx126x)",
            f"exercise({NODE | {'radio': 'sx1276'} | PINS}, lora_chips.Sx127x)",
        ]
        assert on_board(tmp_path, "", calls) == [echoed(-3.25)] * 2

    @pytest.mark.parametrize("missing", ["sync_modem", "sx126x"])
    def test_half_a_driver_is_named(tmp_path, missing):
        install_driver(tmp_path, set(DRIVER_FILES) - {missing})
        (said,) = on_board(tmp_path, "", [f"refusal({NODE | {'radio': 'sx1262'}})"])
        assert "needs micropython-lib's lora-sx126x and lora-sync" in said
