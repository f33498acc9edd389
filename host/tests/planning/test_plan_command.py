from pathlib import Path

import pytest

from radhost.files.site import read_site

FIGURES = "threshold", "range_50", "alarm_chance", "track_chance", "error_median"
pytestmark = pytest.mark.filterwarnings("error")


def test_the_words_give_the_records_figures(radhost):
    [plan] = radhost("plan --area 200x150 --nodes 6 --json")
    said = " ".join(radhost("plan --area 200x150 --nodes 6").split())
    assert f"an alarm takes {plan['threshold']} pulses within 1 s" in said
    assert f"goes by at {plan['range_50']:.0f} m is detected half the time" in said
    assert f"6 nodes will NOT do: {plan['track_chance']:.0%} of crossings get a track" in said
    assert f"About {plan['advice']['nodes']} nodes would reach it" in said
    assert said.count(" O a node") == 1


def test_a_saved_layout_gives_the_same_plan_and_is_not_overwritten(radhost):
    flags = "--area 200x150 --nodes 24 --tube J305 --background 0.5 --write-site nodes.csv"
    [made] = radhost(f"plan {flags} --json --plot map.svg")
    assert "24 nodes and 10 GBq Cs-137" in Path("map.svg").read_text()
    site = read_site(Path("nodes.csv"))
    assert (len(site.nodes), site.tubes[24].name, site.nodes[1].background) == (24, "j305", 0.5)
    [again] = radhost("plan --site nodes.csv --area 200x150 --json")
    assert [again[name] for name in FIGURES] == pytest.approx([made[name] for name in FIGURES])
    assert "--force" in radhost(f"plan {flags}", code=2)


def test_a_sites_budget_is_shared_among_its_nodes(radhost):
    [plan] = radhost("plan --area 100x100 --nodes 50 --site-false-per-day 0.1 --json")
    assert 0.001 < plan["site_false_alarms"] <= 0.1
    assert plan["assumed"]["false_per_day"] == pytest.approx(0.002)


def test_the_verdict_names_the_settings_that_the_plan_rests_on(radhost):
    said = radhost("plan --area 100x100 --nodes 20 --site-false-per-day 5 --window 2")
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
        ("--area 9x9 --plot a.jpg", ".png"),
        ("--area 9x9 --plot a.svg --write-site a.svg", "name another"),
        ("--area 9x9 --write-site no/a.csv", "no folder"),
    ],
)
def test_bad_input_is_refused_with_its_cure(radhost, flags, cause):
    assert cause in radhost(f"plan {flags}", code=2)
