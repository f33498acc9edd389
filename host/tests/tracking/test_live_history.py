"""The listener's tracks from history, from real nodes on a simulated wire."""

import json
import os
import signal
import time
from contextlib import closing

import pytest

from host.tests.rigs.detection_rig import Counts
from host.tests.rigs.history_rig import error, way
from host.tests.rigs.station_rig import EPOCH, SCENE, Host
from radhost.model.site import Node, Site
from radhost.model.tracks import USUAL_FIT
from radhost.results.recorded import read_results
from radhost.tracking import live, worker
from radhost.tracking.estimator import Estimator
from radhost.tracking.fitter import FitRequest, FitterLost
from radhost.tracking.watchdog import Watchdog

SITE = Site({1 + n: Node(20.0 * (n % 3), 20.0 * (n // 3)) for n in range(6)})
ACROSS, START = way((0, -25, 6), (60, 65, 14)), 150


@pytest.fixture
def host(tmp_path):
    """A walker that makes no pass."""
    with closing(Host(tmp_path / "site.db", SITE, false_per_month=1)) as host:
        pulses = Counts(SITE, 700, 1.0).add_source(4, START, START + 60, ACROSS).pulses()
        for node, times in pulses.items():
            host.boot(node, 1, times.tolist(), threshold=200, hold_ms=3000)
        yield host


def off(track):
    return error(track, ACROSS, EPOCH + START)


def test_a_track_forms_while_the_source_moves_and_ends_as_the_database_has_it(host):
    host.world.run_until(START + 40)
    forming = host.of("track")
    assert len(forming) > 3
    assert EPOCH + START + 32 < forming[-1]["end"] <= EPOCH + START + 40
    assert host.world.records.index(host.of("alarm")[0]) < host.world.records.index(forming[0])

    host.world.run_until(650)
    [final], [alarm] = host.of("track", final=True), host.of("alarm", final=True)
    assert ({one["id"] for one in host.of("track")}, alarm["tracks"]) == ({1}, [1])
    assert (final["method"], host.of("pass"), host.of("no_track")) == ("history", [], [])
    assert off(final) < 2
    [stored] = read_results(host.path, None).of("track")
    [part] = read_results(host.path, None, since=EPOCH + START + 30).of("track")
    assert off(stored) == pytest.approx(off(final), abs=0.3) == off(part)


@pytest.mark.parametrize("how", ["killed", "stopped", "fitter"])
def test_a_restart_keeps_the_id_and_repeats_no_final_track(host, how):
    host.world.run_until(START + 30)
    if how == "stopped":
        host.stop()
    host.replace_fitter() if how == "fitter" else host.restart()
    host.world.run_until(650)
    [last] = host.last_words()
    assert (last["id"], last["final"], off(last) < 2) == (1, True, True)

    told = len(host.of("track"))
    host.restart()
    host.world.run_until(690)
    assert (len(host.of("track")), host.of("no_track")) == (told, [])


def test_a_stop_before_the_incident_is_over_makes_its_track_final(host):
    host.world.run_until(420)
    assert not host.of("track", final=True)
    host.stop()
    assert [one["id"] for one in host.of("track", final=True)] == [1]


def test_an_unfinished_track_is_closed_after_a_long_absence(host):
    host.world.run_until(START + 40)
    host.restart(at=3 * 86400)
    records = host.world.station.review(EPOCH + 3 * 86400, 0)
    assert [(r["id"], r["final"]) for r in records if r["type"] == "track"] == [(1, True)]


def test_late_history_improves_a_final_track(host):
    host.world.run_until(START - 10)
    host.world.unheard |= {2, 3, 6}
    host.world.run_until(560)
    [before] = host.of("track", final=True)
    host.world.unheard.clear()
    host.world.run_until(690)
    [after] = host.last_words()
    assert (after["id"], after["final"], after["nodes"]) == (before["id"], True, [*SITE.nodes])
    assert off(after) < min(off(before), 2)


def test_history_takes_over_the_track_that_the_passes_began(tmp_path, monkeypatch):
    with closing(Host(tmp_path / "site.db", SCENE.site, false_per_month=1)) as host:
        host.boot_scene(starts=(60,))
        with monkeypatch.context() as patch:
            patch.setattr(live, "fit_visit", lambda *_: 1 / 0)
            host.world.run_until(85)
        assert {(one["id"], one["method"] == "history") for one in host.of("track")} == {(1, False)}
        host.world.run_until(170)
        [last] = host.last_words()
        assert (last["id"], last["final"], last["method"]) == (1, True, "history")
        assert (len(host.of("track", final=True)), host.of("no_track")) == (1, [])
        assert host.store.unfinished() == {}
        assert json.loads(json.dumps(host.of("track"), allow_nan=False)) == host.of("track")


def test_a_fit_that_hangs_is_stopped_and_gives_its_reason(host, monkeypatch):
    def hang(*_):
        while True:
            time.sleep(0.001)

    monkeypatch.setattr(live, "fit_visit", hang)
    usual = signal.getsignal(signal.SIGTERM)
    try:
        watchdog = Watchdog(lambda: None, 0.04)
        host.tracking = live.Tracking(host.store, Estimator(SITE), watchdog.fit)
        host.world.run_until(START + 30)
        host.stop()
    finally:
        signal.signal(signal.SIGTERM, usual)
    [refusal] = host.of("no_track")
    assert "stopped after 0.04 s" in refusal["reason"]
    assert host.of("alarm", final=True)


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot freeze a process")
def test_a_frozen_fitting_process_is_ended_and_replaced(host, monkeypatch):
    request = FitRequest(1, EPOCH, 0, False)
    with closing(worker.Worker(host.path, SITE, USUAL_FIT)) as fitter:
        fitter(request).result()
        os.kill(fitter._process.pid, signal.SIGSTOP)
        with monkeypatch.context() as patch:
            patch.setattr(worker, "SILENCE_S", 0.2)
            with pytest.raises(FitterLost, match="was stuck"):
                fitter(request).result()
        assert fitter(request).result().records == []
