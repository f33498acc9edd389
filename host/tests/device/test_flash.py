import functools
import json

import pytest

from hil_tests import last_release
from host.tests.rigs.fake_board import Bench, FakeBoard
from radhost.cli import main
from radhost.device.flashing import bundle

PICO = bundle.Target((6, 3), "armv6m", has_viper=True)
build = functools.cache(bundle.build)

# The main.py that was installed with mip, before there was a `radhost flash`.
OLD_MAIN = b'''"""MicroPython runs this file at boot."""

import gc

# Collecting often while the modules compile keeps a small heap in one piece.
gc.threshold(2048)
from radnode.board import run  # noqa: E402

gc.threshold(-1)
run()
'''
OLD_LIB = {
    "lib/radnode/__init__.py": b"old" * 3000,
    "lib/radnode/capture/gone.py": b"old" * 9000,
    "lib/radproto/__init__.py": b"old" * 9000,
}
OLD_SETTINGS = {"version": 1, "node": 7, "pin": 5}
USERS = {"boot.py": b"pass", "lib/display.py": b"mine", "data/log.csv": b"1,2"}
OLD = OLD_LIB | USERS | {"main.py": OLD_MAIN, "settings.json": json.dumps(OLD_SETTINGS).encode()}


@pytest.fixture
def bench(monkeypatch, capsys):
    monkeypatch.setattr(bundle, "build", build)
    return Bench(monkeypatch, capsys)


@pytest.fixture
def few_modules(monkeypatch):
    """Keeps down the number of steps. It has a nested folder, and a file of several chunks."""
    folders = "radproto", "radnode", "capture", "links", "radio"
    wanted = ("main.py", "messages.mpy", *(f"{folder}/__init__.mpy" for folder in folders))
    files = {path: data for path, data in build(PICO).items() if path.endswith(wanted)}
    monkeypatch.setattr(bundle, "build", lambda _: files)
    return files


def settings_in(files):
    return json.loads(files["settings.json"])


def without_settings(files):
    return {path: data for path, data in files.items() if path != "settings.json"}


def test_a_fresh_board_becomes_a_node(bench):
    board = FakeBoard()
    record = bench.flash(board, "--node 3 --pin 4 --threshold 9 --set pull=up")
    settings = {"version": 1, "node": 3, "pin": 4, "threshold": 9, "pull": "up"}
    assert record | {"capture": None} == {
        "type": "flash",
        "node": 3,
        "port": "fake0",
        "board": "Fake board with RP2040",
        "micropython": "1.25.0",
        "firmware": bundle.FIRMWARE,
        "capture": None,
        "settings": settings,
        "standing": None,
        "kept": {},
    }
    assert without_settings(board.disk.files()) == build(PICO)
    assert settings_in(board.disk.files()) == settings
    assert "--tube" in bench.notes
    assert "Node 3 is running" in bench.run("flash fake0 --tube j305 --timeout 1")
    assert "--tube" not in bench.notes


def test_an_old_install_is_replaced_and_its_settings_are_kept(bench):
    board = FakeBoard(OLD)
    assert bench.flash(board, "--tube sbm-20")["settings"] == OLD_SETTINGS | {"tube": "sbm-20"}
    assert without_settings(board.disk.files()) == build(PICO) | USERS
    assert "pin" not in bench.flash(board, "--pin default")["settings"]
    assert "Copying 4 files" in bench.notes


@pytest.mark.parametrize("end", [".mpy", ".py"])
def test_the_last_release_leaves_no_file_behind_and_its_settings_and_key_are_kept(bench, end):
    keyed = FakeBoard()
    bench.flash(keyed, "--node 7 --pin 5 --set auth=on")
    own = {name: keyed.disk.files()[name] for name in ("settings.json", "node.key")}
    own |= {"settings.good": own["settings.json"], "boot_number": b"12"}
    board = FakeBoard(last_release.files(end) | own)
    record = bench.flash(board)
    assert (record["kept"], record["standing"]) == ({}, "keyed")
    assert board.disk.files() == build(PICO) | own


def test_what_is_in_the_way_is_kept_under_another_name(bench):
    theirs = {"main.py": b"x = 1", "settings.json": b'{"ssid": "home"}', "radnode/a.py": b"copy"}
    board = FakeBoard(theirs | {"main.py.bak": b"older"})
    kept = {"main.py": "main.py.bak2", "settings.json": "settings.json.bak"}
    assert bench.flash(board, "--node 1")["kept"] == kept | {"radnode": "radnode.bak"}
    files = board.disk.files()
    assert [files[name] for name in (*kept.values(), "radnode.bak/a.py")] == [*theirs.values()]
    assert files["main.py.bak"] == b"older"


