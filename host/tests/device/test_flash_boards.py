"""Boards by name, what an ESP32 cannot spare, and channels that a node could not use."""

import pytest

from host.tests.rigs.fake_board import FakeBoard
from radhost.device.flashing.images import chip_of, how_to_install
from radhost.device.flashing.settings import Merged, check_pins
from radhost.device.flashing.wiring import BOARDS, check_named_board, with_board
from radhost.device.node_settings import changed, channel_for, in_force
from radhost.errors import UserError
from radproto.radio import Channel


def board_with(chip):
    board = FakeBoard()
    board.machine, board.platform = f"Generic module with {chip}", "esp32"
    return board


@pytest.mark.parametrize("name", BOARDS)
def test_a_named_board_has_all_its_wiring_and_takes_its_spare_pin(name):
    board, changes = with_board(name, {"node": 1, "region": "eu868", "pin": BOARDS[name].spare_pin})
    values = changed({}, changes)
    check_named_board(board, values, board.chips[0])
    check_pins(Merged(values, {}, False), changes, None)
    assert in_force(values)["cs_pin"] == {"heltec-v3": 8, "waveshare-pico": 3}.get(name, 18)


@pytest.mark.parametrize(
    ("chip", "given", "words"),
    [
        ("ESP32S3", "--board heltec-v3 --region eu868 --pin 17", "pin 17 for its display"),
        ("ESP32", "--board ttgo-t3-v1.6 --region eu868", "pin 2 for its SD card"),
        ("ESP32", "--board heltec-v2 --region eu868 --pin 26", "as --pin 17"),
        ("ESP32", "--board heltec-v3 --region eu868 --pin 4", "and this board an ESP32"),
        ("ESP32", "--board heltec", "one of heltec-v2, heltec-v3"),
        ("ESP32", "--radio reyax --region eu868 --set uart=0", "UART 0 is its console"),
        ("ESP32", "--radio ebyte --region us915 --set uart=1", "lower sf"),
    ],
)
def test_what_a_board_cannot_do_is_refused(small_bench, chip, given, words):
    board = board_with(chip)
    assert words in small_bench.flash(board, f"--node 1 {given}", code=2)
    assert board.disk.files() == {}


@pytest.mark.parametrize(
    ("chip", "pin", "is_warned"), [("ESP32", 2, True), ("ESP32", 4, False), ("ESP32C6", 4, True)]
)
def test_a_strapping_pin_is_warned_of(small_bench, chip, pin, is_warned):
    small_bench.flash(board_with(chip), f"--node 1 --pin {pin}")
    assert (f"reads pin {pin} as it starts" in small_bench.notes) == is_warned


@pytest.mark.parametrize(
    ("machine", "words"),
    [
        ("Raspberry Pi Pico W with RP2040", "download/RPI_PICO_W, hold BOOTSEL"),
        ("Raspberry Pi Pico2 with RP2350", "download/RPI_PICO2, hold"),
        ("Generic ESP32 module with ESP32", "--port COM3 write_flash 0x1000 FILE"),
        ("Generic ESP32S3 module with ESP32-S3", "ESP32_GENERIC_S3, run"),
        ("ESP32C3 module with ESP32C3", "write_flash 0 FILE"),
    ],
)
def test_the_next_step_names_the_boards_own_image(machine, words):
    assert words in how_to_install("COM3", chip_of(machine), machine)


@pytest.mark.parametrize("khz", [865_000, 868_650, 868_560, 869_300, 869_675])
def test_a_channel_across_sub_bands_is_refused_but_an_old_node_stays_on_it(khz):
    with pytest.raises(UserError, match="sub-bands"):
        channel_for("sx1262", "eu868", 7, khz, None)
    old = {"node": 1, "radio": "sx1262", "region": "eu868", "frequency_khz": khz}
    with pytest.raises(UserError, match="sub-bands"):
        changed({}, old)
    assert changed(old, {"threshold": 9})["frequency_khz"] == khz
    assert Channel("eu868", 7, khz).duty_permille == 1
