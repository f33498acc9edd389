import json

import pytest

from host.tests.rigs.fake_board import FakeBoard
from radhost.device.flashing.bundle import FIRMWARE
from radhost.device.flashing.settings import check_changes
from radhost.device.node_settings import changed, parse_changes
from radhost.errors import UserError

BUS = {"sck_pin": 10, "mosi_pin": 11, "miso_pin": 12, "cs_pin": 13, "reset_pin": 15}
SX127X_PINS = BUS | {"irq_pin": 20}
PINS = SX127X_PINS | {"busy_pin": 21}
CHANNEL = {"region": "eu868", "sf": 9}
CHIP = {"radio": "sx1262"} | CHANNEL | PINS
UART = {"uart": 0, "baud": 9600}
MODEM = {"radio": "reyax"} | CHANNEL | UART
GATEWAY = {"role": "gateway"}
DRIVER = {f"lib/lora/{name}.py": b"#" for name in ("__init__", "modem", "sync_modem", "sx126x")}


@pytest.fixture
def bench(small_bench):
    return small_bench


def board_with(settings=None, good=None):
    files = {"settings.json": settings, "settings.good": good}
    return FakeBoard(
        DRIVER | {name: json.dumps(one).encode() for name, one in files.items() if one}
    )


def as_flags(settings):
    return " ".join(f"--set {name}={value}" for name, value in settings.items())


def test_a_radio_node_is_told_of_the_gateway_that_it_needs(bench):
    bench.plug(board_with())
    radio = f"--radio SX1262 --region eu868 --sf 9 {as_flags(PINS)}"
    assert bench.run(f"flash fake0 --timeout 1 --node 7 {radio}").endswith(
        "on 868100 kHz at SF9. It has its key. Next: radhost listen PORT, at a gateway. "
        "To make one, add its wiring to: "
        "radhost flash PORT --gateway --radio sx1262 --region eu868 --sf 9\n"
    )
    assert bench.flash(bench.boards[0])["settings"] == {"version": 1, "node": 7} | CHIP


@pytest.mark.parametrize("radio", [CHIP, MODEM])
def test_a_gateway_needs_no_id_and_has_no_key(bench, keys_path, radio):
    board = board_with()
    record = bench.flash(board, f"--gateway {as_flags(radio)}")
    assert (record["node"], record["standing"]) == (None, None)
    assert record["settings"] == {"version": 1} | GATEWAY | radio
    assert "node.key" not in board.disk.files()
    assert not keys_path.parent.exists()
    assert bench.run("flash fake0 --timeout 1").endswith("SF9. Next: radhost listen fake0\n")
    assert "--tube" not in bench.notes


def test_ports_knows_a_gateway(bench):
    bench.flash(bench.plug(board_with(GATEWAY | CHIP), (0x2E8A, 5)))
    (record,) = bench.run("ports --probe --json")
    assert (record["firmware"], record["problem"]) == (FIRMWARE, "it is a gateway")


def test_a_gateway_on_a_uart_is_confirmed_by_its_console(bench):
    bench.plug(board_with(GATEWAY | CHIP | UART))
    assert "UART 0. Next: radhost listen PORT --baud 9600" in bench.run("flash fake0 --timeout 1")


@pytest.mark.parametrize("role", [{"node": 7}, GATEWAY])
def test_a_radio_that_does_not_answer_is_reported_with_its_pins(bench, role):
    board = board_with(role | CHIP)
    board.has_radio = False
    error = bench.flash(board, code=2)
    assert "its sx1262 does not answer" in error
    assert "cs_pin 13" in error


@pytest.mark.parametrize("role", [{"node": 7}, GATEWAY])
def test_a_start_on_the_last_good_settings_is_not_taken_for_success(bench, role):
    board = board_with(role | CHIP, good=role | CHIP)
    assert bench.flash(board, "--set cs_pin=99", code=2).endswith("no usable pin 99")


@pytest.mark.parametrize(
    ("stored", "changes", "expected"),
    [
        (CHIP | {"status_s": 900, "pin": 4}, "radio=none", {"radio": "none", "pin": 4}),
        (CHIP, "radio=default", {}),
        (CHIP, "radio=reyax uart=0 baud=9600", MODEM),
        (CHIP, "radio=sx1276", {"radio": "sx1276"} | CHANNEL | SX127X_PINS),
        (MODEM, "radio=ebyte", MODEM | {"radio": "ebyte"}),
        (MODEM, "radio=none", {"radio": "none"}),
        (
            UART | {"status_s": 5},
            "radio=reyax region=eu868 sf=9 uart=1",
            {"radio": "reyax", "uart": 1} | CHANNEL,
        ),
        (CHIP | {"status_s": 900}, "sf=8", CHIP | {"status_s": 900, "sf": 8}),
    ],
)
def test_a_new_radio_drops_what_no_longer_applies(stored, changes, expected):
    node = {"version": 1, "node": 7}
    assert changed(node | stored, parse_changes(changes.split())) == node | expected


