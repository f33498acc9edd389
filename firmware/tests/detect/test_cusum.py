"""The node's own test for a rise: seldom wrong, quick, and not deafened by what came before."""

import numpy as np
import pytest

from benchmarks.history import cusum_delay_s, unusual_seconds
from radnode.detect.cusum import Cusum


@pytest.mark.parametrize("rate", [0.05, 0.3, 4, 1000])
def test_background_looks_unusual_less_than_once_an_hour(rate):
    hours = 60
    counts = np.random.default_rng(1).poisson(rate, 3600 * hours)
    assert len(unusual_seconds(rate, counts)) < hours


@pytest.mark.parametrize(("rate", "factor", "within_s"), [(0.3, 3, 20), (0.3, 10, 5), (30, 2, 2)])
def test_a_rise_is_noticed(rate, factor, within_s):
    rng = np.random.default_rng(1)
    assert np.median([cusum_delay_s(rate, factor, rng) for _ in range(100)]) <= within_s


def test_rain_is_not_news_for_hours():
    rain = np.interp(np.arange(7200), [0, 1200], [0.3, 0.6])
    rng = np.random.default_rng(1)
    assert np.mean([len(unusual_seconds(0.3, rng.poisson(rain))) for _ in range(20)]) < 3


def test_five_minutes_after_a_strong_source_a_weak_one_is_noticed():
    rates = np.repeat([0.3, 5000, 0.3, 1.5], [300, 60, 300, 40])
    rng = np.random.default_rng(1)
    assert all(unusual_seconds(0.3, rng.poisson(rates))[-1] >= 660 for _ in range(20))


def test_with_no_background_nothing_is_unusual():
    assert unusual_seconds(None, np.full(100, 1000)) == []


def test_it_never_becomes_high_with_fewer_pulses_than_it_said():
    cusum, highs = Cusum(), 0
    cusum.tune(0.3, 30)
    for second, count in enumerate(np.random.default_rng(1).poisson(0.8, 2000).tolist(), 30):
        to_go = cusum.pulses_to_go()
        cusum.add(second, count)
        if cusum.is_high:
            assert count >= to_go
            highs += 1
            cusum.settle()
    assert highs > 20
