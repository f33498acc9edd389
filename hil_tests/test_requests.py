"""`config` and `selftest` against the firmware on the unix port: refusals, and odd boards."""

import os
import select
import threading
from contextlib import ExitStack
from subprocess import TimeoutExpired

import pytest

from hil_tests.boards import Rig, UnixRig
from hil_tests.rigs import TIMEOUT_S, Radhost
from radhost.cli import main
from radhost.sim.emulate import pseudo_terminal
from radproto.messages import CAPTURES, RESETS

REFUSING_UART = """
import machine
def refuse(*_, **__):
    raise OSError(22)
machine.UART = refuse
"""
# From 1.26 to 1.28, the ESP32's `machine` passes on each name that it does not define itself.
NO_COUNTER = """
import machine, sys
del machine.Counter
class Wrapper:
    __getattr__ = lambda _, name: getattr(machine, name)
sys.modules["machine"] = Wrapper()
"""
POSING_AS = """
import sys
class Implementation:
    _machine = {!r}
sys.implementation = Implementation
"""
# As on an ESP32's own USB: there is always said to be room, and each write waits for it.
BLOCKING_CONSOLE = """
import os, sys, time
from radnode.links import console
class Stdout:
    def write(data):
        if "blocked" in os.listdir():
            time.now += 500_000
        else:
            sys.stdout.buffer.write(data)
class Sys:
    stdin, stdout = sys.stdin, Stdout
Stdout.buffer = Stdout
write = console.Console.write
def blocking(self, data):
    console.sys = Sys
    return write(self, data)
console.Console.write = blocking
"""


def refusal(rig, *arguments):
    code, records, errors = rig.radhost(*arguments)
    assert (code, records) == (2, []), errors
    return errors.splitlines()[-1]


def settings_after(rig, *arguments):
    code, records, errors = rig.radhost("config", *arguments)
    assert code == 0, errors
    return records[0]["settings"]


