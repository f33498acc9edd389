"""The listener's alarms, from real nodes on a simulated wire, through stops and restarts."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from host.tests.rigs.detection_rig import SQUARE, Counts, doorway
from host.tests.rigs.station_rig import EPOCH, SCENE, Host
from radhost.model.site import Node
from radhost.results.recorded import read_results
from radnode.detect.monitor import Monitor

NO_ENTERS = {"threshold": 50, "hold_ms": 3000}


@pytest.fixture
def listen(tmp_path):
    hosts = []

    def listen(site, pulses, **settings):
        host = Host(tmp_path / "site.db", site, lambda _fitter: None, false_per_month=1)
        for node, times in pulses.items():
            host.boot(node, 1, times.tolist(), **(settings or NO_ENTERS))
        hosts.append(host)
        return host

    yield listen
    for host in hosts:
        host.close()


def weak_source(start, end, seconds=1000):
    """It raises node 1 from 1 a second to 4."""
    return Counts(SQUARE, seconds, 1.0).add_source(0.5, start, end, (3, 4)).pulses()


def times(alarm):
    return [alarm[name] - EPOCH for name in ("start", "raised", "end")]


def test_a_source_below_every_threshold_is_one_alarm_that_grows_and_ends(listen):
    host = listen(SQUARE, weak_source(200, 300))
    host.world.run_until(230)
    first = host.of("alarm")[0]
    assert (first["id"], first["final"], first["nodes"][0]) == (1, False, 1)
    assert host.store.findings.latest_alarms()[0].record == host.of("alarm")[-1]

    host.world.run_until(700)
    [final] = host.of("alarm", final=True)
    assert times(final) == pytest.approx([200, 210, 300], abs=12)
    assert (final["raised"], final) == (first["raised"], host.of("alarm")[-1])
    assert np.hypot(final["x"] - 3, final["y"] - 4) <= final["radius"]
    assert not host.of("enter")

    # The database gives what was raised. Looked for again, it is the same incident.
    assert read_results(host.path, None).of("alarm") == [final | {"tracks": [1]}]
    [again] = read_results(host.path, None, false_per_month=1).of("alarm")
    assert times(again) == pytest.approx(times(final), abs=4)
    assert read_results(host.path, None, since=EPOCH + 400).of("alarm") == []


def test_a_sudden_strong_source_alarms_within_a_moment_of_its_enter(listen):
    counts = Counts(doorway(1), 80, 0.3)
    counts.rates[:, 60:] = 200
    host = listen(None, counts.pulses(), threshold=6)
    host.world.run_until(70)
    assert host.of("enter")[0]["t"] + 0.5 - EPOCH == pytest.approx(60, abs=0.1)
    # The simulated node runs every quarter second, and an enter is held for as long again.
    assert 60 < host.of("alarm")[0]["raised"] - EPOCH < 60.6


@pytest.mark.parametrize("is_orderly", [True, False])
def test_a_source_that_outlasts_a_restart_keeps_its_incident(listen, is_orderly):
    host = listen(SQUARE, weak_source(300, 500))
    host.world.run_until(400)
    if is_orderly:
        host.stop()
        assert host.of("alarm", final=True, cut=True) == host.of("alarm")[-1:]
    raised, host.world.station = host.of("alarm")[0]["raised"], None
    host.world.run_until(430)
    host.restart()
    host.world.run_until(1000)
    assert {(one["id"], one["raised"]) for one in host.of("alarm")} == {(1, raised)}
    [last] = host.store.findings.latest_alarms()
    assert (last.record["final"], "cut" in last.record, last.is_open) == (True, False, False)
    assert host.store.findings.learned().t > EPOCH + 600
    assert times(last.record)[::2] == pytest.approx([300, 500], abs=12)


def test_an_incident_that_was_over_at_the_stop_is_not_told_again_and_ids_go_on(listen):
    counts = Counts(SQUARE, 800, 1.0).add_source(0.5, 200, 260, (3, 4))
    host = listen(SQUARE, counts.add_source(0.5, 700, 760, (17, 16)).pulses())
    host.world.run_until(300)
    host.stop()
    host.world.records.clear()
    host.restart()
    host.world.run_until(740)
    assert {one["id"] for one in host.of("alarm")} == {2}
    assert [one.is_open for one in host.store.findings.latest_alarms()] == [False, True]


def test_a_source_that_came_and_went_with_no_listener_is_found_by_the_next(listen):
    host = listen(SQUARE, weak_source(400, 460))
    host.world.run_until(300)
    host.world.station = None
    host.world.run_until(800)
    host.restart()
    host.world.run_until(900)
    [alarm] = host.of("alarm", final=True)
    assert times(alarm)[::2] == pytest.approx([400, 460], abs=12)
    assert 800 < times(alarm)[1] < 840


@pytest.mark.parametrize("step", [3600, -3600])
def test_a_step_of_the_wall_clock_before_a_restart_repeats_no_alarm(listen, step):
    counts = Counts(doorway(1), 800, 1.0)
    counts.rates[:, 200:230] = 20
    host = listen(counts.site, counts.pulses())
    host.world.run_until(280)
    host.world.utc_offset = step
    host.world.run_until(300)
    host.stop()
    host.restart()
    host.world.run_until(600)
    assert [one.is_open for one in host.store.findings.latest_alarms()] == [False]


def test_old_incidents_hide_no_new_one_after_the_clock_was_set_back(listen):
    counts = Counts(doorway(1), 900, 1.0)
    counts.rates[:, 200:230] = counts.rates[:, 800:830] = 20
    host = listen(counts.site, counts.pulses())
    for stop_at, set_back_s in (600, 600), (700, 0):
        host.world.run_until(stop_at)
        host.stop()
        host.world.epoch -= set_back_s
        host.restart()
    host.world.run_until(850)
    assert host.of("alarm", id=2)[0]["raised"] - host.world.epoch == pytest.approx(802, abs=3)
    again = read_results(host.path, None, false_per_month=1).of("alarm")
    assert [one["start"] - EPOCH for one in again] == pytest.approx([200, 200], abs=10)


def restarted_beside_a_source(listen, change=lambda host: None):
    """A listener that began afresh would learn this source, of which one node shows no pattern."""
    counts = Counts(doorway(1), 500, 1.0)
    counts.rates[:, 400:] = 3
    host = listen(counts.site, counts.pulses())
    host.world.run_until(400)
    host.stop()
    change(host)
    host.restart()
    host.world.run_until(480)
    return host


def test_backgrounds_outlast_a_restart(listen):
    assert restarted_beside_a_source(listen).of("alarm")


def test_backgrounds_outlast_a_wall_clock_that_is_set_back(listen):
    def set_back(host):
        host.world.epoch -= 86400

    assert restarted_beside_a_source(listen, set_back).of("alarm")


@pytest.mark.parametrize("node", [Node(40, 0), Node(1.5, 0, background=3)])
def test_a_node_that_the_site_file_has_moved_or_corrected_is_learned_afresh(listen, node):
    def move(host):
        host.site = replace(host.site, nodes={1: node})

    assert not restarted_beside_a_source(listen, move).of("alarm")


@pytest.mark.parametrize("state", ["{", '{"version": 1, "nodes": [1]}', '{"version": 2}'])
def test_backgrounds_that_cannot_be_read_are_a_fault_and_no_more(listen, state):
    def damage(host):
        with closing(sqlite3.connect(host.path)) as db, db:
            db.execute("UPDATE learned SET state = ?", (state,))

    host = restarted_beside_a_source(listen, damage)
    [fault] = host.of("fault", fault="backgrounds")
    assert ("needs a newer radhost" in fault["detail"]) == ("2" in state)


def test_electrical_noise_is_a_fault_and_no_alarm(listen):
    pulses = Counts(SQUARE, 300, 1.0).pulses()
    pulses[1] = np.sort(np.append(pulses[1], np.arange(200, 203, 5e-5)))
    host = listen(SQUARE, pulses, threshold=10, dead_time_us=190)
    virtual, _ = host.world.nodes[1]
    node = virtual.node
    node.monitor = Monitor(node.capture, node.detector, node.capture.clock())  # As on a board.
    for t in np.arange(199, 205, 0.02):
        host.world.run_until(t)
        host.world.to_nodes(b"")
    host.world.run_until(260)
    assert host.of("fault", fault="noise")
    assert not host.of("alarm")


def test_an_alarm_lists_its_track(tmp_path):
    with closing(Host(tmp_path / "site.db", SCENE.site, false_per_month=1)) as host:
        host.boot_scene(starts=(60,))
        host.world.run_until(60 + SCENE.duration)
        host.stop()
        [alarm], [track] = host.of("alarm", final=True), host.last_words()
        assert alarm["tracks"] == [track["id"]]
        assert (
            set(alarm["nodes"]) >= {one["node"] for one in host.of("pass")} <= set(track["nodes"])
        )
