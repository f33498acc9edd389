import json
import stat

import pytest

from host.tests.rigs.fake_board import FakeBoard
from radhost.cli import main

WIFI = "--node 7 --wifi Yard5G --listener 192.168.1.20:7447"
PASSWORD = "correct-horse"


@pytest.fixture
def bench(small_bench, monkeypatch):
    monkeypatch.setenv("RADHOST_WIFI_PASSWORD", PASSWORD)
    return small_bench


def password_on(board):
    return json.loads(board.disk.files().get("wifi.key", "null"))


def test_the_password_is_on_the_board_and_nowhere_else(bench, keys_path, caplog):
    caplog.set_level("DEBUG")
    board = FakeBoard()
    record = bench.flash(board, WIFI)
    assert password_on(board) == {"version": 1, "wifi": "Yard5G", "password": PASSWORD}
    assert (record["standing"], record["settings"]["wifi"]) == ("keyed", "Yard5G")
    elsewhere = [board.disk.files()["settings.json"].decode(), keys_path.read_text(), caplog.text]
    assert PASSWORD not in "".join([*elsewhere, bench.notes, json.dumps(record)])
    assert "udp://:7447, on 192.168.1.20" in bench.run("flash fake0 --timeout 1")


def test_the_password_stays_with_its_network_and_goes_with_it(bench, monkeypatch):
    board = FakeBoard()
    bench.flash(board, WIFI)
    monkeypatch.delenv("RADHOST_WIFI_PASSWORD")
    bench.flash(board, "--listener 192.168.1.21:7447")
    assert password_on(board)["password"] == PASSWORD
    assert "RADHOST_WIFI_PASSWORD" in bench.flash(board, "--wifi Other", code=2)
    assert bench.flash(board, "--set wifi=none")["settings"] == {"version": 1, "node": 7}
    assert password_on(board) is None


def test_a_network_that_is_not_there_is_a_note(bench):
    board = FakeBoard()
    board.has_radio = False
    bench.flash(board, WIFI)
    assert "It has not joined Yard5G" in bench.notes


@pytest.mark.parametrize("name", ["1234", "default", " Café = 2 "])
def test_any_text_is_a_networks_name(bench, tmp_path, name):
    given = ["--wifi", name, "--listener", "10.0.0.2:1", "--output", str(tmp_path / "out")]
    assert main(["flash", "--node", "1", *given]) == 0
    assert json.loads((tmp_path / "out/settings.json").read_text())["wifi"] == name
    assert stat.S_IMODE((tmp_path / "out/wifi.key").stat().st_mode) == 0o600


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("--node 7 --wifi Yard", "give both wifi and listener"),
        ("--node 7 --listener 10.0.0.2:1", "give --wifi"),
        ("--node 7 --wifi Yard --listener 127.0.0.1:1", "the listener's address on that network"),
        ("--node 7 --wifi Yard --listener 10.0.0.2", "HOST:PORT"),
        ("--node 7 --wifi Yard --listener 10.0.0.2:70000", "an address and a port"),
        (f"{WIFI} --no-key", "needs its key"),
        (f"{WIFI} --radio sx1262 --region eu868", "has no radio"),
    ],
)
def test_what_cannot_work_is_refused_and_changes_nothing(bench, given, words):
    board = FakeBoard()
    assert words in bench.flash(board, given, code=2)
    assert board.disk.files() == {}


def test_a_password_of_the_wrong_length_is_refused_unshown(bench, monkeypatch):
    monkeypatch.setenv("RADHOST_WIFI_PASSWORD", "zq7")
    error = bench.flash(FakeBoard(), WIFI, code=2)
    assert ("8 to 63" in error, "zq7" in error) == (True, False)