def test_a_new_role_drops_what_no_longer_applies(bench):
    board = board_with({"node": 7, "tube": "j305", "led": "off"} | CHIP)
    bench.flash(board)
    kept = {"version": 1, "led": "off"} | CHIP
    assert bench.flash(board, "--gateway")["settings"] == kept | GATEWAY
    assert "no longer apply: node, tube." in bench.notes
    assert "node.key" not in board.disk.files()
    assert "node is missing" in bench.flash(board, "--set role=node", code=2)
    assert bench.flash(board, "--set role=default --node 8")["settings"] == kept | {"node": 8}


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--radio sx1280", "radio must be one of none, sx1262"),
        ("--region eu433", "region must be one of eu868, us915"),
        ("--sf 6", "sf must be from 7 to 12"),
        ("--radio none --sf 9", "sf is a radio's setting, and there is no radio"),
        ("--radio reyax --set cs_pin=3", "with radio reyax, there is no use for cs_pin"),
        ("--gateway --node 3", "a gateway has no use for node"),
        ("--gateway --radio none", "a gateway needs a radio"),
        ("--region us915 --set frequency_khz=868100", "must lie from 902000"),
        ("--no-key --set auth=on", "auth is given twice"),
        ("--radio reyax --driver .", "--driver goes with a radio chip"),
    ],
)
def test_bad_arguments_never_reach_the_board(bench, arguments, complaint):
    board = bench.plug(board_with())
    assert complaint in bench.run(f"flash fake0 {arguments}", code=2)
    assert (board.opens, bench.notes.count("\n")) == (0, 1)


@pytest.mark.parametrize(
    "changes", ["sf=9", "status_s=900", "frequency_khz=902100", "role=gateway", "radio=sx1276"]
)
def test_only_the_board_can_show_some_changes_to_be_wrong(changes):
    changes = parse_changes([changes])
    check_changes(changes)
    with pytest.raises(UserError):
        changed({"node": 1}, changes)


@pytest.mark.parametrize(
    ("stored", "arguments", "complaint"),
    [
        ({"node": 7}, "--sf 9", "sf is a radio's setting, and there is no radio; give --radio"),
        ({"node": 7}, "--radio sx1262", "a radio needs its region"),
        ({"node": 7}, "--radio reyax --region eu868", "radio reyax needs --set for uart"),
        ({"node": 7} | CHIP, "--set irq_pin=default", "radio sx1262 needs --set for irq_pin"),
        (None, "--gateway", "a gateway needs a radio"),
        (GATEWAY | CHIP, "--node 3", "a gateway has no use for node; for a node, give --set role"),
        ({"node": 7} | CHIP, "--set uart=0", "there is no use for uart"),
        ({"node": 7} | CHIP, "--pin 13", "pin and cs_pin are both 13"),
        (GATEWAY | CHIP | {"busy_pin": 2}, "--node 3 --set role=node", "pin and busy_pin are both"),
        ({"node": 7}, "--set uart=1 --pin 4", "pin and UART 1's usual TX are both 4"),
        ({"node": 7, "pin": 1}, "--set uart=0", "pin and UART 0's usual RX are both 1"),
    ],
)
def test_a_board_that_is_refused_is_left_as_it_was(bench, keys_path, stored, arguments, complaint):
    board = board_with(stored)
    assert complaint in bench.flash(board, arguments, code=2)
    assert board.disk.changes == 0
    assert not keys_path.exists()


def test_a_radios_default_pins_clash_too(bench):
    hat = "--radio sx1262 --region eu868"
    assert "cs_pin are both 3" in bench.flash(board_with({"node": 7, "pin": 3}), hat, code=2)
    assert bench.flash(board_with(), f"--node 7 --pin 6 {hat}")["node"] == 7
    assert bench.flash(board_with(), f"--gateway {hat}")["node"] is None


def test_pins_that_are_not_in_use_do_not_clash(bench):
    assert bench.flash(board_with(GATEWAY | CHIP), "--set busy_pin=2")["settings"]["busy_pin"] == 2
    esp32 = FakeBoard()
    esp32.platform = "esp32"
    assert bench.flash(esp32, "--node 1 --set uart=1 --pin 4")["settings"]["pin"] == 4
