"""A plan's formulas, against brute force and the simulator."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from radhost.device.node_settings import channel_for
from radhost.errors import UserError
from radhost.model.site import Node, Site
from radhost.model.tubes import TUBES, Tube
from radhost.planning.area import Area, Lines
from radhost.planning.check import check_crossings, check_node, check_radio
from radhost.planning.history_load import history_load
from radhost.planning.layouts import lay_out, nodes_needed, track_chance
from radhost.planning.node_response import NodeResponse
from radhost.planning.plan import make_plan
from radhost.planning.radio import RadioPlan
from radhost.planning.scan import chance_enters_per_day
from radhost.planning.scenario import NodeModel, Scenario
from radhost.planning.site_response import SiteResponse
from radhost.planning.sources import parse_source
from radhost.sim.scene import SceneOptions
from radproto.radio import MOST_BYTES, STATUS_BYTES

RADIO = RadioPlan(channel_for("sx1262", "eu868", 7, None, None))
WALKER = Scenario(parse_source("10 GBq Cs-137"), 0.0093)
STANDARD = Scenario(
    parse_source(f"{SceneOptions().strength} cps"),
    0.0068,
    Tube("detector", 100e-6),
    speed=30,
    background=1,
    threshold=10,
)


def plan_of(scenario, sides, nodes, radio=RADIO):
    area = Area.rectangle(*sides)
    return make_plan(lay_out(area, nodes), area, scenario, radio, 0.95)


def full_at(times, count, window):
    """The pulses that find the window full."""
    return times[count - 1 :][times[count - 1 :] - times[: max(len(times) - count + 1, 0)] < window]


@pytest.mark.parametrize(
    ("text", "cps"),
    [
        ("2 GBq Cs-137", 2 * 91 * 106 / 60),
        ("137Cs 2000MBq", 2 * 91 * 106 / 60),
        ("1 mCi co60", 0.037 * 348 * 0.79 * 106 / 60),
        ("2 GBq caesium-137", 2 * 91 * 106 / 60),
        ("0.18 mSv/h", 180 * 106 / 60),
        ("180 µSv/h Co-60", 180 * 0.79 * 106 / 60),
        ("6e3 CPM", 100),
    ],
)
def test_a_source_is_read_as_people_state_it(text, cps):
    assert parse_source(text).strength(TUBES["sbm-20"]) == pytest.approx(cps)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2 GBq", "needs its isotope"),
        ("5000", "a number and a unit"),
        ("2 mBq Cs-137", "a number and a unit"),
        ("2,5 GBq Cs-137", "a number and a unit"),
        ("-2 GBq Cs-137", "a number and a unit"),
        ("1 000 cps", "000 is not from"),
        ("1 500 cps", "'1' is not one of"),
        ("2 GBq U-235", "give its dose rate"),
    ],
)
def test_a_source_that_could_be_misread_is_refused(text, cause):
    with pytest.raises(UserError, match=cause):
        parse_source(text)


@pytest.mark.parametrize(
    ("rate", "count", "window", "hold"), [(0.3, 4, 1, 3), (4, 12, 1, 3), (50, 22, 0.2, 0)]
)
def test_chance_enters_are_as_many_as_brute_force_finds(rate, count, window, hold):
    times = np.cumsum(np.random.default_rng(1).exponential(1 / rate, 4_000_000))
    firsts, lasts = times[: 1 - count], times[count - 1 :]
    is_full = lasts - firsts < window
    dips = lasts[is_full][1:] - (firsts[is_full][:-1] + window)
    expected = chance_enters_per_day(rate, count, window, hold) * times[-1] / 86400
    found = np.sum(dips > hold)
    assert found > 500
    if hold:
        assert found == pytest.approx(expected, rel=0.1)
    else:  # A pass may then end and begin again within one window's time.
        assert np.sum(np.diff(lasts[is_full]) > window) <= expected <= found


@pytest.mark.parametrize("budget", [0.01, 1, 100])
@pytest.mark.parametrize("background", [0.3, 4, 300])
def test_the_threshold_keeps_the_budget_and_is_not_needlessly_high(background, budget):
    scenario = replace(WALKER, background=background, false_per_day=budget)
    [detector] = scenario.detectors(Site({1: Node(0, 0)}))
    slack = 2 + round(math.sqrt(background) / 2)  # The node allows for an error in its background.
    rates = [chance_enters_per_day(background, detector.threshold - n, 1, 3) for n in (0, slack)]
    assert rates[0] <= budget < rates[1]


def test_the_nominal_range_is_the_simulators():
    scenario = replace(STANDARD, height=0.01)
    detector = NodeModel(SceneOptions().strength, 1, 10, 0)
    assert scenario.nominal_range(detector) == pytest.approx(170, abs=0.01)


@pytest.mark.parametrize("chance", [0.5, 0.95])
@pytest.mark.parametrize(("speed", "strength"), [(1.4, 1600), (30, 830_000), (30, 1600)])
def test_a_range_is_where_brute_force_finds_that_chance(speed, strength, chance):
    scenario, rng = replace(WALKER, speed=speed), np.random.default_rng(2)
    distance = NodeResponse(NodeModel(strength, 0.3, 6, 0), scenario).range_at(chance)
    grid = np.linspace(-8, 8, 4001) * distance / speed + np.linspace(-1, 1, 4001)
    slants = np.sqrt((speed * grid) ** 2 + distance**2 + 1)
    expected = np.cumsum(0.3 + strength * np.exp(-0.0093 * slants) / slants**2) * np.diff(grid)[0]
    draws = (rng.uniform(0, expected[-1], n) for n in rng.poisson(expected[-1], 3000))
    seen = [len(full_at(np.interp(np.sort(one), expected, grid), 6, 1)) > 0 for one in draws]
    assert np.mean(seen) == pytest.approx(chance, abs=0.2 * math.sqrt(chance * (1 - chance)))


def test_the_chance_of_three_passes_is_the_sum_over_all_outcomes():
    places = np.array([[0, 21], [50, -23], [100, 24], [150, -26], [200, 22.5]])
    response = SiteResponse(places, WALKER.detectors(Site({1: Node(0, 0)})) * 5, WALKER)
    each = np.interp(abs(places[:, 1]), response.typical.distances, response.typical.useful)
    outcomes = (one for one in itertools.product([0, 1], repeat=5) if sum(one) >= 3)
    expected = sum(np.where(one, each, 1 - each).prod() for one in outcomes)
    assert 0.2 < expected < 0.8
    road = Lines(np.zeros((1, 2)), np.array([[1.0, 0.0]]))
    assert response.chances_of_enough(road) == pytest.approx([expected])


def test_crossings_and_grids_cover_an_uneven_area_evenly():
    area = Area(np.array([[0.0, 0], [300, 0], [300, 20], [0, 200]]))
    assert area.size == pytest.approx(33_000)
    for points in area.crossings(2000, None).points, area.grid(500):
        assert area.holds(points).all()
        assert np.mean(points[:, 0] < 150) == pytest.approx(23_250 / 33_000, abs=0.02)
    assert area.crossings(1, 90).directions == pytest.approx(np.array([[1, 0]]))


@pytest.mark.parametrize(("sides", "heading"), [((600, 30), 90), ((30, 600), 0)])
def test_a_road_gets_nodes_on_both_sides_and_a_row_gets_a_warning(sides, heading):
    scenario, area = replace(WALKER, heading=heading), Area.rectangle(*sides)
    across, along = np.argsort(sides)
    site = lay_out(area, 12)
    assert [place[across] for place in site.positions.values()] == [7.5, 22.5] * 6
    row = {n: Node(*np.roll([at[along], 15], along)) for n, at in site.positions.items()}
    zigzag, straight = (
        make_plan(one, area, scenario, RADIO, 0.95).accuracy.wrong_side for one in (site, Site(row))
    )
    assert straight == pytest.approx(0.5, abs=0.1)
    assert zigzag < straight / 2


def test_the_advised_grid_meets_the_goal_and_a_much_smaller_one_does_not():
    area = Area.rectangle(300, 200)
    count = nodes_needed(area, WALKER, 0.9)
    chances = [track_chance(lay_out(area, n), area, WALKER) for n in (count, count * 3 // 4)]
    assert chances[0] >= 0.9 > chances[1]


def test_a_site_files_tubes_and_figures_set_each_nodes_detector():
    nodes = {1: Node(0, 0), 2: Node(9, 0), 3: Node(0, 9, None, 2.0, 20, 1.5)}
    plain, pancake, listed = WALKER.detectors(Site(nodes, tubes={2: TUBES["lnd-7317"]}))
    assert pancake.strength / plain.strength == pytest.approx(334 / 106)
    assert (pancake.background, pancake.dead_time) == (0.5, 40e-6)
    assert listed == NodeModel(pytest.approx(1.5 * plain.strength), 2.0, 20, 190e-6)


def test_a_gateway_that_statuses_crowd_out_is_mended_by_the_interval_advised():
    radio = replace(RADIO, crossings_per_hour=2)
    crowded = plan_of(WALKER, (1000, 1000), 400, radio)
    assert crowded.load.status_load == pytest.approx(
        400 * crowded.load.status_airtime / (crowded.load.status_interval * 15 / 16)
    )
    assert not crowded.load.is_carried
    calmer = replace(radio, status_s=crowded.better_status_s)
    assert plan_of(WALKER, (1000, 1000), 400, calmer).load.is_carried


def test_history_rides_with_statuses_until_there_is_no_more_room():
    def airtime(size):
        return RADIO.channel.airtime_us(size) / 1e6

    tube, crystal, hot = (history_load(RADIO.channel, 130, rate) for rate in (0.3, 30, 1e5))
    # Two intervals at a bit or so a second, and ten bytes of header.
    assert airtime(STATUS_BYTES + 40) <= tube.status_airtime <= airtime(STATUS_BYTES + 55)
    assert (tube.backlog_duty, tube.carried, crystal.carried) == (0, 1, 1)
    assert hot.status_airtime == airtime(MOST_BYTES)
    assert hot.backlog_duty > 0
    assert 0.5 < hot.carried < 1


@pytest.mark.long
def test_the_simulator_bears_a_plan_out():
    plan = plan_of(replace(STANDARD, false_per_day=100, threshold=None), (1200, 1200), 8)
    found = {one.figure: one for one in [*check_node(plan, 10, 0), *check_crossings(plan, 24, 0)]}
    assert 0.3 < plan.track_chance < 0.9
    for name in "pass_at_range_50", "pass_at_range_95", "pass_chance", "track_chance":
        one = found[name]
        hits = round(one.simulated * one.samples)
        assert stats.binomtest(hits, one.samples, one.predicted).pvalue > 0.001, one
    assert found["chance_enters"].simulated == pytest.approx(plan.chance_enters[0], rel=0.4)
    assert 1 / 3 < found["error_median"].simulated / plan.accuracy.median < 3
    for one in check_radio(plan, 1, 0):
        assert one.simulated == pytest.approx(one.predicted, rel=0.5), one


def test_the_check_shows_up_a_wrong_plan():
    plan = plan_of(WALKER, (2000, 2000), 3)
    honest, boastful = (
        check_crossings(one, 12, 0)[1] for one in (plan, replace(plan, track_chance=0.9))
    )
    assert (honest.figure, honest.agrees, boastful.agrees) == ("track_chance", True, False)
