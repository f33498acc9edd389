"""What only a whole chip can show: the watchdog, the LED, USB and the heap of the emulated Pico."""

import numpy as np

from hil_tests.boards import INPUT_PIN
from hil_tests.test_boards import QUICK, check, detected
from hil_tests.test_heap import PORT_BYTES, ROLES, WORKING_BYTES
from radproto.messages import CAPTURES, RESETS, Status

LED_PIN, SPARE_PIN = 25, 22
LONGER_THAN_THE_WATCHDOG_S = 9

HANG = """
import time
from machine import Pin
Pin(10, Pin.IN).irq(lambda _: time.sleep(60), Pin.IRQ_RISING)
"""
SLOW_LOOP = """
import time
from radnode.board import node_loop
class Slow:
    sleep_ms = lambda ms: time.sleep_ms(100)
node_loop.time = Slow
"""
# Just what a node on the interrupt is recorded to need.
LEAST_BYTES = ROLES["plain"][1] + PORT_BYTES + WORKING_BYTES
SMALL_HEAP = f"import gc\ngc.collect()\nballast = bytearray(gc.mem_free() - {LEAST_BYTES})"


def test_a_hung_node_is_reset_and_says_why(emulated):
    first = emulated.boot(HANG)
    assert RESETS[first.status.reset] == "power"
    emulated.port.pulse(10, [0.01], 1e-3, active=True)
    emulated.port.wait(LONGER_THAN_THE_WATCHDOG_S)
    second = emulated.greet()
    assert (second.boot != first.boot, RESETS[second.status.reset]) == (True, "watchdog")

    with emulated.port.paused() as pico:
        pico.run("import machine\nmachine.Timer(period=50, callback=lambda _: machine.reset())")
    emulated.port.wait(0.2)
    assert RESETS[emulated.greet().status.reset] == "requested"


def test_the_watchdog_spares_a_running_node_and_the_prompt(emulated):
    emulated.boot(SLOW_LOOP)
    with emulated.port.paused() as pico:
        connections = pico.connections
        pico.wait(LONGER_THAN_THE_WATCHDOG_S)
        pico.send(b"\r\x03")
        pico.wait(LONGER_THAN_THE_WATCHDOG_S)
        assert (pico.connections, pico.output.endswith(b">>> ")) == (connections, True)


def test_the_led_blinks_and_then_holds_through_a_pass(emulated):
    emulated.boot(threshold=5, window_ms=100, hold_ms=400)
    with emulated.port.paused() as pico:

        def lit_share(seconds):
            levels = []
            for _ in range(round(seconds / 0.02)):
                pico.wait(0.02)
                levels.append(pico.mcu.gpio[LED_PIN].output_value)
            return np.mean(levels)

        assert 0.04 < lit_share(2.1) < 0.08
        pico.pulse(INPUT_PIN, pico.now_s + np.arange(1, 10) * 1e-3, 1e-6)
        assert lit_share(0.44) == 1


def test_a_host_that_stops_reading_costs_no_pulse(emulated):
    node = emulated.boot(**QUICK)
    # The first passes fill the USB buffers. A blocked write would overrun in the last.
    blips = [start + np.arange(25) * 100 for start in range(5000, 500_000, 70_000)]
    times = np.concatenate([*blips, 600_000 + detected(100_000, 20_000, seed=8)])
    with emulated.host() as host:
        with emulated.port.paused() as pico, pico.unread():
            pico.pulse(INPUT_PIN, pico.now_s + times / 1e6, 1e-6)
            pico.wait(0.9)
            assert len(pico.output) < 100
        check(host, times)
        assert host.status(node).lost_pulses == 0


def test_a_heap_too_small_for_the_pio_runs_a_node_on_the_interrupt(emulated):
    node = emulated.boot(SMALL_HEAP, **QUICK)
    assert CAPTURES[node.status.capture] == "interrupt"
    # The code that answers requests may not find room. That must be said, and stop nothing.
    code, _, errors = emulated.radhost("config")
    assert code == 0 or "too little memory" in errors, errors
    times = detected(1000, 100, seed=9, dead_us=200)
    with emulated.host() as host:
        emulated.play(times)
        check(host, times)
        assert not any(status.faults for status in host.of(Status))


def test_the_self_test_through_a_jumper_and_on_the_interrupt(emulated):
    emulated.boot(capture="interrupt", **QUICK)
    with emulated.port.paused() as pico:
        pico.wire(SPARE_PIN, INPUT_PIN)
    code, rounds, errors = emulated.radhost("selftest", "--jumper")
    assert (code, [one["counted"] for one in rounds]) == (0, [350, 60]), (rounds, errors)
