"""What opening and closing do to a port's settings, and to its DTR and RTS."""

import errno
import os
import queue
import threading
import time
from contextlib import closing

import pytest
import serial

from radhost.device.conversation import conversation
from radhost.device.flashing.port import BoardPort
from radhost.device.flashing.repl import Repl
from radhost.links import serial_port
from radhost.links.serial_port import PortOptions, SerialPort
from radhost.sim.emulate import pseudo_terminal

USERS = {
    "listen": lambda name, line: closing(SerialPort(name, line, time.time, queue.Queue())),
    "config": lambda name, line: conversation(name, line, 3),
    "flash": lambda name, line: closing(BoardPort(name, line, 3)),
}


@pytest.fixture
def terminal(tmp_path):
    with pseudo_terminal(tmp_path / "port") as device:
        yield str(tmp_path / "port"), device


@pytest.fixture
def setups(monkeypatch):
    """The write timeout, each time that pyserial sets a port up."""
    seen, set_up = [], serial.Serial._reconfigure_port

    def spy(port, **options):
        seen.append(port.write_timeout)
        set_up(port, **options)

    monkeypatch.setattr(serial.Serial, "_reconfigure_port", spy)
    return seen


def watch_lines(monkeypatch, system):
    """Gives each state of the lines, as the letters of those that are high."""
    states = [""]

    def move(letter, is_high):
        high = set(states[-1]) - {letter} | ({letter} if is_high else set())
        if (state := "".join(sorted(high))) != states[-1]:
            states.append(state)

    def opening(port, open_=serial.Serial.open):
        if system == "windows":
            move("R", port.rts)  # As a CP210x's driver may.
        else:
            states.append("DR")
        open_(port)

    def closing(port, close=serial.Serial.close):
        if port.is_open:
            move("D", False)
            move("R", False)
        close(port)

    monkeypatch.setattr(serial_port, "_STARTS_LOW", system == "windows")
    monkeypatch.setattr(serial.Serial, "open", opening)
    monkeypatch.setattr(serial.Serial, "close", closing)
    monkeypatch.setattr(serial.Serial, "_update_dtr_state", lambda port: move("D", port.dtr))
    monkeypatch.setattr(serial.Serial, "_update_rts_state", lambda port: move("R", port.rts))
    return states


@pytest.mark.parametrize("user", USERS)
@pytest.mark.parametrize(
    ("system", "wanted", "expected"),
    [
        ("posix", "DR", ["", "DR", "D", ""]),
        ("posix", "D", ["", "DR", "D", ""]),
        ("posix", "", ["", "DR", "D", ""]),
        ("windows", "DR", ["", "D", "DR", "D", ""]),
        ("windows", "D", ["", "D", ""]),
        ("windows", "", [""]),
    ],
)
def test_rts_is_never_high_alone(terminal, monkeypatch, user, system, wanted, expected):
    states = watch_lines(monkeypatch, system)
    with USERS[user](terminal[0], PortOptions(dtr="D" in wanted, rts="R" in wanted)):
        assert states[-1] == wanted
    assert states == expected


@pytest.mark.parametrize(("user", "timeout_s"), [("listen", None), ("config", 3), ("flash", 3)])
def test_a_port_is_set_up_once_and_needs_no_lines(terminal, setups, user, timeout_s):
    with USERS[user](terminal[0], PortOptions(dtr=False, rts=False)):
        assert setups == [timeout_s]


def test_a_port_whose_lines_fail_is_not_left_locked(terminal, monkeypatch):
    def fail(port):
        if not port.dtr:
            raise OSError(errno.EIO, "unplugged")

    monkeypatch.setattr(serial.Serial, "_update_dtr_state", fail)
    with pytest.raises(OSError, match="unplugged") as _kept:
        serial_port.open_port(terminal[0], PortOptions(dtr=False))
    with closing(serial_port.open_port(terminal[0], PortOptions())) as port:
        assert port.is_open


def test_the_repl_waits_for_a_slow_board_with_no_change_of_timeout(terminal, setups):
    name, device = terminal

    def answer():
        for part in (b">R", b"\x01\x80", b"\x00", b"\x04" + b"2\r\n\x04\x04>"):
            os.write(device, part)
            time.sleep(0.2)  # Longer than one read of the port.

    board = threading.Thread(target=answer)
    with closing(BoardPort(name, PortOptions(), 3)) as port:
        board.start()
        assert Repl(port).value("1 + 1") == 2
        board.join()
    assert setups == [3]
