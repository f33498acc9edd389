import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from radhost.errors import UserError
from radhost.model.isotopes import ISOTOPES
from radhost.model.motion import Line
from radhost.model.site import Node, Site
from radhost.model.tubes import TUBES
from radhost.sim.exposure import Emitter, Exposure
from radhost.sim.score import score_alarms
from radhost.sim.yard import YardOptions, make_yard


def counts_of(yard, chunk_s=600):
    rows = {number: [] for number in yard.site.nodes}
    for history in yard.histories(chunk_s):
        assert history.start == sum(map(len, rows[history.node]))
        rows[history.node].append(history.counts)
    return np.array([np.concatenate(row) for row in rows.values()])


def sampled(passage):
    times = np.arange(passage.path.start, passage.path.end, 0.05)
    return times, passage.path.at(times)


def closest(yard, points):
    return np.linalg.norm(points[:, None] - yard.exposure.places, axis=2).min()


def test_the_site_is_a_moved_grid_that_lists_only_places_and_the_tube():
    site = make_yard(YardOptions(weather=True)).site
    grid = [(x, y) for y in (-75, -25, 25, 75) for x in (-125, -75, -25, 25, 75, 125)]
    moves = np.abs(np.array(list(site.positions.values())) - grid)
    assert 10 < moves.max() <= 15
    assert all(node == Node(node.x, node.y) for node in site.nodes.values())
    assert site.tubes == dict.fromkeys(range(1, 25), TUBES["sbm-20"])


