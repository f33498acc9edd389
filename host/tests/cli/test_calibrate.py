"""`radhost calibrate`, on walks through a yard whose site file is wrong."""

import csv
import math
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.rigs.rough_yard import rough_yard
from benchmarks.rigs.yard_tracks import recording_of
from host.tests.rigs import history_rig
from host.tests.rigs.detection_rig import Counts
from host.tests.rigs.history_rig import GRID, way
from host.tests.rigs.station_rig import Host
from radhost.cli import main
from radhost.files.site import read_site
from radhost.model.isotopes import GBQ, ISOTOPES, USUAL_ISOTOPE
from radhost.model.site import Node, Projection, Site
from radhost.model.tubes import TUBES, Tube
from radhost.results.calibration import calibrate, site_csv
from radhost.sim.yard import YardOptions

SMALL = Site({1 + n: Node(20.0 * (n % 3), 20.0 * (n // 3)) for n in range(9)})
LINES = [((-20, 8), (60, 12)), ((60, 27), (-20, 33)), ((12, -20), (7, 60)), ((28, 60), (33, -20))]


def walked(site=SMALL, lines=LINES, lead=300, every=140):
    counts = Counts(site, lead + every * len(lines))
    for n, (start, end) in enumerate(lines):
        at = lead + every * n
        counts.add_source(20, at, at + 60, way((0, *start), (60, *end)))
    return counts


def verdicts(records):
    return {one["node"]: one["verdict"] for one in records if one["verdict"] != "ok"}


@pytest.mark.long
def test_twelve_walks_mend_a_rough_yard_and_name_the_swapped_pair():
    options = YardOptions(activity=30 * GBQ, passages=12, lead=1200, every=900, seed=12)
    rough = rough_yard(options, 0.17, 3 / math.sqrt(2), swapped=(8, 17), gains={10: 0.3})
    records = calibrate(recording_of(rough.yard, rough.listed), rough.listed, USUAL_ISOTOPE).records
    named = {node: verdict for node, verdict in verdicts(records).items() if verdict != "unchecked"}
    assert named == {8: "misplaced", 17: "misplaced", 10: "weak"}
    assert {r["node"]: r["swapped_with"] for r in records if r["swapped_with"]} == {8: 17, 17: 8}
    gains = np.array([one["sensitivity"] for one in records]) / rough.sensitivities - 1
    misses = np.hypot(*([(one["x"], one["y"]) for one in records] - rough.places).T)
    assert np.sqrt(np.mean(gains**2)) < 0.08
    assert np.sqrt(np.mean(misses**2)) < 2.5
    assert np.mean(misses < 2 * np.array([one["place_error"] for one in records])) > 0.9
    assert [one["background"] for one in records] == pytest.approx([0.3] * 24, rel=0.1)


def test_a_log_gives_verdicts_advice_and_a_site_file_that_is_right(radhost, capsys, save):
    counts = walked()
    counts.rates[8] = 0
    counts.rates[0] *= 0.3
    pulses = "".join(f"{n},{t:.5f}\n" for n, times in counts.pulses().items() for t in times)
    save(f"node,time_s\n{pulses}", "walks.csv")
    listed = SMALL.positions | {4: (20, 20), 5: (0, 20), 3: (50, -9)}
    rows = "".join(f'{n},{x},{y},SBM20,"=gate, {n}"\n' for n, (x, y) in listed.items())
    save(f"node,x,y,tube,name\n{rows}", "nodes.csv")

    records = radhost("calibrate walks.csv --site nodes.csv --json -o new.csv")
    assert [one["node"] for one in records] == [*SMALL.nodes]
    wrong = {1: "weak", 3: "misplaced", 4: "misplaced", 5: "misplaced", 9: "dead"}
    assert verdicts(records) == wrong
    assert (records[0]["sensitivity"], records[8]["sensitivity"]) == (
        pytest.approx(0.3, abs=0.05),
        None,
    )
    found = read_site(Path("new.csv"))
    for one in records[:8]:
        miss = math.dist(found.positions[one["node"]], SMALL.positions[one["node"]])
        assert miss < 3 * one["place_error"] < 6
    assert records[0]["background"] == pytest.approx(0.09, abs=0.04)
    assert [found.nodes[n].background for n in (1, 2)] == [None, pytest.approx(0.3, rel=0.25)]
    assert (found.nodes[2].name, found.tubes[2]) == ("'=gate, 2", TUBES["sbm-20"])

    assert main(["calibrate", "walks.csv", "--site", "nodes.csv"]) == 0
    table, advice = capsys.readouterr()
    assert table.splitlines()[9].split()[:2] == ["9", "dead"]
    for said in (
        "Nodes 4 and 5 are swapped.",
        f"Node 3 stands {records[2]['moved']:.3g} m",
        "Node 9 gave no",
        "Node 1 counted",
    ):
        assert said in advice
    assert verdicts(radhost("calibrate walks.csv --site new.csv --json")) == {9: "dead"}


def test_a_database_gives_its_own_site(radhost, tmp_path):
    listed = Site(SMALL.nodes | {1: SMALL.nodes[5], 5: SMALL.nodes[1]})
    with closing(Host(tmp_path / "site.db", listed, lambda _: None, false_per_month=1)) as host:
        for node, times in walked(lead=120, every=110).pulses().items():
            host.boot(node, 1, times.tolist(), threshold=900, hold_ms=3000)
        host.world.run_until(560)
    assert verdicts(radhost("calibrate site.db --json")) == {1: "misplaced", 5: "misplaced"}


def test_nodes_that_no_walk_came_near_need_more_walking():
    counts = walked(GRID, [((-30, 10), (60, 15)), ((15, 70), (22, -30))], every=700)
    records = calibrate(
        history_rig.recording_of(counts.histories(), GRID), GRID, USUAL_ISOTOPE
    ).records
    unchecked = verdicts(records)
    assert set(unchecked.values()) == {"unchecked"}
    assert {4, 8, 12} <= unchecked.keys()
    assert not {1, 2} & unchecked.keys()


def test_a_tubes_response_to_the_check_source_is_not_taken_for_its_sensitivity():
    tubes = {node: TUBES["j305" if node == 5 else "sbm-20"] for node in SMALL.nodes}
    site, isotope, counts = replace(SMALL, tubes=tubes), ISOTOPES["Tc-99m"], walked()
    counts.rates[4] = 0.3 + (counts.rates[4] - 0.3) * site.gain(5, isotope)
    found = calibrate(history_rig.recording_of(counts.histories(), site), site, isotope)
    assert verdicts(found.records) == {}
    assert found.records[4]["sensitivity"] == pytest.approx(135 / 106 * 6.4 / 3.3, rel=0.1)
    assert found.site.nodes[5].sensitivity == pytest.approx(135 / 106, rel=0.1)


def test_a_site_in_degrees_is_written_in_degrees_with_all_that_it_said(tmp_path):
    nodes = {1: Node(0, 0, "Süd", 0.31, 7, 0.5), 2: Node(30, 40)}
    site = Site(nodes, Projection(50, 8), {2: Tube("own", 0, 250.0)})
    (tmp_path / "site.csv").write_bytes(site_csv(site))
    again = read_site(tmp_path / "site.csv")
    assert next(csv.reader(site_csv(site).decode("utf-8-sig").splitlines()))[:3] == [
        "node",
        "lat",
        "lon",
    ]
    assert (replace(again.nodes[1], x=0, y=0), again.tubes) == (nodes[1], site.tubes)
    assert math.dist(*again.positions.values()) == pytest.approx(50, abs=0.01)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("quiet.csv --site nodes.csv", "quiet.csv: there is nothing to calibrate from: no source"),
        ("quiet.csv --site two.csv", "takes 3 or more"),
        ("quiet.csv", "give --site"),
        ("quiet.csv --site nodes.csv -o nodes.csv", "nodes.csv: this is an input"),
        ("quiet.csv --site nodes.csv -o quiet.csv", "quiet.csv: this is an input"),
        ("quiet.csv --site nodes.csv --isotope Xx-1", "--isotope 'Xx-1' is not one of"),
        ("quiet.csv --site nodes.csv --json -o -", "give -o a file"),
        ("missing.csv --site nodes.csv", "missing.csv"),
    ],
)
def test_bad_input_gets_one_line(radhost, save, command, cause):
    rows = "".join(f"{node},{t},{t + 1},1\n" for node in (1, 2, 3) for t in range(60))
    save(f"node,start_s,end_s,counts\n{rows}", "quiet.csv")
    save("node,x,y\n1,0,0\n2,9,0\n3,0,9\n", "nodes.csv")
    save("node,x,y\n1,0,0\n2,9,0\n", "two.csv")
    assert cause in radhost(f"calibrate {command}", code=2)
