from pathlib import Path

import pytest

from radhost.files.site import read_site
from radhost.model.isotopes import activity_text

FIGURES = "threshold", "range_50", "alarm_chance", "track_chance", "error_median"
pytestmark = pytest.mark.filterwarnings("error")


def test_the_words_give_the_records_figures(radhost):
    [plan] = radhost("plan --area 200x150 --nodes 6 --json")
    said = " ".join(radhost("plan --area 200x150 --nodes 6").split())
    assert f"a pass takes {plan['threshold']} pulses within 1 s" in said
    assert f"goes by at {plan['range_50']:.0f} m makes a pass half the time" in said
    assert f"6 nodes will NOT do: {plan['track_chance']:.0%} of crossings get a track" in said
    assert f"About {plan['advice']['nodes']} nodes would reach it" in said
    assert said.count(" O a node") == 1
    weakest = plan["weakest"]
    crossing, standing, hole = (
        activity_text(one["activity"], 2)
        for one in (weakest["crossing"], weakest["standing"], weakest["holes"][0])
    )
    assert f"finds {crossing} of Cs-137 crossing, and {standing} standing, 95% of the time" in said
    assert f"Hole 1 {hole} at" in said
    [row] = [one for one in weakest["isotopes"] if one["isotope"] == "Lu-177"]
    assert (
        f"Lu-177 {activity_text(row['crossing'], 2)} {activity_text(row['standing'], 2)} 1.43"
        in said
    )


def test_false_alarms_are_the_sites_and_chance_enters_are_told_apart(radhost):
    [plan] = radhost("plan --area 400x300 --nodes 48 --json")
    assert plan["site_false_alarms"] == pytest.approx(1 / 30.44, rel=0.001)
    assert plan["false_alarms"] == pytest.approx(plan["site_false_alarms"] / 48, rel=0.001)
    assert plan["site_chance_enters"] == pytest.approx(18, abs=0.5)


def test_a_doorway_is_judged_by_its_alarm(radhost, save):
    save("node,lat,lon\n1,48,11\n2,48.00002,11\n", "door.csv")
    flags = "plan --site door.csv --size-for alarm --json --source"
    [strong], [weak] = radhost(flags, "0.2 GBq F-18"), radhost(flags, "5 MBq F-18")
    assert (strong["adequate"], weak["adequate"]) == (True, False)
    assert 5e6 < weak["weakest"]["crossing"]["activity"] < 2e8
    way = weak["weakest"]["way"]
    assert (way["lat"], way["lon"]) == pytest.approx((48.00001, 11), abs=2e-5)


def test_a_detector_of_unknown_sensitivity_gets_count_rates(radhost):
    flags = "plan --area 30x30 --nodes 4 --tube scintillator --background 5 --goal 0.01 --source"
    [plan] = radhost(f"{flags} 90000cps --json")
    weakest = plan["weakest"]
    assert (weakest["crossing"]["activity"], weakest["isotopes"]) == (None, [])
    assert f"finds {weakest['crossing']['strength']:.2g} cps crossing" in radhost(f"{flags} 9e4cps")


def test_a_saved_layout_gives_the_same_plan_and_is_not_overwritten(radhost):
    flags = "--area 200x150 --nodes 24 --tube J305 --background 0.5 --write-site nodes.csv"
    [made] = radhost(f"plan {flags} --json --plot map.svg")
    drawn = Path("map.svg").read_text()
    assert "24 nodes and 10 GBq Cs-137" in drawn
    way = made["weakest"]["way"]
    assert f"The worst way through: {activity_text(way['activity'], 2)}" in drawn
    site = read_site(Path("nodes.csv"))
    assert (len(site.nodes), site.tubes[24].name, site.nodes[1].background) == (24, "j305", 0.5)
    [again] = radhost("plan --site nodes.csv --area 200x150 --json")
    assert [again[name] for name in FIGURES] == pytest.approx([made[name] for name in FIGURES])
    assert "--force" in radhost(f"plan {flags}", code=2)


def test_a_sites_budget_is_shared_among_its_nodes(radhost):
    [plan] = radhost("plan --area 100x100 --nodes 50 --site-false-per-day 0.1 --json")
    assert 0.001 < plan["site_chance_enters"] <= 0.1
    assert plan["site_false_alarms"] <= 0.1
    assert plan["assumed"]["false_per_day"] == pytest.approx(0.002)


