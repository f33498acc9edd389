"""Live tracks against those from the database, with real nodes in simulated time."""

import zlib
from concurrent.futures import Future
from contextlib import closing

import pytest

from host.tests.rigs.station_rig import EPOCH, SCENE, Host
from radhost.events.observations import Observations
from radhost.fusion.tracks import Finder
from radhost.model.motion import Path, Piece
from radhost.model.passes import Pass
from radhost.model.tracks import NoTrack, Track
from radhost.tracking import live
from radhost.tracking.fitter import FitterLost

MID_PASSAGE = 28
LEFT_OUT = 1, 3, 4, 6, 7, 9  # Fewer nodes make long tests quick.
LATE = 5


@pytest.fixture
def host(tmp_path):
    with closing(Host(tmp_path / "frames.db", SCENE.site)) as host:
        yield host


@pytest.fixture
def digest(monkeypatch):
    """A quick estimator whose track changes with every bit of its passes and watches."""

    def find(_, passes, watches, _advance):
        passes = tuple(sorted(passes, key=Pass.order))
        if len({one.node for one in passes if not one.is_blip}) < 3:
            return [NoTrack(passes, "too few")]
        start, end = passes[0].enter, max(one.exit for one in passes)
        path = Path((Piece("linear", start, end, 0, 0, 1, 0),))
        return [Track(passes, "counts", path, zlib.crc32(repr((passes, watches)).encode()))]

    monkeypatch.setattr(Finder, "passages", find)


def assert_agreed(host, count=1):
    """Down to the ids, as nothing is withdrawn here."""
    stored = host.stored_tracks()
    assert len(stored) == count
    assert host.last_words() == stored
    return stored


def entered(host):
    return sorted({record["node"] for record in host.of("enter")})


def test_a_track_appears_while_the_source_is_inside_sharpens_and_ends_as_the_stored_one(host):
    def spread(track):
        return sum(p["cov"][0] + p["cov"][2] for p in track["path"]) / len(track["path"])

    host.boot_scene()
    while not host.of("track"):
        host.world.run_until(host.world.now + 1)
    assert len(host.of("pass")) < 3
    host.world.run_until(100)
    first, *_, last = host.of("track")
    assert assert_agreed(host) == host.of("track", final=True) == [last]
    assert spread(last) < spread(first) / 4
    assert last["speed"] == pytest.approx(30, rel=0.05)