class SharedLine(Rig):
    """Several nodes on one port. Whole frames pass, as if they never spoke at once."""

    def __init__(self, path, rigs):
        super().__init__()
        self.path = path
        self._host = self.enter_context(pseudo_terminal(path))
        self._unsent = {os.open(rig.path, os.O_RDWR | os.O_NOCTTY): b"" for rig in rigs}
        for node in self._unsent:
            self.callback(os.close, node)
        self._closing = threading.Event()
        thread = threading.Thread(target=self._carry)
        thread.start()
        self.callback(thread.join)
        self.callback(self._closing.set)

    def _carry(self):
        while not self._closing.is_set():
            for end in select.select([self._host, *self._unsent], [], [], 0.05)[0]:
                data = os.read(end, 4096)
                if end == self._host:
                    for node in self._unsent:
                        os.write(node, data)
                else:
                    whole, _, self._unsent[end] = (self._unsent[end] + data).rpartition(b"\0")
                    os.write(self._host, b"\0" + whole + b"\0")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("config absent threshold", "is not NAME=VALUE"),
        ("config absent treshold=5", "no such setting: treshold"),
        ("config absent pin=1 PIN=2", "pin is given twice"),
        ("config absent", "no such port"),
        ("selftest absent --threshold 5", "go with a log or --rate"),
        ("selftest absent --duration 5", "go with a log or --rate"),
        ("flash --output b --node 1 --baud 9600", "--set baud=N"),
        ("flash --output b --node 1 --set tx_pin=2 --set rx_pin=3", "pin and tx_pin are both 2"),
        ("selftest absent log.csv --rate 5", "not both"),
        ("selftest absent log.csv", "log.csv"),
        ("selftest absent --rate 1e6", "--rate"),
        ("selftest absent --report absent/board.txt", "there is no folder absent"),
        ("selftest absent --report - --json", "name a file for --report"),
        ("selftest absent --report board.txt", "no such port"),
        ("config loop:// --timeout 0.3", "no node answers"),
    ],
)
def test_mistakes_that_need_no_node(arguments, complaint, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(arguments.split()) == 2
    assert complaint in capsys.readouterr().err


def test_each_node_on_a_shared_line_is_changed_alone(tmp_path):
    with ExitStack() as stack:
        rigs = [stack.enter_context(UnixRig(tmp_path / name)) for name in "ab"]
        for node, rig in enumerate(rigs, 1):
            rig.boot(node=node)
        line = stack.enter_context(SharedLine(tmp_path / "line", rigs))
        assert "nodes 1, 2 share this port" in refusal(line, "config", "pin=6")
        assert "node 1 on this port already" in refusal(line, "config", "--node", 2, "node=1")
        assert settings_after(line, "--node", 1, "pin=6")["pin"] == 6
        assert settings_after(line, "--node", 2, "node=3", "pin=5")["node"] == 3
        assert "node 3: it could not start" in refusal(line, "config", "--node", 3, "uart=7")
        assert [settings_after(line, "--node", node)["pin"] for node in (1, 3)] == [6, 5]


def test_config_shows_what_is_in_force_and_takes_its_own_words_back(unix, capsys):
    unix.boot(threshold=5, background_cps=1)
    assert settings_after(unix, "threshold=learned", "uart=none", "led_pin=-")["threshold"] is None
    assert main(["config", str(unix.path)]) == 0
    shown = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert (shown["capture"], shown["uart"]) == ("auto (pio)", "-")
    assert shown["threshold"] == f"learned (now {unix.greet().status.threshold})"
    unix.timeout_s = 2
    assert "node 5 does not answer, only 1" in refusal(unix, "config", "--node", 5)


def test_a_listener_that_follows_config_hears_a_status_at_once(unix):
    unix.boot()
    settings_after(unix, "status_s=300")
    unix.greet()
    with Radhost(unix.folder, "listen", unix.path) as listener:
        assert listener.wait_for("status")["interval"] == 300


def test_any_error_from_a_driver_brings_back_the_last_good_settings(unix):
    unix.boot(REFUSING_UART)
    assert "has its old ones again" in refusal(unix, "config", "uart=0")
    unix.boot(REFUSING_UART.replace("OSError(22)", "RuntimeError"))
    assert "has its old ones again" in refusal(unix, "config", "uart=0")


def test_a_node_on_a_uart_restarts_by_a_reset(unix):
    unix.boot(uart=0)
    unix.timeout_s = 3
    unix.radhost("config", "baud=9600")
    unix.process.wait(TIMEOUT_S)
    unix.timeout_s = TIMEOUT_S
    assert RESETS[unix.boot().status.reset] == "settings"


@pytest.mark.parametrize(
    ("board", "pin"),
    [("Raspberry Pi Pico 2 W with RP2350", 29), ("Generic ESP32 module with ESP32", 6)],
)
def test_pins_of_the_radio_and_the_flash_are_refused(tmp_path, board, pin):
    with UnixRig(tmp_path, "other") as rig:
        rig.boot(POSING_AS.format(board))
        assert f"no usable pin {pin}" in refusal(rig, "config", f"pin={pin}")
        rig.boot(POSING_AS.format("Generic ESP32S3 module with ESP32S3"))
        assert settings_after(rig, f"pin={pin}")["pin"] == pin


def test_a_pin_has_one_use_by_name_or_number(unix):
    unix.boot()
    assert settings_after(unix, "pin=X1")["pin"] == "X1"
    assert "two uses" in refusal(unix, "config", "led_pin=2")
    assert "two uses" in refusal(unix, "config", "uart=1", "pin=4")
    unix.boot(uart=0)
    for pin in (0, 1, 2, 25):
        assert f"pin {pin} is in use" in refusal(unix, "selftest", "--pin", pin)


def test_the_counter_owns_to_having_no_lockout_and_gives_way_to_one(tmp_path):
    with UnixRig(tmp_path, "esp32") as rig:
        rig.boot(tube="sbm-20", pull="down")
        assert settings_after(rig)["lockout_us"] == 0
        assert settings_after(rig, "lockout_us=150")["lockout_us"] == 150
        assert CAPTURES[rig.greet().status.capture] == "interrupt"


def test_a_console_that_blocks_does_not_starve_the_watchdog(tmp_path):
    with UnixRig(tmp_path, "esp32") as rig:
        node = rig.boot(BLOCKING_CONSOLE, threshold=1, window_ms=10, hold_ms=0)
        with rig.host() as host:
            (tmp_path / "blocked").touch()
            rig.play([1000])
            with pytest.raises(TimeoutExpired):
                rig.process.wait(2)
            (tmp_path / "blocked").unlink()
            host.status(node)
            assert [one.counts for one in host.passes(1)] == [1]


def test_an_esp32_c3_falls_back_on_the_interrupt_and_refuses_the_counter(tmp_path):
    with UnixRig(tmp_path, "esp32") as rig:
        assert CAPTURES[rig.boot(NO_COUNTER).status.capture] == "interrupt"
        assert "needs what this board lacks" in refusal(rig, "config", "capture=counter")


@pytest.mark.parametrize(
    ("part", "change"),
    [
        ("machine.WDT", "watchdog=on"),
        ("machine.UART", "uart=0"),
        ("machine.Pin.PULL_DOWN", "pull=down"),
    ],
)
def test_a_setting_that_needs_what_the_port_lacks_leaves_the_node_running(tmp_path, part, change):
    with UnixRig(tmp_path, "other") as rig:
        rig.boot(f"import machine; del {part}")
        assert "has its old ones again" in refusal(rig, "config", change)


def test_a_pico_with_no_dma_falls_back_on_the_interrupt_and_refuses_a_self_test(unix):
    assert CAPTURES[unix.boot("import rp2; del rp2.DMA").status.capture] == "interrupt"
    assert "MicroPython has no DMA" in refusal(unix, "selftest")