@pytest.mark.parametrize(
    ("text", "good", "arguments", "expected"),
    [
        (b'\xef\xbb\xbf{"node": 2}', b'{"node": 9}', "", {"node": 2}),
        (b'{"node": 2, "pi', b'{"node": 9, "pin": 4}', "", {"node": 9, "pin": 4}),
        (b'{"node": 2\n"pin": 4,\n}', None, "", {"node": 2, "pin": 4}),
        (None, b'{"node": 9}', "--pin 3", {"node": 9, "pin": 3}),
        (b'{"node": 2, "pin": -1}', b'{"node": 9}', "", {"node": 9}),
        (b'{"node": 2, "pin": -1}', b'{"node": 9}', "--pin 3", {"node": 2, "pin": 3}),
        (b"[1]", b"\xff", "--node 4", {"node": 4}),
        (b'{"node": 2, "pin": 6}', None, "--set led_pin=2", {"node": 2, "pin": 6, "led_pin": 2}),
    ],
)
def test_settings_come_from_the_file_or_else_the_last_good_ones(
    bench, text, good, arguments, expected
):
    files = {"settings.json": text, "settings.good": good}
    board = FakeBoard({name: data for name, data in files.items() if data})
    bench.flash(board, arguments)
    assert settings_in(board.disk.files()) == expected | {"version": 1}


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("fake0 --node 0", "node must be from 1 to 65535"),
        ("fake0 --node one", "node must be a number"),
        ("fake0 --node default", "node is missing"),
        ("fake0 --tube sbm20", "tube must be one of none, sbm-20"),
        ("fake0 --pin 2 --set pin=3", "pin is given twice"),
        ("fake0 --set colour=red", "no such setting: colour"),
        ("fake0 --timeout nan", "not a finite number"),
        ("fake0 --drive d", "--drive goes with --uf2"),
        ("fake0 --output d", "--output uses no board"),
        ("--node 1", "name the board's PORT"),
        ("fake9 --node 1", "fake9: no such port"),
    ],
)
def test_bad_arguments_never_reach_the_board(bench, arguments, complaint):
    board = bench.plug(FakeBoard(OLD))
    assert complaint in bench.run(f"flash {arguments}", code=2)
    assert (board.opens, bench.notes.count("\n")) == (0, 1)


@pytest.mark.parametrize(
    ("facts", "files", "arguments", "complaint"),
    [
        ({"version": (1, 21, 0)}, OLD, "", "1.21.0 is too old; get MicroPython 1.22 or later"),
        ({"name": "circuitpython"}, {}, "--node 1", "runs CircuitPython 1.25.0; get MicroPython"),
        ({"lacks": ("hashlib",)}, OLD, "", "lacks hashlib"),
        ({"is_deaf": True}, {}, "--node 1", "no MicroPython prompt answers"),
        ({}, USERS, "--pin 3", "no node id yet; give it one with --node"),
        ({}, {"settings.json": b"\xff\xfe{"}, "", "not a JSON object in UTF-8"),
        ({}, OLD, "--set led_pin=5", "led_pin 5 is already in use"),
        ({}, OLD, "--set tx_pin=4", "give both tx_pin and rx_pin"),
        ({}, {"settings.json": b'{"node": 1, "version": 2}'}, "", "needs newer firmware"),
    ],
)
def test_a_board_that_is_refused_is_left_as_it_was(bench, facts, files, arguments, complaint):
    board = FakeBoard(files)
    vars(board).update(facts)
    assert complaint in bench.flash(board, arguments, code=2, timeout=0.3)
    assert board.disk.changes == 0
    assert bool(board.node) == (files is OLD)


@pytest.mark.parametrize(
    ("mpy", "has_viper", "kernel", "node"),
    [
        (0x1306, True, ["kernel.mpy"], "wired.mpy"),
        (0x1206, True, ["kernel.py"], "wired.mpy"),  # MicroPython 1.22
        (0x3F06, True, ["kernel.py"], "wired.mpy"),  # An arch that is not known
        (0x0306, False, [], "wired.mpy"),
        (0x1007, True, ["kernel.py"], "wired.py"),
    ],
)
def test_a_board_is_given_only_what_it_can_load(bench, mpy, has_viper, kernel, node):
    board = FakeBoard()
    board.mpy, board.has_viper = mpy, has_viper
    bench.flash(board, "--node 1")
    names = board.disk.listdir("lib/radnode/detect") + board.disk.listdir("lib/radnode/node")
    assert [name for name in names if name.startswith(("kernel.", "wired."))] == [*kernel, node]


def test_events_that_no_host_has_are_not_dropped_unasked(bench):
    settings = {"settings.json": b'{"node": 7, "threshold": 3}'}
    board = FakeBoard(OLD | settings, pulses=[1.0, 1.1, 1.2, 1.3])
    running = board.node
    running.run_to(20_000_000)
    assert "node 7 holds 2 events" in bench.flash(board, code=2)
    assert (board.node, board.disk.changes) == (running, 0)
    assert bench.flash(board, "--discard-events")["node"] == 7