def test_a_tight_budget_binds_the_sites_alarm_too(radhost):
    [plan] = radhost("plan --area 50x50 --nodes 9 --site-false-per-day 0.001 --json")
    assert plan["site_false_alarms"] == pytest.approx(0.001)


def test_the_verdict_names_the_settings_that_the_plan_rests_on(radhost):
    said = radhost(
        "plan --area 100x100 --nodes 20 --site-false-per-day 5 --window 2 "
        "--false-alarms-per-month 0.1"
    )
    assert "Listen with --false-alarms-per-month 0.1" in said
    assert "with --set false_per_day=0.25 --set window_ms=2000 " in " ".join(said.split())
    assert "--set" not in radhost("plan --area 100x100 --nodes 20")


def test_saturation_is_named_where_it_is_the_cause(radhost):
    [strong] = radhost("plan --area 20x20 --nodes 9 --json --source", "3 TBq Ir-192")
    [weak] = radhost("plan --area 300x300 --nodes 9 --json")
    assert (strong["advice"]["saturates"], weak["advice"]["saturates"]) == (True, False)


@pytest.mark.parametrize(
    "cells", [["lnd-7317,", ",", ","], ["lnd-7317,3.15", "lnd-7317,3.15", "sbm-20,1"]]
)
def test_better_tubes_do_not_raise_the_standard(radhost, save, cells):
    rows = [f"{node},{node * 30},0,{cell}" for node, cell in enumerate(cells, 1)]
    save("\n".join(["node,x,y,tube,sensitivity", *rows]), "site.csv")
    [plan] = radhost("plan --site site.csv --goal 0.01 --json")
    assert plan["assumed"]["cpm_per_usvh"] == 106


def test_the_map_has_north_at_the_top(radhost, save):
    save("node,x,y\n1,0,0\n2,400,0\n3,0,400\n4,400,400\n5,100,300\n", "site.csv")
    [plan] = radhost("plan --site site.csv --goal 0.01 --json")
    rows = plan["map"]["rows"]
    north, south, west = len(rows) // 4, len(rows) * 3 // 4, len(rows[0]) // 4
    assert (rows[north][west], rows[south][west], rows[north][-west]) == (1, 0, 0)
    needed = plan["weakest"]["map"]["rows"]
    assert 100 * needed[north][west] < min(needed[south][west], needed[north][-west])


@pytest.mark.parametrize(
    "site", ["node,x,y\n1,5,5\n", "node,x,y\n1,0,0\n2,0,0\n", "node,lat,lon\n1,48,11\n2,48.001,11"]
)
def test_fewer_than_three_nodes_alarm_but_never_track(radhost, save, site):
    save(site, "site.csv")
    [plan] = radhost("plan --site site.csv --json")
    assert (plan["track_chance"], plan["error_median"], plan["adequate"]) == (0, None, False)
    assert plan["alarm_chance"] > 0.3


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "--area 400x300"),
        ("--area 400", "width and a height"),
        ("--area 400xnan", "finite"),
        ("--area 9x9 --nodes 10001", "up to 10,000"),
        ("--area 9x9 --layout random", "needs --nodes"),
        ("--area 9x9 --tube sbm21", "not one of sbm-20"),
        ("--area 9x9 --tube scintillator", "--cpm-per-usvh"),
        ("--area 9x9 --cpm-per-usvh 6000", "--background"),
        ("--area 9x9 --background 9 --threshold 5", "raise the threshold"),
        ("--area 9x9 --background 5000", "shorten --window"),
        ("--area 9x9 --threshold 9 --false-per-day 2", "only one of"),
        ("--area 9x9 --false-alarms-per-month 0", "--false-alarms-per-month"),
        ("--area 9x9 --stay 0", "--stay"),
        ("--area 9x9 --plot a.jpg", ".png"),
        ("--area 9x9 --plot a.svg --write-site a.svg", "name another"),
        ("--area 9x9 --write-site no/a.csv", "no folder"),
    ],
)
def test_bad_input_is_refused_with_its_cure(radhost, flags, cause):
    assert cause in radhost(f"plan {flags}", code=2)
