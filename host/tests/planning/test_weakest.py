"""The weakest source that a plan names, against the real detector and against plain reasoning."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from radhost.device.node_settings import channel_for
from radhost.model.isotopes import ISOTOPES
from radhost.model.site import Node, Site
from radhost.model.tubes import TUBES
from radhost.planning.area import Area
from radhost.planning.check import check_alarm
from radhost.planning.layouts import goal_chance, lay_out, nodes_needed
from radhost.planning.plan import make_plan
from radhost.planning.radio import RadioPlan
from radhost.planning.scenario import Scenario
from radhost.planning.sources import parse_source
from radhost.planning.weakest import activity_of, find_weakest

RADIO = RadioPlan(channel_for("sx1262", "eu868", 7, None, None))
WALKER = Scenario(parse_source("1 GBq Cs-137"), 0.0093)
YARD = Area.rectangle(250, 250)
GRID = lay_out(YARD, 25)


def without(*numbers):
    return Site({n: node for n, node in GRID.nodes.items() if n not in numbers})


def doorway_plan():
    scenario = replace(WALKER, source=parse_source("40 MBq Cs-137"), heading=0, stay=120)
    site = Site({1: Node(0, 0.5), 2: Node(2.5, 0.5)})
    return make_plan(site, Area.rectangle(2.5, 1), replace(scenario, size_for="alarm"), RADIO, 0.9)


def small_yard_plan():
    area, scenario = Area.rectangle(120, 80), replace(WALKER, stay=300)
    return make_plan(lay_out(area, 6), area, scenario, RADIO, 0.9)


@pytest.mark.long
@pytest.mark.parametrize("make", [doorway_plan, small_yard_plan])
def test_the_detector_finds_the_weakest_sources_as_often_as_the_plan_says(make):
    *chances, false = check_alarm(make(), 10, 0)
    assert len(chances) >= 6
    for one in chances:
        hits = round(one.simulated * one.samples)
        assert stats.binomtest(hits, one.samples, one.predicted).pvalue > 0.001, one
    assert (false.figure, false.agrees) == ("false_alarms", True)


def test_the_check_shows_up_a_plan_that_promises_too_weak_a_source():
    plan = doorway_plan()
    crossing = replace(plan.weakest.crossing, logs=plan.weakest.crossing.logs - math.log(4))
    boastful = replace(plan, weakest=replace(plan.weakest, crossing=crossing))
    assert {one.figure: one.agrees for one in check_alarm(boastful, 3, 0)}[
        "weakest_crossing"
    ] is False


def test_a_hole_is_where_nodes_are_missing():
    hole = find_weakest(without(8, 12, 13, 14, 18), YARD, WALKER, 0.95).holes[0]
    assert (hole.x, hole.y) == pytest.approx((125, 125), abs=1)
    assert hole.distance == pytest.approx(50 * math.sqrt(2), abs=1)


def test_the_worst_way_runs_along_a_missing_row():
    way = find_weakest(without(11, 12, 13, 14, 15), YARD, WALKER, 0.95).way
    assert (way.heading, way.y, way.distance) == pytest.approx((90, 125, 50))


@pytest.mark.parametrize("name", ["Lu-177", "Ga-68"])
def test_an_isotopes_row_is_the_plan_for_that_isotope(name):
    isotope, usual = ISOTOPES[name], replace(WALKER, tube=TUBES["j305"])
    row = find_weakest(GRID, YARD, usual, 0.9).isotopes[isotope]
    for size_for, log_strength in zip(("alarm", "standing"), row, strict=True):
        source = parse_source(f"{activity_of(log_strength, isotope, usual)} Bq {name}")
        own = replace(usual, source=source, attenuation=isotope.attenuation, size_for=size_for)
        assert goal_chance(GRID, YARD, own) == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize(
    ("change", "size_for"),
    [
        ({"false_per_month": 0.001}, "alarm"),
        ({"speed": 10}, "alarm"),
        ({"background": 3}, "alarm"),
        ({"stay": 120}, "standing"),
        ({"height": 20}, "standing"),
    ],
)
def test_a_harder_task_is_done_less_often(change, size_for):
    usual = replace(WALKER, source=parse_source("0.3 GBq Cs-137"), size_for=size_for)
    harder = goal_chance(GRID, YARD, replace(usual, **change))
    assert harder < goal_chance(GRID, YARD, usual) - 0.03


@pytest.mark.parametrize("size_for", ["alarm", "standing"])
def test_a_grid_sized_for_the_alarm_meets_the_goal_with_far_fewer_nodes_than_tracks_take(size_for):
    scenario = replace(WALKER, size_for=size_for)
    count = nodes_needed(YARD, scenario, 0.9)
    chances = [goal_chance(lay_out(YARD, n), YARD, scenario) for n in (count, count * 2 // 3)]
    assert chances[0] >= 0.9 > chances[1]
    assert goal_chance(lay_out(YARD, 2 * count), YARD, WALKER) < 0.9


def test_no_source_is_found_from_hundreds_of_kilometres():
    area = Area.rectangle(1e6, 1e6)
    weakest = find_weakest(lay_out(area, 1), area, WALKER, 0.95)
    assert np.isfinite(weakest.crossing.logs).all()
    assert weakest.crossing.share(math.log(1e6)) < 0.01
    assert activity_of(weakest.standing.overall(0.5), WALKER.source.nuclide, WALKER) is None
