"""A few seeds of benchmarks/poisson.py, and the trains at the edges."""

import numpy as np
import pytest

from benchmarks.poisson import OTHERS, POISSON, rejections, steady
from radhost.files.inspection.dispersion import judge_counts
from radhost.files.inspection.gaps import judge_pulses, shortest_gap
from radhost.model.pulses import Counts, PulseTrain


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_poisson_trains_pass_whatever_their_dead_time_and_clock():
    rejected = [rejections(scene, size, 10) for scene in POISSON.values() for size in (100, 5000)]
    assert sum(one.total() for one in rejected) <= 2  # Of 200, at 1 in 1,000: wrong once in 900.


@pytest.mark.parametrize(
    ("scene", "reason"),
    [
        ("1% of pulses ring", "ringing"),
        ("Periodic, 5% jitter", "periodic"),
        ("Divided by two", "regular"),
        ("A source passes", "rate_changes"),
        ("The rate steps up by half", "rate_changes"),
        ("Counts, every pulse rings", "bunched"),
        ("Counts, a source passes", "rate_changes"),
    ],
)
def test_other_trains_fail_for_their_own_reason(scene, reason):
    assert rejections(OTHERS[scene], 10_000, 5)[reason] >= 4


def test_ringing_is_measured(rng):
    times = steady(rng, 3000)
    detail = judge_pulses(PulseTrain(np.sort([*times, *(times + 4e-5), *(times + 8e-5)]))).detail
    assert "66.7% of the pulses come within" in detail


def test_a_strong_source_is_not_ringing_and_is_found(rng):
    times = np.sort(np.append(steady(rng, 5000), rng.uniform(700, 700.1, 500)))
    verdict = judge_pulses(PulseTrain(times))
    assert verdict.reason == "rate_changes"
    assert "from 700.0" in verdict.detail


def test_a_silence_is_a_change_of_rate_unless_it_is_known_to_be_no_data(rng):
    times = steady(rng, 1000)
    times[500:] += 60
    assert "there is no pulse for 6" in judge_pulses(PulseTrain(times)).detail
    assert judge_pulses(PulseTrain(times, times[[0, 499, 500, -1]].reshape(2, 2))).is_poisson


def test_no_gap_is_measured_across_a_restart():
    assert shortest_gap(PulseTrain(np.array([0, 2, 2.5, 5.5]), np.array([[0, 2], [2.5, 5.5]]))) == 2


def test_a_slight_drift_or_a_stray_pulse_in_a_long_log_is_no_flaw(rng):
    times = np.cumsum(0.4 + rng.exponential(np.linspace(0.98, 1.02, 300_000)))
    assert judge_pulses(PulseTrain(np.insert(times, 1, times[0] + 1e-5))).is_poisson


@pytest.mark.parametrize(
    ("times", "reason"),
    [
        ([1], "too_few"),
        ([1, 1, 1], "too_few"),
        ([0, 1, 2], "too_few"),
        (range(9), "periodic"),
        ([5] * 99, "bunched"),
        ([0] * 99 + [1], "ringing"),
        (np.repeat(np.arange(400), 3), "regular"),
        (np.delete(np.arange(400), 7), "periodic"),
    ],
)
def test_degenerate_trains(times, reason):
    assert judge_pulses(PulseTrain(np.array(times, float))).reason == reason


@pytest.mark.parametrize(
    ("counts", "is_exact", "reason"),
    [([0] * 99, True, "too_few"), ([20] * 99, True, "regular"), ([20] * 99, False, "averaged")],
)
def test_degenerate_counts(counts, is_exact, reason):
    starts = np.arange(99.0)
    data = Counts(starts, starts + 1, np.array(counts, np.uint32), is_exact)
    assert judge_counts(data).reason == reason


def test_intervals_of_unequal_length_are_weighed(rng):
    lengths = rng.choice([1.0, 60.0], 500)
    ends = np.cumsum(lengths)
    counts = rng.poisson(0.3 * lengths).astype(np.uint32)
    assert judge_counts(Counts(ends - lengths, ends, counts)).is_poisson
