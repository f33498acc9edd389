"""Results read back from a database, against what the listener printed."""

import json
import os
import shutil
import sqlite3
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from host.tests.rigs.station_rig import EPOCH, SCENE, Host, from_node
from radhost.errors import UserError
from radhost.files.site import read_site
from radhost.model.records import time_of
from radhost.model.site import Node, Site
from radhost.model.tracks import FitOptions
from radhost.model.tubes import Tube
from radhost.results.nodes import node_summaries
from radhost.results.recorded import NO_SITE, read_results
from radhost.store.database import Marks, Store
from radhost.store.site_json import site_from_json, site_to_json
from radhost.tracking.fitter import FitResult, inline
from radproto.messages import DEAD_TUBE, Enter, Status

LEFT_OUT = 1, 3, 4, 6, 9  # Fewer nodes make it quick.


@pytest.fixture(scope="module")
def crossed(tmp_path_factory):
    """Its listener is still at work."""

    def only_late(fitter):
        idle = inline(lambda ask: FitResult([], Marks({}, {}), ask.seen))
        return lambda ask: (fitter if ask.now > EPOCH + 120 else idle)(ask)

    path = tmp_path_factory.mktemp("crossed") / "frames.db"
    with closing(Host(path, SCENE.site, only_late)) as host:
        host.boot_scene(until=130, leave_out=LEFT_OUT)
        host.world.run_until(130)
        yield host


def test_a_database_in_use_gives_what_was_printed_with_no_site_given(crossed):
    # This listener has no detector, so it has fitted the passes.
    results = read_results(crossed.path, None, FitOptions("counts"))
    assert results.site == SCENE.site
    assert results.of("track") == crossed.last_words() == crossed.store.final_tracks(5) != []
    assert [(one["node"], one["counts"]) for one in results.of("pass")] == [
        (one["node"], one["counts"]) for one in crossed.of("pass")
    ]
    printed = {one["node"]: one for one in crossed.of("status")}
    assert sorted(one["node"] for one in results.of("status")) == sorted(printed)
    for status in results.of("status"):
        live = printed[status["node"]]  # Its clock's fit may have had a frame more or less.
        timed = pytest.approx(status["t"], abs=3 * (status["clock_error"] + live["clock_error"]))
        assert live == status | {"t": timed, "clock_error": live["clock_error"]}
    assert results.records == sorted(results.records, key=time_of)
    assert results.span == pytest.approx((EPOCH, EPOCH + 130), abs=3)


def test_saved_output_gives_the_same_and_bad_fields_are_unknown(crossed, tmp_path):
    odd = crossed.of("status")[-1] | {"rssi": float("nan"), "firmware": [], "faults": [1, "noise"]}
    fault = {"type": "fault", "node": 2, "t": EPOCH, "fault": "silent", "detail": "\ud800"}
    saved = [*crossed.world.records, odd, fault, fault | {"t": "soon"}]
    (tmp_path / "out.json").write_text("".join(json.dumps(one) + "\n" for one in saved))
    results = read_results(tmp_path / "out.json", None)
    assert results.of("pass") == [
        {key: one[key] for key in results.of("pass")[0]} for one in crossed.of("pass")
    ]
    assert results.of("fault") == [fault | {"detail": "?"}, *crossed.of("fault")]
    assert odd | {"rssi": None, "firmware": None, "faults": ["noise"]} in results.of("status")
    silent = "5 nodes fell silent in this time: 1, 3, 4, 6, 9."
    assert (results.of("track"), results.notes) == ([], [silent, NO_SITE])


def test_faults_are_those_that_the_listener_printed(tmp_path):
    script = {
        0: from_node(Status()) + from_node(Status(), node=2),
        5: from_node(Enter(enter=90_000), sent=100_000),
        10: from_node(Status(), boot=2),
        20: from_node(Status(faults=DEAD_TUBE, lost_pulses=3), boot=2, sent=150_000),
        21: from_node(Status(dropped=4, issued=4), node=99),
        100: from_node(Status(), node=3),
    }
    printed = []
    with closing(Host(tmp_path / "frames.db", SCENE.site)) as host:
        for t in range(101):
            printed += host.receive(script.get(t, b""), t)[1]
        faults = read_results(host.path, None).of("fault")

    def told(records):
        faults = [one for one in records if one["type"] == "fault"]
        return sorted(
            (one["node"], one["fault"], "no exit" in one["detail"], one["t"]) for one in faults
        )

    assert len({one["fault"] for one in faults}) == 6
    for ours, theirs in zip(told(faults), told(printed), strict=True):
        assert ours == (
            *theirs[:3],
            pytest.approx(theirs[3], abs=1),
        )  # The listener looks once a second.


def states(results):
    return {one["node"]: one["state"] for one in node_summaries(results) if one["node"] <= 2}


def speak(host, nodes, start, end):
    for t in range(start, end, 10):
        sent = 50_000 + t * 10_000
        host.receive(b"".join(from_node(Status(), node, sent=sent) for node in nodes), t)


