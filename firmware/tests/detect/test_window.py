import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware.tests.rigs.bench import Bench
from hil_tests import oracle
from radnode.detect.window import LEAD_US, Window
from radnode.ticks import MASK
from radproto.messages import Enter, Progress

HALF_TICK_S = 51e-6

# Multiples of an eighth of a second, give or take, land on every boundary there is.
gaps = st.builds(
    lambda eighths, nudge: max(0, eighths * 125_000 + nudge),
    st.integers(0, 3) | st.integers(0, 34),
    st.sampled_from([0, 0, 0, -1, 1]),
)


@given(
    st.lists(gaps, min_size=1, max_size=120),
    st.integers(1, 6),
    st.sampled_from([0, 125, 1000, 3000]),
    st.sampled_from([250, 1000, 10000]),
    st.integers(0, MASK) | st.integers(MASK - 30_000_000, MASK),
    st.integers(1, 30),
)
def test_passes_on_the_boundaries(gaps, threshold, hold_ms, window_ms, first_tick, per_step):
    times = np.cumsum(gaps)
    bench = Bench(first_tick, threshold=threshold, hold_ms=hold_ms, window_ms=window_ms, outbox=256)
    bench.play(times, per_step)
    bench.wait(15, 1_000_000)
    expected = oracle.passes(times, threshold, window_ms * 1000, hold_ms * 1000)
    oracle.assert_match(bench.passes(), expected, HALF_TICK_S)


@pytest.mark.parametrize(
    ("threshold", "hold_ms", "window_ms", "stretches"),
    [
        (10, 3000, 1000, [(20, 1), (5, 9), (30, 400), (40, 8), (30, 1)]),
        (5, 0, 1000, [(1500, 3)]),
        (300, 500, 1000, [(60, 285), (2, 7000), (30, 290)]),
        (2048, 1000, 1000, [(3, 100), (12, 2040), (3, 5000)]),
        (3, 300_000, 10, [(4000, 4)]),
        (25, 300_000, 10_000, [(9000, 1.3)]),
    ],
)
def test_poisson_trains(threshold, hold_ms, window_ms, stretches):
    times = oracle.poisson(threshold, *stretches)
    bench = Bench(MASK - 25_000_000, threshold=threshold, hold_ms=hold_ms, window_ms=window_ms)
    bench.play(times, per_step=10)
    bench.wait(320, 1_000_000)
    expected = oracle.passes(times, threshold, window_ms * 1000, hold_ms * 1000)
    assert expected
    oracle.assert_match(bench.passes(), expected, HALF_TICK_S)
    assert {m.enter for m in bench.sent(Enter)} == {
        round(one.enter * 1e4) % 2**40 for one in bench.passes()
    }


def test_a_worked_example():
    bench = Bench(threshold=3, hold_ms=0)
    bench.play([5_000_000, 5_200_000, 5_600_000, 5_900_000])
    bench.wait(2)
    [one] = bench.passes()
    # Inside from 5.6 until the pulse at 5.2 leaves at 6.2; the pulses at 5.2 and 5.6 count.
    assert (one.enter, one.exit, one.counts) == (5.1, 5.7, 2)
    assert one.mean == pytest.approx(5.4, abs=1e-4)


@pytest.mark.parametrize(("second_us", "count"), [(5_000_000, 1), (5_000_001, 2)])
def test_a_dip_of_exactly_the_hold_time_does_not_end_the_pass(second_us, count):
    bench = Bench(threshold=1, hold_ms=3000)
    bench.play([1_000_000, second_us], per_step=1)
    bench.wait(5)
    assert len(bench.passes()) == count


@pytest.mark.parametrize("wraps", [1, 2, 1700])
def test_pulses_whole_wraps_apart_never_share_a_window(wraps):
    bench = Bench(threshold=4)
    three = np.array([1_000_000, 1_000_100, 1_000_200])
    later = three + 1000 + wraps * (MASK + 1)
    bench.play([*three, *later, later[-1] + 900_000], step_us=300_000_000)
    bench.wait(5)
    assert [one.enter for one in bench.passes()] == pytest.approx([later[-1] / 1e6 + 0.4], abs=1e-4)


def test_a_long_pass_reports_what_it_has_counted_so_far():
    times = oracle.poisson(1, (3, 0), (65, 200))
    bench = Bench(threshold=10)
    bench.play(times)
    reports = bench.passes(Progress)
    assert [round(one.exit) for one in reports] == [20, 30, 40, 50, 60]
    for one in reports:
        own = times[times <= one.exit * 1e6] / 1e6
        assert one.counts == len(own)
        assert one.mean == pytest.approx(own.mean(), abs=1e-3)


def test_a_new_threshold_keeps_the_window_and_never_starts_a_pass():
    enters = []
    window = Window(5, 1_000_000, 0, enters.append, lambda *_: None)
    for i in range(4):
        window.pulse(LEAD_US + i)
    window.try_threshold(4, LEAD_US + 10)
    assert window.threshold == 5
    window.try_threshold(6, LEAD_US + 10)
    window.pulse(LEAD_US + 20)
    assert not enters
    window.pulse(LEAD_US + 30)
    assert enters == [LEAD_US + 30 - 500_000]
    window.try_threshold(9, LEAD_US + 40)
    assert window.threshold == 6
