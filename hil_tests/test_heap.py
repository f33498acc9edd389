"""Each board's heap against what each role needs, with a margin.

A role's own need is measured on WebAssembly, whose objects are the size of a board's. What cannot
run there is added from its size, and the emulated Pico shows that the sum is not too low.
"""

from functools import cache
from typing import NamedTuple

import pytest

from firmware.tests.rigs.radio_rig import CHECKOUT
from hil_tests.pico import Pico
from hil_tests.pico_radio import compiled_driver, flash_without_main
from hil_tests.rigs import ROOT, run_31_bit
from radhost.device.flashing import bundle

MARGIN = 0.1  # The share of a board's heap that must stay free.
WORKING_BYTES = 6000  # What the firmware wants free for the garbage of one step.
GROWTH = 0.03  # How far a role may move from its recorded need before that is looked at again.


class Budget(NamedTuple):
    heap: int
    arch: str
    capture: str


# An ESP32's heap grows on demand. MicroPython sizes it so that it can double once, and leave about
# 40 kB for Wi-Fi, which few nodes start (ports/esp32/mpconfigport.h, and f6d630877c).
_WIFI = 40_000
BOARDS = {
    "Pico": Budget(241_000, "armv6m", "pio"),  # Free in the emulator, on stock MicroPython 1.25.
    "Pico W": Budget(188_000, "armv6m", "pio"),  # 192,448 in commit c80e7c14e6, less 4 kB in use.
    "Pico 2": Budget(480_000, "armv7emsp", "pio"),  # It is linked with 256 kB more than a Pico.
    "ESP32": Budget(111_936 + _WIFI, "xtensawin", "counter"),  # From 56 kB.
    "ESP32-S2": Budget(127_936 + _WIFI, "xtensawin", "counter"),  # From 64 kB, as are the rest.
    "ESP32-S3": Budget(127_936 + _WIFI, "xtensawin", "counter"),
    "ESP32-C6": Budget(127_936 + _WIFI, "rv32imc", "counter"),
    "ESP32-C3": Budget(127_936 + _WIFI, "rv32imc", "interrupt"),
}

_NODE, _GATEWAY = {"node": 1, "pin": 6}, {"role": "gateway"}
_CHIP = {"radio": "sx1262", "region": "eu868"}
_MODEM = {"radio": "reyax", "region": "eu868", "uart": 0}
# The settings, and the bytes that were measured. Each radio is the largest of its kind.
ROLES = {
    "plain": (_NODE, 73_000),
    "keyed": (_NODE | {"auth": "on"}, 80_500),
    "wifi": (_NODE | {"wifi": "Yard", "listener": "10.0.0.2:7447"}, 82_000),
    "radio chip": (_NODE | _CHIP, 96_400),
    "radio modem": (_NODE | _MODEM, 108_700),
    "gateway chip": (_GATEWAY | _CHIP, 63_900),
    "gateway modem": (_GATEWAY | _MODEM, 66_900),
}
DRIVER_BYTES = 15_000  # The SX126x's, from benchmarks/radio_hardware.py.
PORT_BYTES = 2000  # For what the stand-ins lack, such as a UART's 800 bytes of buffers on a Pico.
# Each capture's modules and buffers. What is measured has the interrupt's, which these replace.
CAPTURES = {
    "pio": (("pio", "engine", "programs", "registers"), 32_768 + 4096),
    "counter": (("counter",), 0),
    "interrupt": ((), 0),
}
INTERRUPT_RING_BYTES = 2048


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    @cache
    def measure(role):
        code = f"import heap_board\nheap_board.lend_parts()\nheap_board.measure({ROLES[role][0]})"
        return int(run_31_bit(tmp_path_factory.mktemp("heap"), code)[-1])

    return measure


@cache
def capture_bytes(arch, capture):
    """Loaded code takes up to about twice the size of its file."""
    modules, buffers = CAPTURES[capture]
    target = bundle.Target(bundle.compiler_mpy(), arch, has_viper=True)

    def size(module):
        name = f"radnode/{module}.py"
        [data] = bundle.module(name, (ROOT / "firmware" / name).read_bytes(), target).values()
        return len(data)

    loaded = size("detect/kernel") + sum(size(f"capture/{one}") for one in modules)
    replaced = size("capture/interrupt") + INTERRUPT_RING_BYTES if modules else 0
    return 2 * loaded + buffers - replaced


def need(measured, board, role):
    values, budget = ROLES[role][0], BOARDS[board]
    capture = capture_bytes(budget.arch, budget.capture) if "node" in values else 0
    driver = DRIVER_BYTES if values.get("radio") == _CHIP["radio"] else 0
    return measured(role) + capture + driver + PORT_BYTES


@pytest.mark.parametrize("role", ROLES)
def test_a_role_needs_what_is_recorded(measured, role):
    assert measured(role) == pytest.approx(ROLES[role][1], rel=GROWTH)


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("board", BOARDS)
def test_a_role_fits_a_board_with_the_margin(measured, board, role):
    heap = BOARDS[board].heap - _WIFI * (role == "wifi" and board.startswith("ESP32"))
    assert need(measured, board, role) + WORKING_BYTES <= (1 - MARGIN) * heap


@pytest.mark.parametrize(
    "role", ["plain", "keyed", "radio modem", "gateway modem", *["radio chip"] * bool(CHECKOUT)]
)
def test_the_emulated_pico_needs_no_more_and_runs_in_nine_tenths_of_a_pico_w(uf2, measured, role):
    pico = Pico(uf2, flash_without_main(uf2))
    assert int(pico.run("import gc; gc.collect(); print(gc.mem_free())")) >= BOARDS["Pico"].heap
    if role == "radio chip":
        pico.copy(compiled_driver(_CHIP["radio"]))
    heap = int((1 - MARGIN) * BOARDS["Pico W"].heap)
    pico.run(f"gc.collect(); ballast = bytearray(gc.mem_free() - {heap})")
    pico.run((ROOT / "hil_tests/device/heap_board.py").read_text())
    used = int(pico.run(f"measure({ROLES[role][0]})", 300))
    print(role, used, "of an estimated", need(measured, "Pico W", role))
    assert used <= need(measured, "Pico W", role)
    if "node" in ROLES[role][0]:
        assert pico.run("print(type(loop.node.capture).__name__)") == "PioCapture"
