import json
import sys
from pathlib import Path

import pytest

from radnode.board.storage import (
    BOOT_FILE,
    SETTINGS_FILE,
    load_settings,
    next_boot_number,
    save_settings,
)
from radnode.settings import Settings, SettingsError


@pytest.fixture(autouse=True)
def flash(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_version_1_file_with_every_setting():
    Path(SETTINGS_FILE).write_bytes(
        b'\xef\xbb\xbf{"version": 1, "node": 9, "threshold": 12, "false_per_day": 0.1,\r\n'
        b'"background_cps": 0, "window_ms": 500, "hold_ms": 0, "pin": 0, "edge": "rising",'
        b'"pull": "down", "uart": 0, "baud": 9600, "tx_pin": 0, "rx_pin": 1, "status_s": 30,'
        b'"outbox": 64}'
    )
    written = json.loads(Path(SETTINGS_FILE).read_text("utf-8-sig"))
    settings = load_settings()
    assert settings.given() == written
    assert written.items() - settings.in_force().items() == {("version", 1)}
    assert (settings.tube, settings.lockout_us) == ("none", 0)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [(None, "missing"), (b"{", "not JSON"), (b"\xff\xfe{\0", "not JSON"), (b"[1]", "one object")],
)
def test_a_bad_file_is_named(content, complaint):
    if content:
        Path(SETTINGS_FILE).write_bytes(content)
    with pytest.raises(SettingsError, match=complaint):
        load_settings()


def test_a_save_that_is_cut_short_leaves_the_old_settings(monkeypatch):
    save_settings(Settings({"node": 1}))
    with monkeypatch.context() as patch:
        patch.setattr("os.rename", lambda *_: sys.exit())
        with pytest.raises(SystemExit):
            save_settings(Settings({"node": 2}))
    assert load_settings().node == 1
    save_settings(Settings({"node": 3}))
    assert load_settings().node == 3


def test_boot_numbers_count_up_by_random_steps_and_wrap(monkeypatch):
    draws = [b"\x00\x77", b"\x00\x00", b"\xff\xff"]
    monkeypatch.setattr("os.urandom", lambda _: draws.pop(0))
    Path(BOOT_FILE).write_text("65534")
    assert [next_boot_number() for _ in range(3)] == [65535, 0, 256]


@pytest.mark.parametrize("damage", [Path.touch, Path.mkdir], ids=["emptied", "unwritable"])
def test_without_a_usable_file_the_boot_number_is_random(damage, monkeypatch):
    monkeypatch.setattr("os.urandom", lambda _: b"\x34\x12")
    damage(Path(BOOT_FILE))
    assert next_boot_number() == 0x1234