def test_a_site_that_falls_silent_as_a_whole_is_not_reported_well(tmp_path):
    with closing(Host(tmp_path / "frames.db", Site({1: Node(0, 0), 2: Node(9, 0)}))) as host:
        speak(host, [1, 2], 0, 100)
        speak(host, [], 100, 4000)
    whole, late = (read_results(host.path, None, since=since) for since in (None, EPOCH + 3000))
    assert states(whole) == {1: "silent", 2: "silent"}
    assert [(one["start"] - EPOCH, one["end"]) for one in late.of("outage") if one["node"]] == [
        (90, None)
    ] * 2
    assert whole.span == pytest.approx((EPOCH, EPOCH + 3990), abs=11, rel=0)
    assert late.notes == ["2 nodes went unheard in this time: 1, 2."]


def test_short_times_with_no_listener_add_up(tmp_path):
    with closing(Host(tmp_path / "frames.db", Site({1: Node(0, 0)}))) as host:
        speak(host, [1], 0, 70)
        for at in 100, 200, 300:
            host.restart(at=at)
            speak(host, [1], at, at + 70)
    [note] = read_results(host.path, None).notes
    assert "off 3 times, for 0.03 h in all" in note


def test_a_time_with_no_listener_is_told_of_and_a_node_lost_in_it(tmp_path, monkeypatch):
    with closing(Host(tmp_path / "frames.db", Site({1: Node(0, 0), 2: Node(9, 0)}))) as host:
        speak(host, [1, 2], 0, 70)
        host.restart(at=3600)
        speak(host, [1], 3600, 3670)
    monkeypatch.setattr(time, "time", lambda: EPOCH + 86400)
    whole = read_results(host.path, None)
    assert states(whole) == {1: "ok", 2: "silent"}
    off = "The listener was off from 2027-01-15 08:01:00 UTC to 2027-01-15 09:00:00 UTC."
    assert whole.notes == [off, "1 node fell silent in this time: 2."]
    note, _ = read_results(host.path, None, since=EPOCH).notes
    assert "off 2 times, for 23.97 h in all" in note
    [note] = read_results(host.path, None, since=EPOCH + 7200).notes
    assert "did not run" in note


@contextmanager
def unable_to_write(folder):
    folder.chmod(0o555)
    for path in folder.iterdir():
        path.chmod(0o444)
    user = os.geteuid()
    os.seteuid(user or 65534)  # Root may write anywhere.
    try:
        yield
    finally:
        os.seteuid(user)
        folder.chmod(0o755)


@pytest.mark.parametrize("was_killed", [False, True])
def test_a_database_is_read_where_nothing_can_be_written(crossed, was_killed):
    with tempfile.TemporaryDirectory() as name:
        copy = Path(name) / "frames.db"
        for part in ("", "-wal"):
            shutil.copy(f"{crossed.path}{part}", f"{copy}{part}")
        if not was_killed:
            Store(copy, writable=True).close()
        with unable_to_write(copy.parent), closing(Store(copy, writable=False)) as store:
            assert list(store.frames()) == list(crossed.store.frames())


def test_an_old_database_has_no_site_and_still_gives_passes(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        old.executescript((Path(__file__).parents[1] / "store/database_v1.sql").read_text())
    results = read_results(tmp_path / "old.db", None)
    assert ([one["counts"] for one in results.of("pass")], results.notes) == ([412], [NO_SITE])
    with closing(Store(tmp_path / "old.db", writable=False)) as store:
        assert store.final_tracks(3) == []


def test_a_site_in_degrees_is_remembered_exactly(tmp_path):
    (tmp_path / "site.csv").write_text("node,lat,lon,name,tube\n1,50,179.999,é,j305\n2,50,-180,,\n")
    site = read_site(tmp_path / "site.csv")
    again = site_from_json(site_to_json(site))
    assert (again.nodes, again.tubes) == (site.nodes, site.tubes)
    assert again.projection.to_degrees(30, 40) == site.projection.to_degrees(30, 40)


def test_version_1_of_a_remembered_site_stays_readable():
    site = site_from_json(
        '{"version": 1, "centre": [48.0, 11.0], "nodes": {"7": {"x": 1.5, "y": -2.0, "name":'
        ' "Gate", "background": 0.4, "threshold": 9, "sensitivity": 1.2}}, "tubes": {"7":'
        ' {"name": "j305", "dead_time_s": 0.0001, "cpm_per_usvh": 135, "background_cps": 0.4}}}'
    )
    assert site.nodes == {7: Node(1.5, -2, "Gate", 0.4, 9, 1.2)}
    assert (site.projection.centre, site.tubes) == ((48, 11), {7: Tube("j305", 1e-4, 135, 0.4)})


@pytest.mark.parametrize(("text", "cause"), [('{"version": 2}', "newer"), ("[", "damaged")])
def test_a_site_that_cannot_be_read_asks_for_one(tmp_path, text, cause):
    with closing(Host(tmp_path / "frames.db")) as host:
        host.store.remember_site(text)
    with pytest.raises(UserError, match=f"{cause}.*give --site"):
        read_results(host.path, None)
    assert read_results(host.path, SCENE.site).span is None


def test_the_last_word_on_each_track_is_kept():
    def track(number, final=True, speed=1):
        return {"type": "track", "id": number, "final": final, "speed": speed}

    with closing(Store(None, writable=True)) as store:
        store.mark(Marks({}, {}), [track(1), track(2), track(3), track(4), track(5, final=False)])
        withdrawn = [{"type": "no_track", "id": number} for number in (3, None)]
        store.mark(Marks({}, {}), [track(2, speed=7), track(4, final=False, speed=9), *withdrawn])
        assert store.final_tracks(2) == [track(2, speed=7), track(4)]
