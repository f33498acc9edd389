"""The commands, run as a user runs them."""

import json
import math
import subprocess
import sys
from dataclasses import fields
from itertools import pairwise

import numpy as np
import pytest

from radhost.cli import main
from radhost.sim.scene_files import SceneRecord
from radhost.sim.score import TruthRecord
from radhost.study.monte_carlo import Result


def of(kind, records):
    return [record for record in records if record["type"] == kind]


def test_the_demo_prints_the_estimate_beside_the_truth(radhost):
    *records, truth = radhost("demo --json")
    [track] = of("track", records)
    rows = [line.split() for line in radhost("demo").splitlines()]
    assert ["speed", f"{track['speed']:.2f}", "m/s", "30.00", "m/s"] in rows
    assert ["heading", f"{track['heading']:.1f}°", f"{truth['heading']:.1f}°"] in rows


@pytest.mark.parametrize(
    ("flag", "method", "metres"),
    [
        ("", "history", 10),
        ("--method counts", "counts", 10),
        ("--method times", "times", 50),
        ("--method paper", "paper", 170),
    ],
)
def test_simulate_replay_and_track_agree_with_each_other_and_the_truth(
    radhost, tmp_path, flag, method, metres
):
    radhost("simulate --seed 5")
    records = radhost(f"replay scene/pulses.csv --site scene/nodes.csv --json {flag}")
    [track] = of("track", records)
    assert len(of("enter", records)) == len(of("pass", records))
    assert (track["id"], track["final"], track["method"]) == (1, True, method)
    whole = {key: track[key] for key in ("start", "end", "speed", "heading")}
    assert track["pieces"] == [{"model": "linear", **whole}]
    times = [point["t"] for point in track["path"]]
    assert (times[0], times[-1]) == (track["start"], track["end"])
    assert all(0 < b - a <= 1 for a, b in pairwise(times))

    t, x, y = np.loadtxt("scene/truth.csv", delimiter=",", skiprows=1, unpack=True)
    for point in track["path"]:
        true = np.interp(point["t"], t, x), np.interp(point["t"], t, y)
        assert math.dist((point["x"], point["y"]), true) < metres
        if method == "paper":
            assert point["cov"] is None
        else:
            xx, xy, yy = point["cov"]
            assert abs(xy) < math.sqrt(xx * yy) < metres**2

    (tmp_path / "out.json").write_text("\n".join(map(json.dumps, records)))
    assert of("track", radhost(f"track out.json --site scene/nodes.csv --json {flag}")) == [track]


def test_the_records_that_are_made_from_dataclasses_have_their_declared_fields(radhost):
    """The type checker cannot see through `asdict`."""
    [scene], truth = radhost("simulate --nodes 3 --json"), radhost("demo --json")[-1]
    assert scene.keys() == SceneRecord.__annotations__.keys()
    assert truth.keys() == TruthRecord.__annotations__.keys()
    released = "study parameter truth nodes snr_db threshold trials rms median bias bound"
    assert [field.name for field in fields(Result)] == [*released.split(), "bound_free_origin"]


@pytest.mark.parametrize("model", ["linear", "parabolic", "parked"])
def test_a_model_that_is_asked_for_is_given(radhost, model):
    [track] = of("track", radhost(f"demo --json --model {model}"))
    assert {piece["model"] for piece in track["pieces"]} == {model}
    assert (track["heading"] is None) == (model == "parked")


def test_a_seed_repeats_a_scene_and_nothing_is_overwritten_unasked(radhost, tmp_path):
    for command in ("a --seed 1", "b --seed 1", "c --seed 2"):
        radhost(f"simulate --nodes 5 {command}")
    a, b, c = ((tmp_path / name / "pulses.csv").read_bytes() for name in "abc")
    assert a == b != c
    assert "--force" in radhost("simulate a", code=2)
    assert "the site file itself" in radhost("simulate a --force --site a/nodes.csv", code=2)


@pytest.mark.parametrize(
    ("command", "line"),
    [
        ("track --site site.csv", '{{"type": "pass", "node": 1, "enter": {0}, "exit": {0}}}'),
        ("replay --threshold 1 --hold 0", "{0}.5"),
    ],
)
def test_a_pipe_is_read_whole(tmp_path, command, line):
    (tmp_path / "site.csv").write_text("node,x,y\n1,0,0\n")
    text = "\n".join(line.format(2 * i) for i in range(3000))
    command = [sys.executable, "-m", "radhost", *command.split(), "/dev/stdin"]
    done = subprocess.run(command, cwd=tmp_path, input=text, capture_output=True, text=True)
    assert "3,000 passes" in done.stderr


def test_no_track_is_a_reason_and_not_an_error(radhost, tmp_path):
    (tmp_path / "site.csv").write_text("node,x,y\n1,0,0\n2,50,50\n3,100,100\n")
    (tmp_path / "p.csv").write_text("node,enter_s,exit_s\n1,0,5\n2,2,7\n3,4,9\n4,5,8\n")
    stranger, alarm, reason = radhost("track p.csv --site site.csv --json --method paper")
    assert (stranger["node"], stranger["fault"]) == (4, "unlisted")
    assert (alarm["type"], alarm["tracks"]) == ("alarm", [])
    assert (reason["type"], reason["nodes"]) == ("no_track", [1, 2, 3])
    assert "collinear" in radhost("track p.csv --site site.csv --method paper")


