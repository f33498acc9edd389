"""`radhost flash` against stock MicroPython on the emulated Pico. Each test takes minutes."""

import ast
import json
import subprocess
import sys

import pytest

from hil_tests.pico_port import PicoPort
from hil_tests.rigs import ROOT
from radhost.device.conversation import conversation
from radhost.links.serial_port import PortOptions
from radproto.messages import CAPTURES

TIMEOUT_S = 180
BEFORE_FLASH_EXISTED = "db56424"
WATCHDOG_CONTROL, WATCHDOG_ENABLE = 0x40058000, 1 << 30


@pytest.fixture
def port(uf2, tmp_path):
    with PicoPort(uf2, tmp_path / "pico") as port:
        yield port


def start_flash(port, arguments):
    command = [sys.executable, "-m", "radhost", "flash", port.path, "--json", *arguments.split()]
    command += ["--timeout", str(TIMEOUT_S)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def flash(port, arguments="", code=0):
    """Gives the record, or the line that says why not."""
    with start_flash(port, arguments) as process:
        out, notes = process.communicate()
    assert process.returncode == code, notes
    assert "Trying again" not in notes
    return notes.splitlines()[-1] if code else json.loads(out)


def kill_flash_at(port, command, arguments):
    port.received.clear()
    with start_flash(port, arguments) as process:
        try:
            port.until(lambda: command in port.received or process.poll(), 5 * TIMEOUT_S)
            assert process.poll() is None, process.stderr.read()
            port.wait(0.02)
        finally:
            process.kill()


def greet(port):
    with conversation(str(port.path), PortOptions(), TIMEOUT_S) as talk:
        return talk.greet()


def run(port, code):
    with port.paused() as pico:
        return pico.run(code)


def copy_and_start(port, files):
    with port.paused() as pico:
        pico.copy(files)
    port.power_cycle()


def names_in(port, folder):
    return set(ast.literal_eval(run(port, f"import os; print(os.listdir({folder!r}))")))


def is_watchdog_on(port):
    with port.paused() as pico:
        return bool(pico.mcu.read_uint32(WATCHDOG_CONTROL) & WATCHDOG_ENABLE)


def old_release():
    def show(path):
        command = ["git", "show", f"{BEFORE_FLASH_EXISTED}:./{path}"]
        return subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout

    urls = json.loads(show("firmware/package.json"))["urls"]
    return {target: show(f"firmware/{source}") for target, source in urls}


def test_a_fresh_board_and_then_the_running_node(port):
    record = flash(port, "--node 3 --threshold 4 --tube j305 --set pull=up")
    assert (record["node"], record["capture"], record["kept"]) == (3, "pio", {})
    assert is_watchdog_on(port)

    port.pulse(2, [0.01 + 0.001 * number for number in range(6)], 20e-6)
    port.wait(0.1)
    assert "node 3 holds 1 event that" in flash(port, code=2)

    again = flash(port, "--discard-events --set hold_ms=500")
    assert again["settings"] == record["settings"] | {"hold_ms": 500}
    status = greet(port).status
    assert (status.hold_ms, status.threshold, status.queued) == (500, 4, 0)


def test_another_program_with_a_short_watchdog_and_then_a_uart_node(port):
    program = b"import machine, time\nw = machine.WDT(timeout=1000)\n"
    program += b"while True: w.feed(); time.sleep(0.1)\n"
    copy_and_start(port, {"main.py": program, "notes.txt": b"mine"})
    port.until(lambda: is_watchdog_on(port))

    record = flash(port, "--node 4 --set uart=0")
    assert (record["capture"], record["kept"]) == (None, {"main.py": "main.py.bak"})
    assert flash(port, "--pin 99", code=2).endswith("this board has no usable pin 99")
    assert run(port, "print(open('main.py.bak', 'rb').read())") == repr(program)
    assert "notes.txt" in names_in(port, "/")


def test_an_old_install_outlives_one_interruption_and_is_replaced_despite_another(port):
    copy_and_start(port, old_release() | {"settings.json": b'{"node": 7, "threshold": 9}'})
    assert greet(port).status.capture is None

    kill_flash_at(port, b"radhost.new/lib/radproto/framing.mpy", "--set hold_ms=500")
    port.power_cycle()
    old = greet(port)
    assert (old.node, old.status.capture, old.status.hold_ms) == (7, None, 3000)

    kill_flash_at(port, b"; finish()", "--set hold_ms=500")
    with port.paused() as pico:
        pico.reset()
        connections = pico.connections
    # The board finishes the swap by itself, and resets.
    port.until(lambda: pico.connections == connections + 2 and port.path.exists())
    new = greet(port)
    assert (new.node, new.status.threshold, new.status.hold_ms) == (7, 9, 500)
    assert new.status.capture is not None
    assert not any(name.endswith(".py") for name in names_in(port, "lib/radnode"))
    assert names_in(port, "/") == {
        "boot_number",
        "lib",
        "main.py",
        "settings.good",
        "settings.json",
    }


def test_the_bundle_copied_by_hand_builds_its_kernel_on_the_board(port, tmp_path):
    folder = tmp_path / "bundle"
    command = [sys.executable, "-m", "radhost", "flash", "--output", folder, "--node", "5"]
    subprocess.run(command, check=True, capture_output=True)
    paths = [path for path in folder.rglob("*") if path.is_file()]
    copy_and_start(port, {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths})
    greeting = greet(port)
    assert (greeting.node, greeting.status.capture) == (5, CAPTURES.index("pio"))
