import numpy as np
import pytest

from hil_tests import oracle
from radhost.model.pulses import PulseTrain
from radhost.sim.replay import replay
from radhost.sim.scene import SceneOptions, make_scene
from radhost.sim.virtual import NodeOptions


@pytest.mark.parametrize("base", [0, -50.3, 1_797_000_000.25])
@pytest.mark.parametrize(("threshold", "hold_s"), [(10, 3), (1, 0)])
def test_replay_matches_the_oracle_on_the_logs_own_time_base(base, threshold, hold_s):
    times = oracle.poisson(1, (2000, 1), (9, 300), (900, 0), (5, 12))
    result = replay({5: PulseTrain(base + times / 1e6)}, NodeOptions(threshold, hold_s), None)
    expected = oracle.passes(times, threshold, hold_us=hold_s * 1_000_000)
    for one in expected:
        one.enter, one.exit, one.mean = one.enter + base, one.exit + base, one.mean + base
    oracle.assert_match(result.passes, expected, 1e-4)
    assert result.enters == [(5, one.enter) for one in result.passes]


def counted(live, rate=100, **options):
    times = np.concatenate([np.arange(start, end, 1 / rate) for start, end in live])
    return replay({1: PulseTrain(times, np.array(live, float))}, NodeOptions(**options), None)


def test_a_short_gap_is_not_a_dip():
    [one] = counted([(0, 8), (14, 20)], threshold=20, hold_s=0).passes
    assert (one.counts, one.cut, one.exit) == (1400, True, 20)
    assert one.blind == pytest.approx(6 / one.duration, abs=0.01)


def test_a_long_gap_cuts_the_pass_where_the_data_ends():
    passes = counted([(0, 8), (5000, 5006)], threshold=20).passes
    assert [(one.enter, one.exit, one.cut) for one in passes] == [
        (-0.31, 8, True),
        (4999.69, 5006, True),
    ]


def test_gaps_do_not_lower_the_learned_threshold():
    whole = counted([(0, 3000)], rate=20)
    gappy = counted([(t, t + 2) for t in range(0, 6000, 4)], rate=20)
    assert min(gappy.learned_thresholds) == min(whole.learned_thresholds)


def test_a_log_that_opens_with_a_source_still_finds_it():
    times = oracle.poisson(2, (20, 80), (60, 1)) / 1e6
    [one] = replay({1: PulseTrain(times)}, NodeOptions(), None).passes
    assert (one.enter, one.exit) == pytest.approx((-0.4, 20.4), abs=0.2)


def test_counts_follow_the_inverse_square_law_with_poisson_scatter():
    options = SceneOptions(nodes=40, dead_time=0, threshold=200, background=3)
    scene = make_scene(options)
    t = np.arange(0, int(scene.duration), 0.002) + 0.001
    scores = []
    for node, place in scene.site.positions.items():
        d = np.linalg.norm(scene.path.at(t) - place, axis=1)
        rate = 197 * (170 / d) ** 2 * np.exp(-0.0068 * (d - 170)) + 3
        expected = rate.reshape(-1, 500).mean(axis=1)
        counts = np.histogram(scene.trains[node].times, np.arange(len(expected) + 1))[0]
        scores.extend((counts - expected) / np.sqrt(expected))
    assert np.mean(scores) == pytest.approx(0, abs=4 / np.sqrt(len(scores)))
    assert np.std(scores) == pytest.approx(1, abs=0.06)


def test_dead_time_is_not_paralysing():
    options = SceneOptions(nodes=1, source=False, background=5000, dead_time=2e-4, duration=40)
    times = make_scene(options).trains[1].times
    assert np.diff(times).min() > 1.98e-4
    assert len(times) / 40 == pytest.approx(5000 / (1 + 5000 * 2e-4), rel=0.01)
