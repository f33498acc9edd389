"""The whole job from Python gives what the commands give."""

import runpy
import time
from contextlib import closing
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas
import pytest

from host.tests.rigs.mqtt_rig import wait_until
from radhost import api
from radhost.api.reading import as_train
from radhost.results.tables import TABLES
from radhost.store.database import Store

ROOT = Path(__file__).parents[2]
COUNTS, NODES = ROOT / "examples/counts.csv", ROOT / "examples/nodes.csv"


@pytest.fixture(scope="module")
def walk():
    return api.replay(COUNTS, site=NODES)


def test_the_worked_example_draws_the_walk(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    [track] = runpy.run_path(str(ROOT / "examples/counts_to_plot.py"))["results"].tracks
    assert (track["speed"], track["heading"]) == (
        pytest.approx(1.4, 0.15),
        pytest.approx(137, abs=8),
    )
    assert (tmp_path / "walk.png").read_bytes().startswith(b"\x89PNG")
    manual = (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")
    assert all(line in manual for line in capsys.readouterr().out.splitlines())


def test_a_replay_and_its_database_give_the_commands_records(radhost):
    printed = radhost("replay --json --db r.db --threshold 7 --seed 3 --site", NODES, COUNTS)
    found = api.replay(str(COUNTS), str(NODES), threshold=7, seed=3)
    for kind, records in ("alarm", found.alarms), ("track", found.tracks), ("pass", found.passes):
        assert records == [one for one in printed if one["type"] == kind] != []
    stored = api.open_database("r.db", every=1)
    assert stored.tracks == found.tracks
    # A stored alarm's metres are worked out again from its degrees.
    place = {axis: pytest.approx(found.alarms[0][axis], abs=0.02) for axis in "xy"}
    assert stored.alarms == [found.alarms[0] | place]
    assert stored.table("rates")["counts"].sum() == pandas.read_csv(COUNTS)["counts"].sum()
    assert api.open_database("r.db", until=60).alarms == []
    assert api.open_database("r.db", since=datetime(2020, 1, 1)).passes == []


@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_the_exported_one_as_a_data_frame(walk, tmp_path, name):
    walk.export(tmp_path / f"{name}.csv")
    saved, frame = pandas.read_csv(tmp_path / f"{name}.csv"), pandas.DataFrame(walk.table(name))
    assert (list(frame), len(frame)) == (list(saved), len(saved))
    for column in frame.select_dtypes("number") if len(frame) else ():
        np.testing.assert_allclose(frame[column], saved[column])


def test_pulse_times_and_places_may_come_from_memory():
    found = api.replay({5: 1.8e9 + np.arange(200)[::-1] / 100}, {5: (0, 0)}, threshold=10)
    table = found.table("passes")
    assert (table["node"].tolist(), table["counts"].dtype.kind) == ([5], "i")
    assert table["enter_utc"][0] == np.datetime64("2027-01-15T07:59:59.590")


def test_logs_are_read_with_the_commands_options(save):
    files = {4: save("1000\n3000\n", "a.txt"), 7: save("2000\n5000\n", "b.txt")}
    logs = api.read_logs(files, unit="ms", shift={7: 10})
    assert {n: one.times.tolist() for n, one in logs.items()} == {4: [1, 3], 7: [12, 15]}


def test_a_zone_places_a_logs_dates(save):
    log = save("node,time_s\n1,2027-01-15 09:00:00\n1,2027-01-15 09:00:01\n")
    assert api.read_logs(log, timezone="Europe/Berlin")[1].times[0] == 1.8e9


def test_the_sites_tube_locks_ringing_out_and_says_so(save):
    ringing = {1: (np.arange(30)[:, None] * 0.25 + [0, 50e-6, 100e-6]).ravel()}
    site = save("node,x,y,tube,threshold\n1,0,0,sbm-20,9\n")
    found = api.replay(ringing, site)
    assert (found.passes, "rejected 60 of 90 edges" in " ".join(found.notes)) == ([], True)
    assert len(api.replay(ringing, site, lockout=0).passes) == 1


def test_a_readers_note_is_a_warning(save):
    with pytest.warns(api.InputWarning, match="numbered in order"):
        assert api.read_site(save("name,x,y\nGate,0,0\nShed,9,9\n")).nodes[2].name == "Shed"


@pytest.mark.parametrize(
    ("flags", "given"),
    [
        ("--range 90 --path curve", {"range": 90, "path": "curve"}),
        (
            "--path walker --activity 5GBq --lead 60",
            {"path": "walker", "activity": 5e9, "lead": 60},
        ),
    ],
)
def test_a_scene_is_the_commands(radhost, flags, given):
    radhost(f"simulate scene --nodes 6 --seed 4 {flags}")
    scene, saved = api.simulate(nodes=6, seed=4, **given), api.read_logs("scene/pulses.csv")
    assert scene.site.positions == api.read_site("scene/nodes.csv").positions
    for node, train in saved.items():
        np.testing.assert_allclose(scene.logs[node].times, train.times, atol=1e-6)
    truth = pandas.read_csv("scene/truth.csv")
    np.testing.assert_allclose(scene.truth[0].at(truth["time_s"]), truth[["x", "y"]], atol=1e-3)


def test_a_calibration_is_the_commands(radhost):
    printed = radhost("calibrate --json --site", NODES, COUNTS)
    assert api.calibrate(COUNTS, NODES).records == printed != []
    radhost("replay --db r.db --site", NODES, COUNTS)
    assert api.calibrate("r.db").records == radhost("calibrate r.db --json")


def test_a_live_listener_is_followed(wire, service, tmp_path):
    listener = service("tty")
    wait_until(lambda: any(one["type"] == "status" for one in listener.output()))
    news, told = api.follow(tmp_path / "radhost.db", duration=30), {}
    wire.see_a_source()
    for record in news:
        told[record["type"]] = record
        if {"pass", "alarm"} <= told.keys():
            break
    assert (told["pass"]["counts"], told["alarm"]["nodes"]) == (400, [1])
    assert told["pass"]["exit"] == pytest.approx(time.time(), abs=30)


def test_following_tells_each_thing_once_and_tells_of_a_listener_that_is_gone(radhost, walk):
    with closing(Store(Path("r.db"), writable=True)):
        news = api.follow("r.db", duration=0.6)
    radhost("replay --db r.db --site", NODES, COUNTS)
    told = list(news)
    assert [one for one in told if one["type"] in ("track", "alarm")] == walk.tracks + walk.alarms
    [gone] = api.follow("r.db", duration=0)
    assert (gone["type"], gone["cause"], gone["end"]) == ("outage", "listener", None)


def test_an_export_spares_every_input(save):
    log = save("node,time_s\n1,0\n1,1\n", "a.csv"), save("node,time_s\n2,0\n2,1\n", "b.csv")
    with pytest.raises(api.UserError, match="this is an input"):
        api.replay(log).export("b.csv")


@pytest.mark.parametrize(
    ("call", "error", "complaint"),
    [
        (lambda: api.replay("absent.csv"), api.UserError, "absent.csv: No such file"),
        (lambda: api.open_database("absent.db"), api.UserError, "absent.db: No such file"),
        (lambda: api.follow("absent.db"), api.UserError, "no such database"),
        (lambda: api.replay(COUNTS, method="best"), ValueError, "method must be one of history"),
        (lambda: api.replay(COUNTS, threshold=0), ValueError, "threshold must be at least 1"),
        (lambda: api.replay(COUNTS, window=99), api.UserError, "window_ms"),
        (lambda: api.replay({"1": [0, 1]}), ValueError, "must be an int, not '1'"),
        (lambda: api.replay({0: [0, 1]}), api.UserError, "node must be"),
        (lambda: api.replay({1: [0, np.nan]}), ValueError, "node 1: its pulses must be"),
        (lambda: api.replay([0.5, 1.5]), ValueError, "a mapping from each node"),
        (lambda: api.replay(COUNTS, {1: (48.1371, 11.5701)}), ValueError, "look like degrees"),
        (lambda: api.read_logs(COUNTS, unit="week"), ValueError, "unit must be one of s, ms"),
        (lambda: api.simulate(activity="2GBq"), ValueError, "activity goes with the paths walker"),
        (lambda: api.calibrate(COUNTS), ValueError, "give a site"),
        (lambda: api.calibrate({1: [0, 1]}, {1: (0, 0)}), api.UserError, "nothing to calibrate"),
    ],
)
def test_a_mistake_is_named(call, error, complaint):
    with pytest.raises(error, match=complaint):
        call()


@pytest.mark.parametrize(
    "times",
    [
        np.array([1500, 4000], "timedelta64[ms]"),
        np.array([1500, 4000], "datetime64[ms]"),
        pandas.Series(pandas.to_datetime([1500, 4000], unit="ms", utc=True)),
    ],
)
def test_a_data_frames_times_are_taken_in_seconds(times):
    assert as_train(1, times).times.tolist() == [1.5, 4]


@pytest.mark.parametrize(
    ("log", "site", "complaint"),
    [
        ({1: [3, 1, 2, 0, 1, 0, 2, 1, 3, 0]}, None, "look like counts"),
        ({1: COUNTS, 2: [1.0]}, None, "each node one file"),
        (COUNTS, pandas.DataFrame({"x": [0]}), "a site is a file's name"),
    ],
)
def test_what_a_notebook_has_at_hand_is_not_misread(log, site, complaint):
    with pytest.raises(ValueError, match=complaint):
        api.replay(log, site)


def test_a_name_may_start_at_home(monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(ROOT))
    assert api.read_site("~/examples/nodes.csv").nodes == api.read_site(NODES).nodes
    assert len(api.read_logs("~/examples/counts.csv")) == 6
