import csv
import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

from radhost.sim.scene_files import YardRecord


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_the_standard_scene_has_the_pulses_that_were_released(radhost):
    radhost("simulate")
    digest = hashlib.sha256(Path("scene/pulses.csv").read_bytes()).hexdigest()
    assert digest.startswith("c80cbe16cdde2a11")


def test_the_yards_files_agree_with_each_other_and_with_the_isotope(radhost):
    flags = "--activity 20GBq --isotope tc99m --path truck --halt 400 --passages 2 --lead 60"
    [scene] = radhost(f"simulate {flags} --json")
    assert scene.keys() == YardRecord.__annotations__.keys()
    assert json.loads(Path("scene/scene.json").read_text())["passages"] == scene["passages"]
    nodes = rows_of("scene/nodes.csv")
    assert (len(nodes), list(nodes[0])) == (24, ["node", "x", "y", "tube"])
    [halt] = scene["passages"][1]["halts"]
    assert halt["end"] - halt["start"] == pytest.approx(400)
    truth = rows_of("scene/truth.csv")
    [row] = [row for row in truth if int(row["time_s"]) == round(halt["start"]) + 9]
    assert [float(row[name]) for name in ("x", "y", "passage")] == [halt["x"], halt["y"], 2]

    times = np.loadtxt("scene/pulses.csv", delimiter=",", skiprows=1)[:, 1]
    places = np.array([(float(node["x"]), float(node["y"])) for node in nodes])
    d = np.sqrt(((places - (halt["x"], halt["y"])) ** 2).sum(axis=1) + 1)
    expected = 400 * (0.3 + 20 * 21 * 3.3 * 106 / 60 * np.exp(-0.0167 * d) / d**2).sum()
    counted = ((halt["start"] < times) & (times < halt["end"])).sum()
    assert counted == pytest.approx(expected, rel=0.04)


def test_a_walker_halts_in_a_users_lane_and_replay_reads_the_result(radhost, save):
    save(
        "node,x,y,background\n" + "".join(f"{n},{n * 10},0,0.5\n" for n in range(1, 11)), "lane.csv"
    )
    flags = "--site lane.csv --activity 5e9 --halt 120 --lead 30 --duration 300 --tube J305"
    [scene] = radhost(f"simulate {flags} --json")
    [passage] = scene["passages"]
    [halt] = passage["halts"]
    assert (halt["x"], halt["y"]) == pytest.approx((55, 0), abs=3)
    assert {(row["background"], row["tube"]) for row in rows_of("scene/nodes.csv")} == {
        ("0.5", "j305")
    }
    records = radhost("replay scene/pulses.csv --site scene/nodes.csv --method paper --json")
    longest = max((one for one in records if one["type"] == "pass"), key=lambda one: one["counts"])
    assert longest["node"] in (5, 6)
    assert longest["enter"] < halt["start"] < halt["end"] < longest["exit"]


def test_even_a_short_scene_with_rain_has_its_shower(radhost):
    [scene] = radhost("simulate --no-source --rain --roofed 0.25 --json")
    [(start, _)] = scene["showers"]
    times = np.loadtxt("scene/pulses.csv", delimiter=",", skiprows=1)[:, 1]
    assert (scene["passages"], len(scene["roofed"])) == ([], 6)
    assert (times > 3300).sum() / 300 > 1.5 * (times < start).sum() / start


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--activity 2GBq --range 20", "--activity is for the yard, and --range for the standard"),
        ("--scene standard --rain", "--rain is for the yard"),
        ("--scene yard --path curve", "--path curve for the standard"),
        ("--activity 2Sv/h", "a number and a unit"),
        ("--activity 0", "is not from"),
        ("--isotope Sr-90", "--isotope 'Sr-90' is not one of"),
        ("--tube scintillator", "is not one of sbm-20"),
        ("--roofed 0.5", "goes with --rain"),
        ("--no-source --passages 2", "is for a source"),
        ("--scene yard --duration 600", "shorter --lead"),
        ("--path standing --speed 2", "no --speed"),
        ("--activity 900TBq", "make it smaller"),
    ],
)
def test_bad_input_is_refused_with_its_cure(radhost, flags, cause):
    assert cause in radhost(f"simulate {flags}", code=2)
