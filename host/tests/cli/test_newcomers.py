"""Slips that are easy to make, and what is said of each."""

from pathlib import Path

import pytest

from radhost.cli import main
from radhost.files.site import read_site

PASSES = "node,enter_s,exit_s\n"


@pytest.mark.parametrize(
    ("header", "places", "doubt"),
    [
        ("x,y", ["0,0", "0.01,0", "0,0.01"], "all stand in one place"),
        ("lat,lon", ["48.13,11.57"] * 4 + ["48.14,11.57"], "share a place"),
        ("lat,lon", ["53.48,-2.24", "53.481,-2.24", "53.48,2.241"], "297 km from the rest: 3"),
        ("x,y", ["0,0", "0,0", "1,0", "0,1", "90,90"], None),
        ("x,y", ["0,0", "9000,0"], None),
    ],
)
def test_doubtful_coordinates_get_a_warning(save, capsys, header, places, doubt):
    rows = [f"{node},{place}" for node, place in enumerate(places, 1)]
    site = save("\n".join([f"node,{header}", *rows]), "site.csv")
    assert main(["track", str(save(PASSES)), "--site", str(site)]) == 0
    warnings = [line for line in capsys.readouterr().err.splitlines() if "Warning" in line]
    assert [doubt in line for line in warnings] == ([True] if doubt else [])


def test_nodes_in_one_place_get_no_plan(save, capsys):
    assert main(["plan", "--site", str(save("node,x,y\n1,5,5\n2,5,5\n3,5,5\n"))]) == 2
    assert capsys.readouterr().out == ""


def test_a_source_that_was_there_from_the_start_gets_a_warning(save, capsys):
    save("node,x,y,tube\n1,0,0,sbm-20\n2,50,0,sbm-20\n", "site.csv")
    rows = [f"{node},{t},{t + 10},{n}" for node, n in ((1, 4), (2, 480)) for t in range(0, 60, 10)]
    log = save("\n".join(["node,start_s,end_s,counts", *rows]))
    assert main(["replay", str(log), "--site", "site.csv"]) == 0
    assert "1 node has far more background" in (err := capsys.readouterr().err)
    assert "a source may be near: 2." in err


def test_a_simulated_site_keeps_its_tubes(radhost, save):
    site = save("node,x,y,tube,cpm_per_usvh\n1,0,0,J305,\n2,50,0,,\n3,0,50,,90\n")
    assert "'my scene/pulses.csv'" in radhost(f"simulate --site {site} --duration 1", "my scene")
    assert read_site(Path("my scene/nodes.csv")).tubes == read_site(site).tubes


def test_a_source_that_simulate_takes_for_its_folder_gets_a_warning(save, capsys):
    assert main(["simulate", "--nodes", "1", "--duration", "1", "--source", "10 GBq Cs-137"]) == 0
    assert "'10 GBq Cs-137' is the folder" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        (["simulate log.csv"], "--site"),
        (["report log.csv"], "replay --json"),
        (["report f.csv -o report.pdf"], ".html"),
    ],
)
def test_a_slip_is_refused_with_its_cure(radhost, save, arguments, cure):
    made = {save(PASSES), save("node,time_s\n1,0.5\n", "log.csv")}
    assert cure in radhost(*arguments, code=2)
    assert set(Path().iterdir()) == made
