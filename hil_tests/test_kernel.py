"""The viper kernel against its portable twin, as machine code of both word sizes."""

import subprocess
from platform import machine

import pytest

from hil_tests.pico import Pico
from hil_tests.rigs import MICROPYTHON, ROOT, install

TWIN = ROOT / "hil_tests/device/kernel_twin.py"


@pytest.mark.long
def test_on_the_unix_port(tmp_path):
    pytest.importorskip("micropython_unix", reason="MicroPython's unix port has no wheel for here")
    if machine() != "x86_64":
        pytest.skip("the unix port has no viper for this CPU")
    install(tmp_path)
    done = subprocess.run(
        [MICROPYTHON, "-c", TWIN.read_text() + "\nmain(400, 30)"],
        cwd=tmp_path,
        env={"MICROPYPATH": "lib"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(done.stdout) > 10_000


def test_on_the_emulated_pico(uf2, flashed_pico):
    assert int(Pico(uf2, flashed_pico).run(TWIN.read_text() + "\nmain(12, 5)", 900)) > 50