def test_walkers_keep_their_schedule_length_and_clearance():
    yard = make_yard(YardOptions(passages=20))
    assert [one.path.start for one in yard.passages] == [3600 + 1500 * n for n in range(20)]
    assert len({one.path.heading // 90 for one in yard.passages}) == 4
    for one in yard.passages:
        times, points = sampled(one)
        assert (one.path.speed, one.path.end - one.path.start) == pytest.approx((1.4, 300))
        assert 8 <= one.nearest == pytest.approx(closest(yard, points), abs=0.01)
        among = times[(np.abs(points) <= (140, 90)).all(axis=1)]
        assert one.among == pytest.approx((among[0], among[-1]), abs=0.15)


def test_a_truck_turns_three_times_and_halts_once_with_no_jump_in_place_or_velocity():
    yard = make_yard(YardOptions("truck", passages=10))
    for one in yard.passages:
        times, points = sampled(one)
        velocities = one.path.velocity(times)
        assert np.diff(points, axis=0) / 0.05 == pytest.approx(velocities[1:], abs=0.1)
        assert 2 <= np.hypot(*velocities.T).max() <= 5
        assert closest(yard, points) >= 4.98
        [halt] = one.halts
        assert 60 <= halt.end - halt.start <= 600
        assert one.among[0] < halt.start < halt.end < one.among[1]
        legs = [p for p in one.path.pieces if p.model == "linear"]
        assert sum(abs(a.vx * b.vy - a.vy * b.vx) > 1e-6 for a, b in pairwise(legs)) == 3
        assert np.hypot(*points[[0, -1]].T) == pytest.approx(210, abs=0.3)


def test_a_standing_source_gives_the_textbook_rate_and_only_while_it_is_there():
    yard = make_yard(YardOptions("standing", 1e9, passages=3))
    assert [one.among for one in yard.passages] == [(t, t + 1800) for t in (3600, 10800, 18000)]
    assert min(one.nearest for one in yard.passages) >= 15
    d = np.sqrt(((yard.exposure.places - yard.passages[0].path.at(0)) ** 2).sum(axis=1) + 1)
    before, first, *_, last, after = yard.exposure.means(3599, 1802)
    assert [*before, *after] == pytest.approx([0.3] * 48, rel=1e-3)
    assert first == pytest.approx(0.3 + 161 * np.exp(-0.0093 * d) / d**2, rel=2e-3)
    assert last == pytest.approx(first)


@pytest.mark.parametrize("route", ["walker", "truck", "standing"])
def test_pulses_and_histories_scatter_about_the_same_means(route):
    yard = make_yard(YardOptions(route, 30e9, lead=300, duration=2400, weather=True, roofed=0.5))
    means = yard.exposure.means(0, 2400).T.reshape(24, -1, 20).sum(axis=2)
    edges = np.arange(0, 2401, 20)
    from_pulses = np.array([np.histogram(one.times, edges)[0] for one in yard.trains().values()])
    for counts in from_pulses, counts_of(yard).reshape(24, -1, 20).sum(axis=2):
        scores = (counts - means) / np.sqrt(means)
        assert scores.mean() == pytest.approx(0, abs=4 / np.sqrt(scores.size))
        assert scores.std() == pytest.approx(1, abs=0.05)


def test_a_fast_close_source_is_integrated_over_the_second():
    emitter = Emitter(Line(50.3, 0, 0, 30, 0).during(0, 100), np.array([1e6]), 0, height=1)
    exposure = Exposure([1], np.zeros((1, 2)), np.zeros(1), np.zeros(1), [emitter], 100)
    exact = np.diff(np.arctan(30 * (np.arange(101) - 50.3))) * 1e6 / 30
    assert exposure.means(0, 100)[:, 0] == pytest.approx(exact, rel=0.012)
    assert len(exposure.pulses(np.random.default_rng(0))[1]) == pytest.approx(
        exact.sum(), rel=0.012
    )


def test_rain_doubles_unequal_backgrounds_twice_a_day_and_less_under_a_roof():
    options = YardOptions(passages=0, duration=3 * 86400, weather=True, roofed=0.25)
    exposure = make_yard(options).exposure
    assert 0.22 <= exposure.backgrounds.min() < 0.26 < 0.38 < exposure.backgrounds.max() <= 0.42
    assert len(exposure.rain.showers) == 6
    start = exposure.rain.showers[3][0]
    gains = [exposure.means(start + 60 * m, 1)[0] / exposure.backgrounds for m in (0, 10, 20, 119)]
    assert np.array(gains)[:, -1] == pytest.approx([1, 1.5, 2, 2], abs=0.01)
    assert sorted(gains[-1]) == pytest.approx([1.3] * 6 + [2] * 18, abs=0.01)
    assert exposure.means(start + 6 * 3600, 1)[0] == pytest.approx(exposure.backgrounds, rel=0.02)


def test_a_seed_gives_the_same_counts_in_any_chunks_and_the_same_walks_in_any_weather():
    options = YardOptions(passages=2, lead=100, weather=True, seed=4)
    yard = make_yard(options)
    assert (counts_of(yard, 77) == counts_of(yard, 1000)).all()
    assert make_yard(replace(options, weather=False, activity=1e6)).passages == yard.passages
    assert make_yard(replace(options, seed=5)).passages != yard.passages


def test_a_year_is_drawn_in_flat_memory():
    yard = make_yard(YardOptions(passages=0, duration=365 * 86400, weather=True))
    tracemalloc.start()
    for _ in zip(yard.histories(), range(24 * 100), strict=False):
        pass
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6


@pytest.mark.parametrize("route", ["walker", "truck", "standing"])
@pytest.mark.parametrize("nodes", [1, 2, 7, 1000])
def test_a_yard_of_any_size_has_sources_that_come_among_its_nodes(nodes, route):
    yard = make_yard(YardOptions(route, nodes=nodes, lead=0))
    [one] = yard.passages
    assert len(yard.site.nodes) == nodes
    assert one.path.start <= one.among[0] < one.among[1] <= one.path.end < yard.duration
    assert one.nearest > 3
    assert yard.exposure.means(round(sum(one.among) / 2), 1).max() > 0.32


def test_each_node_of_a_site_counts_an_isotope_as_its_own_tube_does():
    nodes = {1: Node(0, 0), 2: Node(9, 0), 3: Node(0, 9), 4: Node(9, 9, sensitivity=2)}
    tubes = {1: TUBES["sbm-20"], 2: TUBES["sbm-20"], 3: TUBES["j305"], 4: TUBES["j305"]}
    options = YardOptions(activity=1e9, isotope=ISOTOPES["Tc-99m"])
    [emitter] = make_yard(options, Site(nodes, tubes=tubes)).exposure.emitters
    factors = np.array([106 * 3.3, 106 * 3.3, 135 * 6.4, 2 * 106 * 6.4])
    assert emitter.strengths == pytest.approx(21 * factors / 60)
    with pytest.raises(UserError, match="node 3: nothing is known of how well a scintillator"):
        make_yard(options, Site(nodes, tubes=tubes | {3: TUBES["scintillator"]}))


def test_alarms_are_told_apart_as_found_split_joined_and_false():
    passages = make_yard(YardOptions(passages=4)).passages
    spans = (100, 200), (3700, 3750), (3800, 3850), (5200, 6800)
    alarms = [{"type": "alarm", "final": True, "raised": a, "end": b} for a, b in spans]
    result = score_alarms([{"type": "weather"}, *alarms], passages)
    assert (result.found, result.split, result.joined, result.false) == (2, 1, 1, alarms[:1])
    first, second = (one.among[0] for one in passages[:2])
    assert result.delays == [3700 - first, 5200 - second, None, None]
