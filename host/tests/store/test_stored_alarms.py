"""Version 1 of the alarms and backgrounds in a database, and a database that has none."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from host.tests.rigs.alarm_rig import incident, rain
from radhost.detection import saved
from radhost.detection.detector import Detector
from radhost.model.site import Node, Projection, Site
from radhost.store.database import Store

KNOWN = "rate doubt exposure exposure_doubt silent_s spike_nats low_nats low_counts low_s"
LEARNED = {
    "version": 1,
    "nodes": [7, 9],
    "listed": [{"degrees": [48.0, 11.0], "tube": "sbm-20"}, None],
    "known": dict.fromkeys([*KNOWN.split(), "pair_squares", "pair_sums", "pairs"], (0.5, 2.0)),
    "age": 9000,
    "newcomers": 9000,
    "pattern_in": None,
    "belief": [1.0] + [0.0] * 209,
    "rise": 0.25,
    "rain": [600, 0.3, True],
    "standing": [[4000, 10, [0.0, 1.5], 0.0]],
}


def taken_up(site):
    detector = Detector(site, 1)
    return saved.from_json(json.dumps(LEARNED), 10_000, detector.layout, detector.weather), detector


def test_version_1_of_what_was_learned_stays_readable():
    (state, moved), detector = taken_up(None)
    assert (detector.layout.nodes, state.known.rate.tolist(), moved) == ([7, 9], [0.5, 2], set())
    assert (state.born, state.rain.start, state.dry().tolist()) == (1000, 9400, [0.5, 1.5])
    again = json.loads(saved.to_json(state, detector.layout))
    assert again == json.loads(json.dumps(LEARNED)) | {"listed": [None, None]}


@pytest.mark.parametrize(("lat", "rate"), [(48.00001, 0.5), (48.0001, 0)])
def test_a_node_keeps_its_background_when_the_origin_moves_but_not_when_it_does(lat, rate):
    projection = Projection(48.01, 11.01)
    (state, _), _ = taken_up(
        Site({3: Node(0, 0), 7: Node(*projection.to_metres(lat, 11))}, projection)
    )
    assert state.known.rate.tolist() == [0, rate, 2]


def test_records_of_a_later_version_are_passed_over_and_their_ids_not_used_again(tmp_path):
    with closing(Store(tmp_path / "a.db", writable=True)) as store:
        store.findings.save([incident(1, final=True), rain(5)])
        with closing(sqlite3.connect(tmp_path / "a.db")) as db, db:
            assert db.execute("SELECT id, version, is_open FROM alarms").fetchall() == [(1, 1, 0)]
            db.execute("INSERT INTO alarms VALUES (2, 2, 'something else', 0, 1)")
        assert store.findings.everything() == [incident(1, final=True), rain(5)]
        assert store.findings.last_alarm_id() == 2


def test_a_database_of_the_last_release_gives_an_alarm_from_its_passes(radhost):
    with closing(sqlite3.connect("released.db")) as db:
        db.executescript((Path(__file__).parent / "database_0.4.0.sql").read_text())
    alarm, track = radhost("track released.db --json")
    assert (alarm["type"], alarm["tracks"]) == ("alarm", [track["id"]])
    assert alarm["raised"] == pytest.approx(track["start"], abs=10)
