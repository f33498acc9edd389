"""A folded database is small, and gives what its frames gave."""

import math
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from host.tests.rigs.detection_rig import SQUARE, Counts
from host.tests.rigs.station_rig import EPOCH, Host
from radhost.folding.upkeep import Upkeep
from radhost.results.period import ALWAYS
from radhost.results.recorded import read_results, read_source
from radhost.store import schema
from radhost.store.database import Store

END, SOURCE_AT, CUT = 4900, 4400, (1000, 1500)


@pytest.fixture(scope="module")
def heard(tmp_path_factory):
    """Eighty minutes on a wire. A node is cut off for a while, and later a source comes."""
    path = tmp_path_factory.mktemp("heard") / "site.db"
    counts = Counts(SQUARE, END, 0.3)
    counts.add_source(4, SOURCE_AT, SOURCE_AT + 40, (9, 8))
    with closing(Host(path, SQUARE, false_per_month=1)) as host:
        for node, pulses in counts.pulses().items():
            host.boot(node, pulses=pulses, threshold=8, hold_ms=3000)
        host.world.run_until(CUT[0])
        host.world.unheard.add(1)
        host.world.run_until(CUT[1])
        host.world.unheard.clear()
        host.world.run_until(END)
        host.stop()
    return path


def folded(heard, path, keep_s=None, now=EPOCH + END):
    shutil.copy(heard, path)
    with closing(Store(path, writable=True)) as store:
        upkeep = Upkeep(store, keep_s)
        upkeep.finish(now, 0, most_s=math.inf)
    return path


@pytest.mark.long
@pytest.mark.xdist_group("folding")
class TestFolded:
    def test_it_takes_under_150_kb_a_node_day(self, heard, tmp_path):
        with closing(sqlite3.connect(folded(heard, tmp_path / "a.db"))) as db:
            [(size,)] = db.execute("SELECT sum(pgsize) FROM dbstat WHERE name = 'frames'")
            assert db.execute("PRAGMA freelist_count").fetchone() == (0,)
        assert size / len(SQUARE.nodes) / (END / 86400) < 150e3

    def test_each_second_each_pass_and_the_live_time_are_kept(self, heard, tmp_path):
        before, after = (
            read_source(one, None, ALWAYS) for one in (heard, folded(heard, tmp_path / "a.db"))
        )
        span = list(SQUARE.nodes), int(EPOCH), int(EPOCH + END)
        assert before.counts(*span).live.mean() > 0.99
        for old, new in zip(
            before.counts(*span).tables[:2], after.counts(*span).tables[:2], strict=True
        ):
            assert np.array_equal(old, new)
        assert len(before.passes) >= 1
        for old, new in zip(before.passes, after.passes, strict=True):
            assert (new.node, new.counts, new.peak) == (old.node, old.counts, old.peak)
            assert (new.enter, new.exit) == pytest.approx((old.enter, old.exit), abs=1e-4, rel=0)
        watched = [sum(w.end - w.start for w in one.watches_in_period()) for one in (before, after)]
        assert watched[1] == pytest.approx(watched[0], abs=1)

    def test_a_refit_finds_the_same_incident_and_track(self, heard, tmp_path):
        paths = heard, folded(heard, tmp_path / "a.db")
        before, after = (read_results(one, None, false_per_month=1) for one in paths)
        [(old, new)] = zip(before.of("alarm"), after.of("alarm"), strict=True)
        assert (new["start"], new["end"]) == pytest.approx((old["start"], old["end"]), abs=1, rel=0)
        [(old, new)] = zip(before.of("track"), after.of("track"), strict=True)
        places = [(one["halts"][0]["x"], one["halts"][0]["y"]) for one in (old, new)]
        assert math.dist(*places) < 0.05
        assert math.dist(places[1], (9, 8)) < 1

    @pytest.mark.parametrize("is_logged", [True, False], ids=["written down", "worked out"])
    def test_an_outage_has_its_length_even_from_before_the_period(self, heard, tmp_path, is_logged):
        with closing(sqlite3.connect(path := folded(heard, tmp_path / "a.db"))) as db, db:
            for table in () if is_logged else ("logged_runs", "outages", "logbook"):
                db.execute(f"DELETE FROM {table}")
        for since in None, EPOCH + 1200:
            [outage] = read_results(path, None, since=since).of("outage")
            assert (outage["node"], outage["cause"]) == (1, "silent")
            assert (outage["start"] - EPOCH, outage["end"] - EPOCH) == pytest.approx(CUT, abs=11)

    def test_retention_spares_incidents(self, heard, tmp_path):
        whole = read_results(heard, None, false_per_month=1)
        path = folded(heard, tmp_path / "a.db", keep_s=86400, now=EPOCH + 3 * 86400)
        kept = read_results(path, None)
        assert kept.of("alarm") == read_results(heard, None).of("alarm")
        assert "only incidents and outages are kept" in kept.notes[-1]
        assert min(one.start for one in kept.rates.of(1)) > EPOCH + 60
        assert kept.trace(kept.of("alarm")[0]) == whole.trace(kept.of("alarm")[0])


def released(path):
    with closing(sqlite3.connect(path)) as db:
        db.executescript((Path(__file__).parent / "database_0.4.0.sql").read_text())
    return path


def test_a_releases_database_gives_the_same_once_it_is_migrated_and_folded(tmp_path):
    old = released(tmp_path / "old.db")
    before, after = (read_results(one, None) for one in (old, folded(old, tmp_path / "new.db")))
    assert len(before.of("track")) == 1
    for kind in "pass", "fault", "outage":
        assert len(after.of(kind)) == len(before.of(kind))
    assert after.of("pass") == before.of("pass")
    places = [[(p["x"], p["y"]) for p in one.of("track")[0]["path"]] for one in (before, after)]
    assert np.abs(np.subtract(*places)).max() < 0.01


def test_a_migration_that_is_cut_short_leaves_the_old_version_whole(tmp_path, monkeypatch):
    def dump():
        with closing(sqlite3.connect(path)) as db:
            return list(db.iterdump()), db.execute("PRAGMA user_version").fetchone()

    path = released(tmp_path / "old.db")
    before = dump()
    monkeypatch.setitem(schema._MIGRATIONS, 2, (*schema._MIGRATIONS[2], "this is no statement"))
    with pytest.raises(Exception, match="syntax error"):
        Store(path, writable=True)
    assert dump() == before


def test_a_backup_is_taken_while_listening_and_replaces_nothing(wire, service, radhost):
    listener = service("tty")
    wire.see_a_source()
    listener.wait_for("alarm")
    [backup] = radhost("backup radhost.db -o copy.db --json")
    assert (backup["damage"], backup["alarms"], listener.process.poll()) == (None, 1, None)
    assert len(radhost("export copy.db --table passes").splitlines()) == 2
    assert "name a new file" in radhost("backup radhost.db -o copy.db", code=2)
