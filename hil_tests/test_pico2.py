"""The firmware on a Pico 2 in rp2350js. Its littlefs crashes there, so its files are in memory."""

import json
import subprocess
from base64 import b64encode
from contextlib import closing

import pytest

from hil_tests.boards import Rig
from hil_tests.rigs import ROOT
from radhost.device.flashing import bundle
from radhost.device.flashing.board import identify
from radhost.device.flashing.port import BoardPort
from radhost.device.flashing.repl import Repl
from radhost.links.serial_port import PortOptions
from radhost.sim.emulate import pseudo_terminal
from radproto.messages import CAPTURES

DEVICE = ROOT / "hil_tests/device"

# The train and the list of its repeats each outgrow a ring of 256 bytes.
PLAY = """
import rp2, time
from array import array
from machine import Pin
from radnode.capture import pio
from radnode.selftest.player import Player
taken = [rp2.DMA() for _ in range({taken})]
capture, player = pio.PioCapture(Pin(22, Pin.IN), False, 0), Player(Pin(22), False, 70)
capture.open()
for i in range(70):
    player.set_gap(i, 3 + i % 7)
player.prepare(70)
player.start()
time.sleep_ms(35)
stamps = array("I", bytes(pio._ring[: 4 * capture._waiting()]))
print([stamps[i] - stamps[i - 1] for i in range(1, len(stamps))])
"""


class Pico2Rig(Rig):
    timeout_s = 300

    def __init__(self, folder, emulator, image):
        super().__init__()
        self.path = folder / "port"
        device = self.enter_context(pseudo_terminal(self.path))
        command = ["node", ROOT / "hil_tests/pico2.js", emulator, image]
        process = self.enter_context(subprocess.Popen(command, stdin=device, stdout=device))
        self.callback(process.kill)

    def port(self):
        return closing(BoardPort(str(self.path), PortOptions(), self.timeout_s))

    def install(self, port, **settings):
        """Pastes what `flash` would copy, and gives the prompt."""
        repl = Repl(port)
        repl.interrupt()
        board = identify(repl, "emulated")
        assert "RP2350" in board.machine
        repl.run((DEVICE / "memory_disk.py").read_text() + "\nfrom binascii import a2b_base64")
        repl.run("import gc; gc.threshold(20_000)")  # Or the files would lie all over the heap.
        files = bundle.build(board.target) | {"settings.json": json.dumps(settings).encode()}
        for path, data in files.items():
            repl.run(f"files[{path.removeprefix('lib/')!r}] = a2b_base64({b64encode(data)!r})")
        repl.run("gc.threshold(-1)")
        return repl

    def boot(self, **settings):
        with self.port() as port:
            self.install(port, node=1, **settings)
            port.serial.write(b"import main\x04")
        return self.greet()


@pytest.fixture
def pico2(tmp_path, rp2350js):
    with Pico2Rig(tmp_path, *rp2350js) as rig:
        yield rig


def test_the_kernel_agrees_with_the_portable_window(pico2):
    with pico2.port() as port:
        twin = (DEVICE / "kernel_twin.py").read_text()
        assert int(pico2.install(port).run(twin + "\nmain(12, 5)")) > 50


@pytest.mark.parametrize("taken", [0, 1])
def test_each_gap_is_played_and_stamped_on_odd_and_even_dma_channels(pico2, taken):
    with pico2.port() as port:
        [gaps_us] = pico2.install(port).values(PLAY.format(taken=taken))
    assert gaps_us == pytest.approx([3 + i % 7 for i in range(1, 4900)], abs=1)


def test_the_self_test_passes_on_the_pio_capture(pico2):
    assert CAPTURES[pico2.boot(threshold=5).status.capture] == "pio"
    code, rounds, errors = pico2.radhost("selftest")
    assert code == 0, (rounds, errors)
    counts = [(one["counted"], one["rejected"]) for one in rounds]
    assert counts == [(350, 0), (60, 120), (25000, 0)]
