"""`radhost selftest --report`, on a stand-in board with the real node logic and no PIO."""

import re

import numpy as np
import pytest

from firmware.tests.node.test_control import Hardware
from host.tests.rigs.fake_board import FakeBoard
from radhost.cli import main
from radnode.node.control import Control
from radnode.settings import SettingsError

BACKGROUND = np.arange(0.25, 3000, 2)


class NoPio(Hardware):
    def check_selftest(self, settings, output_pin):
        raise SettingsError("a self-test needs a PIO")


@pytest.fixture
def flashed(small_bench):
    def flash(flags="", pulses=BACKGROUND):
        board = FakeBoard(pulses=pulses)
        small_bench.flash(board, f"--node 3 --pin 6 {flags}")
        node = board.node.node
        node.answer, node.reset = Control(node, NoPio()).answer, 1
        return board

    return flash


@pytest.fixture
def report(tmp_path):
    def run(code, *flags):
        path = tmp_path / "board.txt"
        assert main(["selftest", "fake0", "--report", str(path), *flags]) == code
        return path.read_text()

    return run


def outcomes(text):
    rows = re.findall(r"^(passed|FAILED|not tried) +(.{18})", text, re.MULTILINE)
    return {name.strip(): outcome for outcome, name in rows}


def test_it_names_the_board_and_leaves_the_node_running(small_bench, flashed, report):
    board = flashed()
    small_bench.usb[board] = {"vid": 0x2E8A, "pid": 5, "serial_number": "e6614c31"}
    resets, files = board.resets, board.disk.files()
    text = report(0)
    assert outcomes(text) == {
        **dict.fromkeys(["link", "settings", "detector", "faults", "prompt", "restart"], "passed"),
        **dict.fromkeys(["capture crossing", "capture ringing", "input pin"], "not tried"),
    }
    assert "Board        Fake board with RP2040\nMicroPython  1.25.0 for rp2, armv6m\n" in text
    for part in ("2e8a:0005, Pico with", "pin=6 ", "0.5 pulses/s", "a self-test needs a PIO"):
        assert part in text
    assert text.endswith("\n6 passed, 0 failed, 3 not tried.\n")
    assert "e6614c31" not in text
    assert (board.resets, board.disk.files(), board.node is None) == (resets + 1, files, False)


def test_no_key_is_shown_or_written_over(flashed, report, keys_path):
    flashed("--set auth=on")
    keys = keys_path.read_text()
    text = report(0)
    assert outcomes(text)["restart"] == "passed"
    assert not re.search(r"[0-9a-fA-F]{16}|fake0", text)
    assert main(["selftest", "fake0", "--report", str(keys_path)]) == 2
    assert keys_path.read_text() == keys


def test_a_silent_detector_fails_and_the_rest_is_still_tried(flashed, report):
    flashed(pulses=[1e6])
    found = outcomes(report(1))
    assert (found["detector"], found["restart"]) == ("FAILED", "passed")


def test_a_node_that_holds_events_is_not_restarted(flashed, report):
    board = flashed("--threshold 5", np.sort([*BACKGROUND, *np.linspace(1, 1.5, 20)]))
    resets = board.resets
    assert "a restart would lose 2 events" in report(0)
    assert (board.resets, len(board.node.node.outbox)) == (resets, 2)


def test_firmware_that_does_not_start_is_reported_with_its_error(flashed, report):
    board = flashed()
    board.crash = "MemoryError: memory allocation failed"
    board.reset()
    text = report(1)
    assert "Fake board with RP2040" in text
    assert re.search(r"FAILED +restart +MemoryError: memory allocation failed", text)
    assert text.endswith("\n1 passed, 2 failed, 5 not tried.\n")


def test_a_board_that_says_nothing_is_reported_and_left_alone(flashed, report):
    board = flashed()
    board.is_deaf, board.node = True, None
    text = report(1)
    assert re.search(r"FAILED +link +no node answers", text)
    assert text.endswith("\n0 passed, 1 failed, 7 not tried.\n")
