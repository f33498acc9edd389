"""Failures that users of Geiger counters report, each on the bench."""

import numpy as np
import pytest

from firmware.tests.rigs.bench import Bench, Pin
from hil_tests import oracle
from radnode.board.led import Led
from radproto.messages import DEAD_TUBE, NOISE, OVERRUN, SATURATED, Status

PROMPTLY_S = 1.2  # A tenth to notice, and at most a second after the status before.


def run(times_us, then_s=10, **settings):
    bench = Bench(monitored=True, **{"threshold": 10, **settings})
    bench.play(times_us, per_step=10, step_us=50_000)
    bench.wait(then_s, 50_000)
    return bench


def told(bench, fault):
    """The uptimes of the statuses that carry it."""
    statuses = [one for one in bench.heard if isinstance(one.message, Status)]
    return [one.packet.sent / 1e4 for one in statuses if one.message.faults & fault]


def through_tube(times_us, dead_us):
    """Every pulse blinds the tube anew, so that its count falls as a strong source nears."""
    return times_us[np.diff(times_us, prepend=-dead_us) >= dead_us]


def ringing(times_us):
    return np.sort((times_us[:, None] + [0, 50, 100]).ravel())


@pytest.mark.parametrize("tube", ["sbm-20", "j305", "m4011", "lnd-712"])
def test_a_pulse_that_rings_counts_once(tube):
    pulses = through_tube(oracle.poisson(1, (5, 1), (4, 300), (5, 1)), 200)
    bench = run(ringing(pulses), tube=tube)
    oracle.assert_match(bench.passes(), oracle.passes(pulses, 10), 1e-4)
    assert bench.sent(Status)[-1].rejected == 2 * len(pulses)
    assert not told(bench, 0xFFFF)


def test_counts_are_raw_whatever_the_tube():
    pulses = through_tube(oracle.poisson(2, (20, 1000)), 190)
    bench = run(pulses, tube="sbm-20")
    assert bench.passes()[0].counts == len(pulses)
    assert bench.sent(Status)[2].rate_mcps == 100 * (pulses < 10_000_000).sum()


@pytest.mark.parametrize("burst", [(0.5, 30_000), (0.004, 200_000)], ids=["long", "brief"])
def test_a_storm_is_a_fault_that_spoils_its_pass_and_no_other(burst):
    bench = run(oracle.poisson(3, (5, 1), burst, (15, 1), (2, 100), (12, 1)), tube="sbm-20")
    assert [one.suspect for one in bench.passes()] == [True, False]
    assert told(bench, NOISE)[0] < 5 + PROMPTLY_S
    assert not bench.sent(Status)[-1].faults


def test_a_storm_cannot_starve_the_main_loop():
    bench = Bench(threshold=10)
    bench.fire(np.arange(1, 20_000) * 20)
    assert bench.pin.handler is None
    bench.play(np.arange(1_000_000, 2_000_000, 1000))
    bench.wait(10)
    assert told(bench, OVERRUN)
    assert bench.passes()[0].counts == pytest.approx(511 + 1000, abs=1)


@pytest.mark.parametrize("tube", ["sbm-20", "none"])
def test_a_tube_that_falls_silent_beside_a_source_gives_no_clean_exit(tube):
    arriving = oracle.poisson(4, (30, 1), (1, 300), (0.5, 3000), (8, 200_000))
    bench = run(through_tube(arriving, 190), then_s=25, tube=tube)
    [one] = bench.passes()
    assert one.suspect
    assert told(bench, SATURATED)[0] < 34
    assert bench.sent(Status)[-1].faults & SATURATED


def test_a_slow_fold_back_spoils_the_passes_on_both_sides_and_then_clears():
    rising = [(0.3, rate) for rate in np.geomspace(10, 100_000, 20)]
    arriving = oracle.poisson(5, (5, 1), *rising, (6, 100_000), *rising[::-1], (30, 1))
    bench = run(through_tube(arriving, 190), tube="sbm-20")
    assert [one.suspect for one in bench.passes()] == [True, True]
    assert not bench.sent(Status)[-1].faults


def test_background_after_a_shutter_is_no_saturation_whatever_gaps_follow():
    background = 32_500_000 + np.arange(10) * 2_500_000
    times = np.append(through_tube(oracle.poisson(10, (30, 1), (2, 1400)), 190), background)
    bench = run(times, tube="sbm-20")
    assert [one.suspect for one in bench.passes()] == [False]
    assert not told(bench, 0xFFFF)


@pytest.mark.parametrize(("tube", "peak"), [("sbm-20", 1000), ("scintillator", 20_000)])
def test_a_strong_source_within_the_detectors_range_is_no_fault(tube, peak):
    rising = [(0.15, rate) for rate in np.geomspace(1, peak, 12)]
    times = oracle.poisson(6, (30, 0.3), *rising, *rising[::-1], (20, 0.3))
    bench = run(through_tube(times, 190 if tube == "sbm-20" else 1), tube=tube)
    assert [one.suspect for one in bench.passes()] == [False]
    assert not told(bench, 0xFFFF)


@pytest.mark.parametrize(
    ("settings", "rate", "within_s"),
    [({"tube": "sbm-20"}, 0.3, 130), ({"tube": "scintillator"}, 40, 6), ({}, 2, 61)],
)
def test_a_dead_tube_is_a_fault_until_it_counts_again(settings, rate, within_s):
    bench = run(oracle.poisson(7, (600, rate), (200, 0), (40, rate)), 2, threshold=100, **settings)
    assert 600 < told(bench, DEAD_TUBE)[0] < 600 + within_s
    assert 790 < told(bench, DEAD_TUBE)[-1] < 830


def test_a_tube_that_never_counted_is_dead_unless_there_is_said_to_be_no_background():
    assert 300 < told(run([], then_s=310), DEAD_TUBE)[0] < 300 + PROMPTLY_S
    assert not told(run([], then_s=2000, background_cps=0), DEAD_TUBE)


@pytest.mark.parametrize("rate", [0.05, 0.3])
def test_days_of_true_background_raise_nothing(rate):
    # Each silence is judged just before it ends, which is when it looks worst.
    bench = Bench(monitored=True, tube="sbm-20", status_s=300)
    for t in through_tube(oracle.poisson(8, (3 * 86400, rate)), 100_001).tolist():
        bench.now_us = t
        bench.node.step()
        bench.fire([t])
        bench.wait(0.1)
    assert not told(bench, 0xFFFF)


def test_a_source_that_was_learned_as_background_and_left_is_no_dead_tube():
    bench = run(oracle.poisson(9, (300, 80), (900, 0.3)), threshold=200, tube="sbm-20")
    assert not told(bench, DEAD_TUBE)


@pytest.mark.parametrize(
    ("alarm", "fault", "flashes", "lit"), [(0, 0, 1, 1), (0, 1, 3, 3), (1, 0, 1, 16), (1, 1, 1, 16)]
)
def test_the_led(alarm, fault, flashes, lit):
    pin, levels = Pin(), []
    pin.value = levels.append
    led, shown = Led(pin), []
    for now in range(0, 1 << 21, 1 << 17):
        led.show(now, alarm, fault)
        shown.append(levels[-1])
    assert (levels.count(1), sum(shown)) == (flashes, lit)