@pytest.mark.usefixtures("digest")
class TestAgreement:
    def test_a_wall_clock_step_in_mid_passage_does_not_tear_the_track(self, host):
        host.boot_scene()
        host.world.run_until(MID_PASSAGE)
        host.world.utc_offset = -3600
        host.world.run_until(100)
        [track] = assert_agreed(host)
        assert 0 < track["start"] - (EPOCH - 3600) < track["end"] - (EPOCH - 3600) < SCENE.duration
        assert track["nodes"] == entered(host)

    def test_a_stop_in_mid_passage_counts_the_open_passes(self, host):
        host.boot_scene()
        host.world.run_until(MID_PASSAGE)
        host.stop()
        [track] = assert_agreed(host)
        assert len(host.of("pass")) < len(track["nodes"]) == len(entered(host))

    @pytest.mark.parametrize("step_s", [0, 7200])
    @pytest.mark.parametrize("is_clean", [True, False], ids=["stopped", "killed"])
    def test_a_restart_carries_on_and_the_next_repeats_nothing(self, host, is_clean, step_s):
        host.boot_scene()
        host.world.run_until(MID_PASSAGE - 3)
        host.world.utc_offset = step_s
        host.world.run_until(MID_PASSAGE)
        assert host.of("track", id=1)
        if is_clean:
            host.stop()
        host.restart()
        host.world.run_until(100)
        [track] = assert_agreed(host)
        assert track["nodes"] == entered(host)
        host.restart()
        host.world.run_until(120)
        host.stop()
        assert len(host.of("track", final=True)) == 1 + is_clean

    def test_a_restart_needs_only_the_end_of_a_long_database(self, host, monkeypatch):
        monkeypatch.setattr(live, "MEMORY_S", 60)
        host.boot_scene(starts=(0, 1100), until=1300, leave_out=LEFT_OUT)
        host.world.run_until(1100 + MID_PASSAGE)
        host.restart()
        host.world.run_until(1200)
        assert_agreed(host, 2)
        assert min(one.enter for one in host.tracking._observations.passes()) > EPOCH + 1000

    @pytest.mark.parametrize("back_at", [130, 1200], ids=["held", "forgotten"])
    def test_a_backlog_revises_a_final_track(self, host, monkeypatch, back_at):
        monkeypatch.setattr(live, "MEMORY_S", 200)
        host.boot_scene(until=1400, leave_out=LEFT_OUT)
        host.world.run_until(5)
        host.world.unheard = {LATE}
        host.world.run_until(back_at)
        [early] = assert_agreed(host)
        assert bool(host.tracking._observations.passes()) == (back_at < 200)
        host.world.unheard = set()
        host.world.run_until(back_at * 1.1 + 10)
        [revised] = assert_agreed(host)
        assert revised["nodes"] == sorted([LATE, *early["nodes"]])

    def test_a_passage_that_no_listener_saw_is_tracked_from_the_backlogs(self, host):
        host.boot_scene()
        host.world.run_until(5)
        host.world.uplink_works = host.world.downlink_works = False
        host.world.run_until(200)
        host.restart()
        host.world.uplink_works = host.world.downlink_works = True
        host.world.run_until(230)
        assert assert_agreed(host)[0]["nodes"] == entered(host)

    def test_a_node_that_dies_inside_leaves_a_cut_pass(self, host):
        host.boot_scene()
        while LATE not in entered(host):
            host.world.run_until(host.world.now + 1)
        host.world.unheard = {LATE}
        host.world.run_until(110)
        assert LATE in assert_agreed(host)[0]["nodes"]
        assert [one.node for one in Observations.whole(host.store).passes() if one.cut] == [LATE]

    def test_on_a_one_way_link(self, host):
        host.world.downlink_works = False
        host.boot_scene()
        host.world.run_until(110)
        assert assert_agreed(host) == host.of("track", final=True)

    def test_a_blocked_fitter_holds_up_nothing_and_is_asked_once(self, tmp_path):
        asks = []

        def blocking(fitter):
            def first_blocks(ask):
                asks.append((Future(), fitter(ask)))
                return asks[-1][len(asks) > 1]

            return first_blocks

        with closing(Host(tmp_path / "frames.db", SCENE.site, blocking)) as host:
            host.boot_scene()
            host.world.run_until(100)
            [(blocked, answer)] = asks
            assert len(host.of("pass")) >= 7
            assert {status["queued"] for status in host.of("status")[-10:]} == {0}
            assert not host.of("track")
            blocked.set_result(answer.result())
            host.world.run_until(102)
            assert assert_agreed(host) == host.of("track")

    def test_a_fitter_that_is_lost_with_its_answer_costs_nothing(self, tmp_path):
        def crashing(fitter):
            def crashes(ask):
                answer = fitter(ask)
                is_final = any(record.get("final") for record in answer.result().records)
                if ask.now - EPOCH == MID_PASSAGE or (is_final and len(host.of("fault")) < 2):
                    host.replace_fitter()
                    answer = Future()
                    answer.set_exception(FitterLost("it died"))
                return answer

            return crashes

        with closing(Host(tmp_path / "frames.db", SCENE.site, crashing)) as host:
            host.boot_scene()
            host.world.run_until(100)
            assert [fault["fault"] for fault in host.of("fault")] == ["fitter_lost"] * 2
            assert assert_agreed(host) == host.of("track", final=True)


def test_a_fit_that_raises_is_told_as_the_reason(host, monkeypatch):
    monkeypatch.setattr(Finder, "passages", lambda *_: 1 / 0)
    host.boot(pulses=[2])
    host.world.run_until(30)
    [record] = host.of("no_track")
    assert record["reason"].startswith("the fit failed (ZeroDivisionError")
