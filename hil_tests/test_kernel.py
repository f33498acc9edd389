"""The viper kernel: against its portable twin, and what becomes of one that is miscompiled."""

import ast
import subprocess
from platform import machine

import pytest
import serial

from hil_tests import oracle
from hil_tests.boards import UnixRig
from hil_tests.pico import Pico
from hil_tests.rigs import MICROPYTHON, ROOT, TIMEOUT_S, install, install_compiled, unix_node
from radproto.messages import CAPTURES

TWIN = ROOT / "hil_tests/device/kernel_twin.py"
KERNEL = (ROOT / "firmware/radnode/detect/kernel.py").read_text()

# A fault for each routine. Most scale an index where it is kept, as MicroPython 1.26 and 1.27 do.
FAULTS = {
    "sum_run": ("total += ticks[count - 1]", "total += ticks[count << 2]"),
    "add_run": ("    count = i - start\n", "    count = (i << 2) - start\n"),
    "copy": ("ticks[0] = stamps[0] & mask", "ticks[0] = ticks[100] = stamps[0] & mask"),
    "sift": ("kept[count] = previous = tick", "kept[count] = previous = tick; count <<= 2"),
    "spread": ("ticks[i] = tick & _MASK", "ticks[i << 4] = tick & _MASK"),
    "shift": ("ring[i] = t if t > 0 else 0", "ring[i << 2] = t if t > 0 else 0"),
    "slide_below": ("or t > last:\n", "or t > last or i > 0:\n"),
    "slide_above": ("        until = ends\n", "        until = ends; i <<= 2\n"),
    "code": ("hold_us = int(window._hold_us)", "hold_us = int(window)"),  # It raises.
}


def routines():
    functions = [one for one in ast.parse(KERNEL).body if isinstance(one, ast.FunctionDef)]
    return {one.name: one for one in functions}


def install_miscompiled(folder, routine):
    """The board compiles this itself, in preference to the right kernel.mpy beside it."""
    right, wrong = FAULTS[routine]
    assert KERNEL.count(right) == 1
    install_compiled(folder, "x64")
    (folder / "lib/radnode/detect/kernel.py").write_text(KERNEL.replace(right, wrong))


def test_no_index_is_a_name_that_viper_keeps_in_a_register():
    for name, routine in routines().items():
        in_registers = {argument.arg for argument in routine.args.args[:3]}
        indexes = [one.slice for one in ast.walk(routine) if isinstance(one, ast.Subscript)]
        assert len(in_registers) == 3, name
        assert not in_registers & {one.id for one in indexes if isinstance(one, ast.Name)}, name


@pytest.mark.parametrize("routine", [*routines(), "code"])
def test_a_wrong_routine_is_named_at_the_start(tmp_path, routine):
    install_miscompiled(tmp_path, routine)
    with (
        unix_node(tmp_path, {"node": 1, "capture": "pio"}, platform="rp2", heap_kb=400),
        serial.Serial(str(tmp_path / "port"), timeout=TIMEOUT_S) as port,
    ):
        notice, refusal = port.readline().decode(), port.readline().decode()
    assert f"the kernel is not used, as its {routine} is miscompiled" in notice
    assert f"settings.json: the pio capture needs the kernel, but its {routine} is" in refusal


@pytest.mark.parametrize(("platform", "best"), [("rp2", "pio"), ("esp32", "counter")])
def test_a_node_with_a_wrong_kernel_counts_right_without_it_and_says_why(tmp_path, platform, best):
    install_miscompiled(tmp_path, "slide_above")
    times = 5000 + oracle.poisson(1, (0.05, 100), (0.2, 1000), (0.1, 100))
    expected = oracle.passes(times, 20, 40_000, 10_000)
    with UnixRig(tmp_path, platform) as rig:
        node = rig.boot(threshold=20, window_ms=40, hold_ms=10)
        assert CAPTURES[node.status.capture] == "interrupt"
        with rig.host() as host:
            rig.play(times)
            oracle.assert_match(host.passes(len(expected), expected[0].enter), expected, 2e-4)
        code, _, errors = rig.radhost("config", f"capture={best}")
    assert (code, "its slide_above is miscompiled" in errors) == (2, True), errors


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