def test_nodes_in_a_row_give_speed_and_direction_and_leave_the_side_open(radhost, tmp_path):
    (tmp_path / "site.csv").write_text("node,x,y\n1,0,0\n2,50,50\n3,100,100\n4,150,150\n")
    (tmp_path / "p.csv").write_text("node,enter_s,exit_s\n1,0,5\n2,2,7\n3,4,9\n4,6,11\n")
    alarm, track = radhost("track p.csv --site site.csv --json")
    assert (sorted(alarm["nodes"]), alarm["tracks"]) == ([1, 2, 3, 4], [1])
    assert (track["speed"], track["heading"]) == pytest.approx((35.36, 45), rel=0.05)
    assert (track["method"], track["strength"]) == ("times", None)
    for point, image in zip(track["path"], track["mirror"], strict=True):
        assert (image["y"], image["x"]) == pytest.approx((point["x"], point["y"]), abs=2)
    assert "collinear" in radhost("track p.csv --site site.csv")


def test_a_site_in_degrees_gives_a_path_in_degrees(radhost, tmp_path):
    (tmp_path / "site.csv").write_text("node,lat,lon\n1,48,11\n2,48.001,11.001\n3,48.002,11\n")
    (tmp_path / "p.csv").write_text("node,enter_s,exit_s\n1,0,10\n2,5,15\n3,10,20\n")
    _alarm, track = radhost("track p.csv --site site.csv --json")
    assert track["speed"] == pytest.approx(22.24, abs=0.01)
    assert [point["lon"] for point in track["path"]] == pytest.approx([11.0005] * 22, abs=1e-6)


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("replay absent.csv", "absent.csv: No such file"),
        ("replay .", "Is a directory"),
        ("replay log --hold nan", "--hold"),
        ("replay log --hold 0.0005", "whole number of milliseconds"),
        ("replay log --threshold 5000", "1<=x<=2048"),
        ("replay log --unit us --tick-hz 5", "not both"),
        ("replay log --method guess", "--method"),
        ("track log", "--site"),
        ("listen ./absent", "no such port"),
        ("listen log", "not a serial port"),
        ("listen nonsense://x", "check the name or URL"),
        ("listen loop:// --db absent/x.db", "check that its folder exists"),
        ("listen loop:// --db log", "name another file"),
        ("emulate log --port log", "something is there already"),
        ("simulate --background 20", "above --background"),
        ("simulate --no-source --duration 1e7", "make it smaller"),
        ("simulate log/scene", "Not a directory"),
    ],
)
def test_bad_input_exits_2_with_one_line(radhost, tmp_path, command, complaint):
    (tmp_path / "log").write_text("0.5\n" * 50)
    assert complaint in radhost(command, code=2)
    assert [path.name for path in tmp_path.iterdir()] == ["log"]


def test_a_forbidden_port_says_what_to_do(radhost, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("serial.serialposix.os.open", refuse)
    assert "permission denied; " in radhost("listen ttyUSB0", code=2)


@pytest.mark.parametrize(
    ("flags", "wanted"),
    [("", (115200, True, True)), ("--baud 9600 --no-rts", (9600, True, False))],
)
def test_baud_and_control_lines_are_set_before_the_port_opens(radhost, monkeypatch, flags, wanted):
    def refuse(port):
        raise OSError(f"opened with {port.baudrate, port.dtr, port.rts}")

    monkeypatch.setattr("serial.Serial.open", refuse)
    assert f"opened with {wanted}" in radhost(f"listen ttyUSB0 {flags}", code=2)


def test_help_imports_nothing_heavy():
    code = (
        "import sys, radhost.cli as c; c.main(['replay', '-h']); sys.exit('numpy' in sys.modules)"
    )
    assert b"--threshold" in subprocess.check_output([sys.executable, "-c", code])


@pytest.mark.parametrize(
    ("run", "threshold"), [("b14-1", 14), ("b14-2", 14), ("b14-3", 14), ("c11-1", 12)]
)
def test_a_real_field_run_gives_one_track(radhost, shared, run, threshold):
    folder = shared / "field" / run
    arguments = folder / "counts.csv", "--site", folder / "nodes.csv"
    [track] = of("track", radhost(f"replay --json --threshold {threshold}", *arguments))
    t, x, y = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1, unpack=True)
    vx, vy = np.polyfit(t, x, 1)[0], np.polyfit(t, y, 1)[0]
    assert track["speed"] == pytest.approx(math.hypot(vx, vy), rel=0.08)
    assert abs((track["heading"] - math.degrees(math.atan2(vx, vy)) + 180) % 360 - 180) < 4


@pytest.mark.parametrize(("run", "threshold"), [("background-1", 10), ("background-2", 12)])
def test_a_field_run_with_no_source_gives_no_track(radhost, shared, run, threshold):
    folder = shared / "field" / run
    arguments = folder / "counts.csv", "--site", folder / "nodes.csv", "--threshold", threshold
    records = radhost("replay --json", *arguments)
    assert of("no_track", records)
    assert not of("track", records)


def test_a_real_parked_source_is_found_within_a_metre(radhost, shared):
    folder = shared / "field" / "parked-1"
    arguments = folder / "counts.csv", "--site", folder / "nodes.csv"
    [track] = of("track", radhost("replay --json --threshold 14", *arguments))
    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1, ndmin=2)[0, 1:]
    assert [piece["model"] for piece in track["pieces"]] == ["parked"]
    assert math.dist((track["path"][0]["x"], track["path"][0]["y"]), truth) < 1


@pytest.mark.parametrize("arguments", ["URL", "demo URL", "replay URL", "config URL"])
def test_a_brokers_password_in_the_wrong_place_is_not_echoed(arguments, capsys):
    url = "mqtts://north:hunter2@localhost/site"
    assert main(arguments.replace("URL", url).split()) == 2
    assert "hunter2" not in capsys.readouterr().err
