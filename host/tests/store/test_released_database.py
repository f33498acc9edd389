"""A database that a release wrote is read whole, and gives the track that the release gave."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from radhost.events.observations import Observations
from radhost.listen.audience import Session
from radhost.model.records import TrackRecord
from radhost.results.period import ALWAYS
from radhost.results.recorded import site_of
from radhost.store.database import Store
from radhost.web.follower import Follower
from radhost.web.situation import LIVE_LIMITS, Situation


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


def test_a_page_shows_its_track(released):
    path, then, _ = released
    site = site_of(path, ALWAYS)
    situation = Situation("", site, None, LIVE_LIMITS)
    with closing(Store(path, writable=True)) as store:
        Follower(situation).begin(Session(store, 2e9, lambda: None))
    [item] = [value for kind, _, value in situation.update()["changes"] if kind == "track"]
    assert (item["path"], item["halts"], item["unsure"]) == (then["path"], [], None)
    assert item.keys() >= TrackRecord.__required_keys__
