import math

import numpy as np
import pytest

from firmware.tests.rigs.bench import Bench
from hil_tests import oracle
from radnode.detect.background import Background, threshold_for
from radproto.messages import WARMING_UP, Enter, Status


def false_per_day(rate, threshold):
    term = math.exp(-rate)
    for k in range(1, threshold):
        term *= rate / k
    return 86400 * rate * term


@pytest.mark.parametrize(("budget", "threshold"), [(100, 4), (10, 5), (1, 6)])
def test_thresholds_for_a_geiger_tube(budget, threshold):
    assert threshold_for(18 / 60, 1, budget, 2048) == threshold


@pytest.mark.parametrize("rate", [0.05, 1, 4, 60, 500])
def test_the_threshold_is_the_lowest_that_keeps_the_budget(rate):
    threshold = threshold_for(rate, 1, 1, 2048)
    assert false_per_day(rate, threshold) <= 1 < false_per_day(rate, threshold - 1)


def test_the_threshold_stops_at_the_limit():
    assert threshold_for(5000, 1, 1, 2048) == 2048


def test_two_days_of_background_keep_the_budget():
    bench = Bench(false_per_day=50, hold_ms=0, status_s=300)
    bench.play(oracle.poisson(2, (2 * 86400, 1)))
    # Threshold 7 gives 44 a day and 8 gives 6, so much less than that would be deafness.
    assert 6 <= len({enter.seq for enter in bench.sent(Enter)}) <= 100
    assert bench.sent(Status)[-1].background_mcps == pytest.approx(1000, rel=0.05)


def test_the_first_twenty_seconds_only_count_unless_a_background_is_given():
    times = oracle.poisson(3, (25, 100))
    blank, told = Bench(), Bench(background_cps=1)
    for bench in (blank, told):
        bench.play(times)
    assert blank.sent(Status)[0].state & WARMING_UP
    assert not blank.sent(Enter)
    assert 140 < blank.sent(Status)[-1].threshold < 180
    assert told.sent(Enter)


@pytest.mark.parametrize(
    "visit",
    [
        [(3600, 50)],
        [(60, rate) for rate in np.geomspace(1, 50, 30)],
        [(1800, 2.5)],
        [(15, 4), (5, 60), (15, 4), (40, 1)] * 40,
    ],
    ids=["parked", "creeping up", "below the threshold", "back and forth"],
)
def test_a_source_does_not_poison_the_background(visit):
    bench = Bench(status_s=60)
    bench.play(oracle.poisson(4, (3600, 1), *visit, (60, 1)))
    settled = [status for status in bench.sent(Status) if status.background_mcps < 2**32 - 1][50:]
    assert max(status.background_mcps for status in settled) < 1130
    assert max(status.threshold for status in settled) <= settled[0].threshold + 1


def learn(*stretches):
    rng = np.random.default_rng(5)
    background = Background(None)
    for seconds, rate in stretches:
        for _ in range(seconds // 10):
            background.observe(rng.poisson(10 * rate), 10, False)
    return background.rate()


def test_a_source_that_was_there_at_boot_is_forgotten_when_it_leaves():
    assert learn((3600, 40), (300, 1)) == pytest.approx(1, rel=0.2)


def test_a_dead_tube_is_not_a_low_background():
    assert learn((3610, 1), (7200, 0), (20, 1)) == pytest.approx(1, rel=0.06)


def test_a_modest_lasting_rise_is_followed_and_a_weak_parked_source_never_is():
    assert learn((3600, 100), (4 * 3600, 115)) == pytest.approx(115, rel=0.01)
    assert learn((3600, 1), (7 * 86400, 4)) < 1.3


@pytest.mark.parametrize("dark_s", [9.5, 12, 300])
def test_a_detector_that_is_powered_late_is_not_a_low_background(dark_s):
    bench = Bench()
    bench.play(oracle.poisson(6, (dark_s, 0), (3600, 4)))
    assert bench.sent(Status)[-1].background_mcps == pytest.approx(4000, rel=0.05)
    assert len(bench.sent(Enter)) <= 1
