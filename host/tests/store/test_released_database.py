"""A database that a release wrote is read whole, and gives the track that the release gave."""

import csv
import json
import sqlite3
from contextlib import closing
from pathlib import Path
from random import Random

import numpy as np
import pytest

from host.tests.rigs.station_rig import from_node
from radhost.events.observations import Observations
from radhost.links.port import Chunk
from radhost.listen.audience import Session
from radhost.listen.station import Station
from radhost.model.records import TrackRecord, outage_record
from radhost.results.downtime import merged
from radhost.results.period import ALWAYS
from radhost.results.recorded import site_of
from radhost.store.database import Store
from radhost.web.follower import Follower
from radhost.web.situation import LIVE_LIMITS, Situation
from radproto.messages import Status


@pytest.fixture
def released(tmp_path):
    with closing(sqlite3.connect(tmp_path / "released.db")) as db:
        db.executescript((Path(__file__).parent / "database_0.4.0.sql").read_text())
        [(text,)] = db.execute("SELECT record FROM final_tracks")
        [(exits,)] = db.execute("SELECT count(*) FROM events WHERE kind = 2")
    return tmp_path / "released.db", json.loads(text), exits


def test_its_frames_and_its_site_give_the_same_track(released, radhost):
    path, then, _ = released
    [now] = [one for one in radhost("track --json", path) if one["type"] == "track"]
    assert [field for field in now if field in then] == list(then)
    assert (now["nodes"], now["start"], now["end"]) == (then["nodes"], then["start"], then["end"])
    places = [[(point["x"], point["y"]) for point in track["path"]] for track in (now, then)]
    assert np.abs(np.subtract(*places)).max() < 0.01


def test_a_listener_carries_on_in_it(released):
    path, then, exits = released
    with closing(Store(path, writable=True)) as store:
        assert store.begin_run(2e9) == 2
        assert store.final_tracks(10) == [then]
        assert sum(not one.cut for one in Observations.whole(store).passes()) == exits > 0


def test_its_incident_and_its_outages_outlast_the_upgrade(released, radhost):
    def table(name):
        return list(csv.DictReader(radhost(f"export --table {name}", path).splitlines()))

    path = released[0]
    [before] = table("alarms")
    with closing(Store(path, writable=True)) as store:
        now = store.last_alive() + 3600
        station = Station(store, site_of(path, ALWAYS), now, Random(1), false_per_month=1)
        station.connect("wire", 115200)
        for later in range(20):
            status = from_node(Status(threshold=9, window_ms=1000), sent=later * 10_000)
            station.receive([Chunk("wire", now + later, status)], 0)
            station.review(now + later, 0)
        list(station.finish(now + 20, 0))
        assert store.last_alive() >= store.heartbeats()[2][0] >= now + 10
    assert table("alarms") == [before]
    [absence] = (one for one in table("outages") if one["cause"] == "listener")
    assert absence["detail"] == "it was not running"


def test_a_silence_from_before_the_upgrade_ends_when_the_listener_did():
    off = outage_record("listener", 5000, 6000, "it was not running")
    silence = outage_record("silent", 1000, None, "it was not heard", 20)
    assert merged([off], [silence, off]) == [{**silence, "end": 5000}, off]


def test_a_page_shows_its_track(released):
    path, then, _ = released
    site = site_of(path, ALWAYS)
    situation = Situation("", site, None, LIVE_LIMITS)
    with closing(Store(path, writable=True)) as store:
        Follower(situation).begin(Session(store, 2e9, lambda: None))
    [item] = [value for kind, _, value in situation.update()["changes"] if kind == "track"]
    assert (item["path"], item["halts"], item["unsure"]) == (then["path"], [], None)
    assert item.keys() >= TrackRecord.__required_keys__