@pytest.mark.parametrize("good", [{}, {"settings.good": b'{"node": 7}'}])
@pytest.mark.parametrize("uart", ["", "--set uart=0"])
def test_the_nodes_refusal_of_its_settings_is_relayed(bench, good, uart):
    error = bench.flash(FakeBoard(OLD | good), f"--pin 99 {uart}", code=2)
    assert error.endswith("the node says: settings.json: this board has no usable pin 99")


def test_a_crash_at_the_start_is_relayed(bench):
    board = FakeBoard()
    board.crash = "MemoryError: memory allocation failed"
    assert bench.flash(board, "--node 1", code=2).endswith(board.crash)


def test_a_node_on_a_uart_is_confirmed_by_its_console(bench):
    board = bench.plug(FakeBoard())
    assert "speaks on UART 0" in bench.run("flash fake0 --node 2 --set uart=0 --timeout 1")
    assert bench.flash(board)["capture"] is None
    assert board.node


def test_the_board_is_followed_when_another_takes_its_name(bench):
    board = bench.plug(FakeBoard(), (0x2E8A, 5), serial_number="a")
    other = bench.plug(FakeBoard(OLD), (0x2E8A, 5), serial_number="b")
    board.next_port_name = "fake1"
    assert bench.flash(board, "--node 1")["port"] == "fake1"
    assert other.opens == 0


def test_a_port_that_does_not_come_back_is_reported(bench):
    board = FakeBoard()
    board.next_port_name = "elsewhere"
    assert "did not come back" in bench.flash(board, "--node 1", code=2, timeout=0.3)


@pytest.mark.parametrize("platform", ["rp2", "esp32", "mimxrt"])
@pytest.mark.parametrize(("bite_in", "resets"), [(1, 2), (4, 1)])
def test_a_watchdog_is_kept_off_or_else_survived(bench, platform, bite_in, resets):
    board = FakeBoard(OLD)
    board.platform, board.bite_in = platform, bite_in
    assert bench.flash(board)["node"] == 7
    assert board.resets == resets


def test_ctrl_c_in_the_midst_of_copying_leaves_the_old_node_running(bench, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("radhost.device.flashing.disk.Disk.write", interrupt)
    board = bench.plug(FakeBoard(OLD))
    assert main(["flash", "fake0", "--timeout", "1"]) == 130
    assert board.node
    assert board.starts == [OLD, OLD]


def test_a_file_that_reads_back_wrong_is_never_run(bench):
    board = FakeBoard(OLD)
    board.disk.mangles = "outbox.mpy"
    assert "lib/radnode/node/outbox.mpy reads back wrong" in bench.flash(board, code=2)
    assert board.disk.files() == OLD
    assert board.node


def test_too_full_a_disk_keeps_the_old_firmware(bench):
    board = FakeBoard(OLD, blocks=50)
    assert "too full; remove" in bench.flash(board, code=2)
    assert board.disk.changes == 0


def test_a_disk_that_fills_unexpectedly_keeps_the_old_firmware(bench):
    board = FakeBoard(OLD, blocks=50)
    board.disk.os.statvfs = lambda _: (4096, 4096, 350, 300, 300)
    assert "its flash is full" in bench.flash(board, code=2)
    assert board.disk.files() == OLD


@pytest.mark.parametrize(
    ("files", "disk"),
    [
        pytest.param(OLD, {}, id="update"),
        pytest.param(OLD, {"is_fat": True}, id="FAT"),
        pytest.param(OLD, {"blocks": 46}, id="no room for both"),
        pytest.param(OLD | {"main.py": b"x = 1", "radnode/a.py": b"copy"}, {}, id="foreign"),
    ],
)
def test_the_power_may_fail_at_any_step(bench, few_modules, files, disk):
    whole = FakeBoard(files, **disk)
    bench.flash(whole, "--threshold 9")
    assert ("no room" in bench.notes) == ("blocks" in disk)
    final = whole.disk.files()
    assert settings_in(final) == OLD_SETTINGS | {"threshold": 9}
    assert final.items() >= (few_modules | USERS).items()
    assert whole.disk.changes > 30

    for step in range(1, whole.disk.changes + 1):
        board = FakeBoard(files, **disk)
        board.disk.cut_at = step
        bench.flash(board, "--threshold 9")
        assert "Trying again" in bench.notes
        assert board.disk.entries == whole.disk.entries, step
        for started in board.starts:
            loaded = {path: data for path, data in started.items() if "radhost.new" not in path}
            assert loaded in (files, final), step


def test_a_swap_that_was_stopped_at_boot_too_is_finished_by_the_next_flash(bench, few_modules):
    whole = FakeBoard(OLD)
    bench.flash(whole, "--node 8")
    board = FakeBoard(OLD)
    board.disk.cut_at = whole.disk.changes - 8

    def rename_unless_booting(path, to):
        if (board.resets, board.opens) == (1, 1):
            raise OSError(5)
        board.disk.rename(path, to)

    board.disk.os.rename = rename_unless_booting
    bench.flash(board, "--node 8")
    assert "Finishing a flash that was interrupted" in bench.notes
    assert board.disk.entries == whole.disk.entries
