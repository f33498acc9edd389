"""The shipped PIO programs, cycle by cycle."""

import importlib.util
import sys
from itertools import pairwise
from types import FunctionType, SimpleNamespace

import numpy as np
import pytest
from pioemu import State, emulate
from rp2040py.utils import pio_assembler as words

from hil_tests.pico import Pico
from hil_tests.rigs import ROOT

SOURCE = ROOT / "firmware/radnode/capture/programs.py"
CYCLES_PER_US = 125


class Assembler:
    """As much of `rp2.asm_pio` as the programs use. The last test holds it to the real one."""

    def __init__(self, function, options):
        self.options, self.labels, self.wrap_target = options, {}, 0
        names = {
            "x": words.PIO_SRC_X,
            "y": words.PIO_SRC_Y,
            "null": words.PIO_SRC_NULL,
            "pin": words.PIO_WAIT_SRC_PIN,
            "x_dec": words.PIO_COND_XDEC,
            "y_dec": words.PIO_COND_YDEC,
            "invert": lambda source: (source, words.PIO_OP_INVERT),
            "label": lambda name: self.labels.update({name: len(self.words)}),
            "wrap_target": lambda: setattr(self, "wrap_target", len(self.words)),
            "mov": lambda to, source: self._add(words.pio_mov(to, *source)),
            "nop": lambda: self._add(words.pio_mov(words.PIO_MOV_DEST_Y, words.PIO_SRC_Y)),
            "wait": lambda *what: self._add(words.pio_wait(*what)),
            "in_": lambda *what: self._add(words.pio_in(*what)),
            "out": lambda *what: self._add(words.pio_out(*what)),
            "jmp": lambda when, to: self._add(words.pio_jmp(self.labels[to], when)),
        }
        self.words = []
        FunctionType(function.__code__, names, closure=function.__closure__)()

    def side(self, level):
        self.words[-1] |= level << 12

    def _add(self, word):
        self.words.append(word)
        return self

    def run(self, cycles, **more):
        """Gives the state after each cycle."""
        options = self.options
        for _, state in emulate(
            self.words,
            stop_when=lambda _, state: state.clock >= cycles,
            auto_pull=options.get("autopull", False),
            auto_push=options.get("autopush", False),
            push_threshold=options.get("push_thresh", 32),
            shift_isr_right=False,
            shift_osr_right=False,
            side_set_count=int("sideset_init" in options),
            wrap_target=self.wrap_target,
            wrap_top=len(self.words) - 1,
            **more,
        ):
            yield state


@pytest.fixture
def programs(monkeypatch):
    rp2 = SimpleNamespace(
        asm_pio=lambda **options: lambda function: Assembler(function, options),
        PIO=SimpleNamespace(JOIN_TX=1, JOIN_RX=2, OUT_LOW=2, OUT_HIGH=3),
    )
    monkeypatch.setitem(sys.modules, "rp2", rp2)
    spec = importlib.util.spec_from_file_location("programs", SOURCE)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def pushes(program, is_active, active):
    """The cycle and value of each, with the FIFO emptied at once, as the DMA does."""
    levels = np.where(is_active, active, 1 - active).tolist()

    def pin(state: State) -> int:
        return levels[state.clock]

    found = []
    for state in program.run(len(levels), input_source=pin):
        while state.receive_fifo:
            found.append((state.clock, state.receive_fifo.popleft()))
    return found


def signal(starts, widths):
    is_active = np.zeros(starts[-1] + widths[-1] + 10, dtype=bool)
    for start, width in zip(starts, widths, strict=True):
        is_active[start : start + width] = True
    return is_active


@pytest.mark.parametrize("active", [0, 1])
def test_each_edge_is_pushed_at_once_with_its_number(programs, active):
    rng = np.random.default_rng(1)
    widths = rng.integers(1, 2 * CYCLES_PER_US, 200)
    starts = 10 + np.cumsum(
        np.roll(widths, 1) + 4 + rng.exponential(CYCLES_PER_US, 200).astype(int)
    )
    cycles, values = zip(
        *pushes(programs.watcher(active), signal(starts, widths), active), strict=True
    )
    assert (np.array(cycles) - starts).tolist() == [2] * 200
    assert [-value % (1 << programs.COUNT_BITS) for value in values] == list(range(1, 201))


@pytest.mark.parametrize(("period", "counted"), [(4, 50), (3, 25)])
def test_the_dead_time_is_four_cycles(programs, period, counted):
    starts = 10 + period * np.arange(50)
    assert len(pushes(programs.watcher(1), signal(starts, [1] * 50), 1)) == counted


def test_a_pin_that_is_active_from_the_start_is_no_edge(programs):
    assert [cycle for cycle, _ in pushes(programs.watcher(1), signal([0, 60], [50, 5]), 1)] == [62]


@pytest.mark.parametrize("active", [0, 1])
def test_the_player_keeps_each_gap_to_the_cycle_and_ends_idle(programs, active):
    gaps = [5, 3, 3, 4, 1000, 3, 77]
    state = State(pin_values=1 - active)
    state.transmit_fifo.extend(gap - programs.PLAYER_OVERHEAD_US for gap in gaps)
    states = list(programs.player(active).run(sum(gaps) + 50, initial_state=state))
    pulses = [state.clock for state in states if state.pin_values & 1 == active]
    assert [b - a for a, b in pairwise(pulses)] == gaps[1:]
    assert states[-1].clock == sum(gaps) + 50


def test_micropython_assembles_the_same_words(programs, uf2):
    calls = ["watcher(0)", "watcher(1)", "player(0)", "player(1)"]
    code = SOURCE.read_text() + "".join(f"\nprint(list({call}[0]))" for call in calls)
    expected = [str(eval(call, vars(programs)).words) for call in calls]
    assert Pico(uf2).run(code).splitlines() == expected
