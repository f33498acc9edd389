"""The listener's logic and its database, with real nodes in simulated time."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from host.tests.rigs.station_rig import EPOCH, SCENE, Host, from_node
from radhost.errors import UserError
from radhost.events.observations import Observations
from radhost.links.port import Chunk
from radhost.links.wire import acknowledgements, downlink, uplink
from radhost.model.packets import Arrival
from radhost.sim.serial_world import PORT
from radhost.store.database import Marks, Store
from radproto.framing import Deframer, frame
from radproto.messages import Ack, Enter, Exit, Probe, Reply, Status, parse
from radproto.packet import Packet


@pytest.fixture
def host(tmp_path):
    host = Host(tmp_path / "frames.db", SCENE.site)
    yield host
    host.close()


def rows(host, table):
    with closing(sqlite3.connect(host.path)) as other:
        return other.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


def test_a_frame_is_committed_by_the_time_its_ack_exists(host):
    acks, _ = host.receive(from_node(Exit(seq=4)))
    assert acks == {PORT: downlink(1, 1, Ack(seq=4))}
    assert rows(host, "frames") == rows(host, "events") == 1


def test_a_full_disk_is_an_error_and_no_ack(host):
    host.store._db.execute("PRAGMA max_page_count = 1")
    with pytest.raises(UserError, match="full; free some space"):
        host.receive(b"".join(from_node(Exit(seq=seq)) for seq in range(500)))
    assert rows(host, "frames") == 0


def test_a_duplicate_is_acknowledged_but_counts_once_on_any_port_and_after_a_restart(host):
    results = [host.receive(from_node(Exit(seq=4)) * 2)]
    host.restart()
    host.world.station.connect("other", 115200)
    results.append(host.receive(from_node(Exit(seq=4), sent=60_000), 1, "other"))
    assert [list(acks) for acks, _ in results] == [[PORT], ["other"]]
    assert [record["type"] for _, records in results for record in records] == [
        "pass",
        "outage",
        "no_track",
    ]
    assert (rows(host, "frames"), len(Observations.whole(host.store).passes())) == (3, 1)


def test_a_field_from_a_later_revision_does_not_make_a_new_event(host):
    packets = [Packet(Exit.KIND, 1, 1, 5, Exit().pack() + extra).pack() for extra in (b"a", b"b")]
    assert len(host.receive(b"".join(map(frame, packets)))[1]) == 1


def test_an_event_that_sat_in_a_buffer_waits_for_a_reply_and_is_timed_right(host):
    station = host.world.station
    [probe] = Deframer().feed(station.ports[PORT].prober.probe(EPOCH + 600))
    stale = from_node(Exit(enter=10_000), sent=50_000)
    reply = from_node(Reply(token=parse(Probe.KIND, probe[10:]).token), sent=6_000_010)
    acks, records = station.receive([Chunk(PORT, EPOCH + 600.001, stale)], 0)
    assert (list(acks), records) == ([PORT], [])
    _, [record] = station.receive([Chunk(PORT, EPOCH + 600.002, reply)], 0)
    assert abs(record["enter"] - (EPOCH + 1)) < 2 * record["clock_error"] < 1


def test_a_reused_sequence_number_is_a_new_event(host):
    _, records = host.receive(from_node(Exit(seq=4, enter=1)) + from_node(Exit(seq=4, enter=9)))
    assert len(records) == 2


def test_what_cannot_be_read_is_stored_and_not_acknowledged(host):
    later_kind = Packet(15, 1, 1, 0, b"new").pack()
    short = Packet(Exit.KIND, 1, 1, 0, b"ab").pack()
    echo = downlink(1, 1, Ack())
    data = frame(later_kind) + frame(short) + frame(b"\xe1 version 7") + echo + b"boot text\r\n\0"
    assert host.receive(data) == ({}, [])
    assert (rows(host, "frames"), host.world.station.ports[PORT].unreadable) == (4, 3)
    assert Observations.whole(host.store).passes() == []


def test_acknowledgements_cover_exactly_what_was_received():
    seqs = [0, 1, 16, 17, 40, 65535]
    received = Deframer().feed(b"".join(from_node(Enter(seq=seq)) for seq in seqs))
    packets = map(Packet.unpack, Deframer().feed(acknowledgements(map(uplink, received))))
    acks = [parse(packet.kind, packet.body) for packet in packets]
    assert len(acks) == 4
    assert [seq for seq in range(65536) if any(ack.covers(seq) for ack in acks)] == seqs


def test_a_wall_clock_step_and_then_a_restart_leave_one_timeline(host):
    host.receive(from_node(Status(), sent=0), now=0)
    host.receive(from_node(Exit(enter=100_000), sent=100_000), now=10)
    host.world.station.receive([Chunk(PORT, EPOCH + 20, from_node(Status(), sent=200_000))], -3600)
    host.restart(at=25 - 3600)
    host.receive(from_node(Exit(seq=1, enter=300_000), sent=300_000), now=30 - 3600)
    history = Observations.whole(host.store)
    first, second = (one.enter for one in history.passes())
    assert second - first == pytest.approx(20, abs=1e-3)
    shown = [t + history.runs.utc_offset(t) - EPOCH for t in (first, second)]
    assert shown == pytest.approx([10, 30 - 3600], abs=1e-3)


def test_an_hour_away_loses_nothing_and_hindsight_mends_the_times(host):
    host.boot(pulses=[1000, 2000])
    host.world.run_until(300)
    host.world.uplink_works = host.world.downlink_works = False
    host.world.run_until(3900)
    host.world.uplink_works = host.world.downlink_works = True
    host.world.run_until(4200)
    assert [fault["fault"] for fault in host.of("fault", node=1)] == ["silent"]
    [outage] = [one for one in host.of("outage", node=1) if one["end"]]
    assert (outage["start"] - EPOCH, outage["end"] - EPOCH) == pytest.approx((300, 3900), abs=3)
    assert len(host.of("pass")) == 2
    midpoints = [one.midpoint - EPOCH for one in Observations.whole(host.store).passes()]
    assert midpoints == pytest.approx([1000, 2000], abs=1e-3)


@pytest.mark.parametrize(("outage_s", "lost"), [(0, 0), (100, 34)])
def test_only_events_that_never_arrived_are_called_lost(host, outage_s, lost):
    host.world.downlink_works = False
    host.world.uplink_works = not outage_s
    host.boot(pulses=range(2, 42, 2), outbox=6)
    host.world.run_until(outage_s)
    host.world.uplink_works = True
    host.world.run_until(300)
    status = host.of("status")[-1]
    assert (status["dropped"], status["lost_events"]) == (34, lost)
    assert bool(host.of("fault", fault="events_lost")) == bool(lost)


def test_reboots_twins_strangers_and_unknown_faults_are_each_said_once(host):
    script = [(0, 1, 1), (1, 1, 2), (2, 1, 1), (20, 1, 1), (21, 1, 2), (22, 1, 1), (23, 99, 1)]
    data = [(t, from_node(Status(faults=0x100 * (t > 22)), *who, t * 10_000)) for t, *who in script]
    faults = [
        (t, record["fault"])
        for t, sent in data + data[-1:]
        for record in host.receive(sent, t)[1]
        if record["type"] == "fault"
    ]
    assert faults == [(1, "reboot"), (20, "duplicate_id"), (23, "unlisted"), (23, "bit_8")]


@pytest.mark.parametrize(
    ("script", "complaint"),
    [
        ("CREATE TABLE theirs (x)", "not a radhost database"),
        (
            "CREATE TABLE t (x); PRAGMA application_id = 0x52414448; PRAGMA user_version = 4",
            "newer",
        ),
    ],
)
def test_a_foreign_or_newer_database_is_left_untouched(tmp_path, script, complaint):
    path = tmp_path / "other.db"
    with closing(sqlite3.connect(path)) as other:
        other.executescript(script)
    before = path.read_bytes()
    with pytest.raises(UserError, match=complaint):
        Store(path, writable=True)
    assert path.read_bytes() == before


def test_a_version_1_database_is_read_whole_and_carried_on(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        old.executescript((Path(__file__).parents[1] / "store/database_v1.sql").read_text())
    with closing(Store(tmp_path / "old.db", writable=False)) as store:
        [one] = Observations.whole(store).passes()
        *_, exit_frame = store.frames()
    with closing(Host(tmp_path / "old.db", SCENE.site)) as host:
        _, records = host.receive(frame(exit_frame.arrival.packet), now=30)
        records += host.world.station.finish(EPOCH + 100, 0)
        records = [one for one in records if one["type"] != "outage"]
        last_id = host.store.last_track_id()
        host.store.mark(Marks({8: [3]}, {}))
        assert (host.store.last_track_id(), host.store.unfinished()) == (8, {3: 8})
        assert host.store._db.execute("PRAGMA user_version").fetchone() == (3,)
    assert (one.node, one.counts, one.peak, last_id, records) == (3, 412, 96, 7, [])
    assert (one.enter - EPOCH, one.exit - EPOCH) == pytest.approx((12.345, 19.1), abs=1e-3)


@pytest.mark.parametrize(("boots", "faults"), [((1, 2, 1), ["reboot"]), ((2, 1, 1), [])])
def test_an_earlier_boot_that_a_slow_listener_brings_is_no_twin(host, boots, faults):
    records = []
    for at, boot in enumerate(boots):
        packet = Packet(Enter.KIND, 1, boot, 50_000, Enter(seq=at, enter=40_000).pack()).pack()
        now, sent_at = EPOCH + 1000 + 100 * at, EPOCH + 100 * boot
        batch = [(Arrival("broker", now, 0, None, packet, sent_at), uplink(packet))]
        records += host.world.station.take(batch, now, 0)
    assert [one["fault"] for one in records if one["type"] == "fault"] == faults
    assert len(records) == 3 + len(faults)
