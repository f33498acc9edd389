"""Listeners joined by a real Mosquitto: what is published, and that nothing is lost."""

import json
import os
import random
import select
import signal
import subprocess
import sys
import time
from contextlib import closing

import pytest

from host.tests.rigs.alarm_rig import incident, rain
from host.tests.rigs.mqtt_rig import (
    BOOTED,
    FIXTURES,
    TIMEOUT_S,
    Gateway,
    Listener,
    Onlooker,
    a_pass,
    packet,
    wait_until,
)
from host.tests.rigs.station_rig import EPOCH, SCENE, Host
from radhost.events import health
from radhost.links.wire import downlink
from radhost.listen.mqtt import reorder, sender
from radhost.listen.station import Station
from radhost.model.tracks import FitOptions
from radhost.sim.emulate import pseudo_terminal
from radhost.store.database import Marks
from radhost.tracking.fitter import FitRequest, FitResult, inline
from radproto.framing import frame
from radproto.messages import Ack, Status
from radproto.packet import Packet

keep, broker, gateway, centre = FIXTURES


def seqs(listener):
    return [record["seq"] for record in listener.of("pass")]


def status(t, boot=1):
    return packet(Status(threshold=9, window_ms=1000, interval_s=10, rate_mcps=900), t, boot=boot)


def test_records_are_plain_json_on_a_topic_each_and_the_past_is_left_out(tmp_path, broker, keep):
    onlooker = keep(Onlooker(broker.start()))
    with closing(Host(tmp_path / "north.db")) as host:
        host.boot(pulses=[3.0, 23.0])
        host.world.run_until(15)
        north = keep(Gateway(host.path, f"{broker.url}/plant/7?name=north"))
        host.restart()
        host.world.records.clear()
        north.close()
        host.world.run_until(35)
    north = keep(Gateway(host.path, f"{broker.url}/plant/7?name=north"))
    north.relay.offer({"type": "fault", "node": 1, "t": 5.0, "fault": "silent", "detail": ""})
    north.wait_for("port", connected=True)
    north.close()

    wait_until(lambda: onlooker.under("plant/7/north/fault/1"))
    for kind in ("enter", "pass", "status"):
        wait_until(lambda: len(onlooker.under(f"plant/7/north/{kind}/1")) == len(host.of(kind)))  # noqa: B023
        published = onlooker.under(f"plant/7/north/{kind}/1")
        assert published
        for record, printed in zip(published, host.of(kind), strict=True):
            if kind == "status":  # The printed one is timed by an earlier fit, so go by the truth.
                ticks = Packet.unpack(bytes.fromhex(record["frame"]["packet"])).sent
                truth = EPOCH + ticks / 1e4 / (1 + 50e-6)
                assert record["t"] == pytest.approx(truth, abs=printed["clock_error"])
                printed |= {"t": record["t"], "clock_error": record["clock_error"]}
            assert record == printed | {"v": 1, "listener": "north", "frame": record["frame"]}
    assert {message.qos for message in onlooker.messages} == {1}
    late = keep(Onlooker(broker))
    [state] = wait_until(lambda: late.under("plant/7/north/state"))
    assert state["online"] is False


def test_an_outage_from_the_start_and_a_restart_in_it_lose_nothing(broker, gateway, centre):
    north = gateway()
    north.wait_for_words("cannot reach it")
    north.hear(*map(a_pass, range(30)))
    north.close()
    assert north.wait_for_words("30 messages wait")
    north = gateway()
    north.hear(*map(a_pass, range(30, 60)))
    broker.start()
    fusing = centre()
    last = fusing.wait_for("pass", 60)
    assert seqs(fusing) == list(range(60))
    assert last["enter"] == pytest.approx(BOOTED + 59, abs=1e-3)
    assert (last["rssi"], last["snr"]) == (-90, 7.5)


@pytest.mark.parametrize("mishap", ["overflow", "amnesia"])
def test_what_the_broker_loses_is_asked_for_again(broker, gateway, centre, monkeypatch, mishap):
    monkeypatch.setattr(sender, "STATE_S", 0.1)
    broker.start("max_queued_messages 20")
    north, fusing = gateway(), centre()
    north.hear(a_pass(0))
    fusing.wait_for("pass")
    fusing.close()
    if mishap == "amnesia":
        broker.close()
        broker.start()
    north.hear(*map(a_pass, range(1, 701)))
    north.wait_until_acknowledged(701)
    onlooker = Onlooker(broker, "radhost/north/ask")
    with closing(onlooker):
        fusing = centre()
        fusing.wait_for("pass", 700)
        assert wait_until(lambda: onlooker.under("radhost/north/ask"))
    assert seqs(fusing) == list(range(1, 701))
    assert not fusing.of("fault")


def test_a_gap_that_nobody_fills_is_told_and_holds_nothing_up(broker, gateway, centre, monkeypatch):
    monkeypatch.setattr(reorder, "TIMEOUT_S", 0.2)
    monkeypatch.setattr(reorder, "WAIVED_ASK_S", 0.2)
    broker.start(broker.acl("topic readwrite radhost/+/pass/+"))
    north = gateway()
    north.hear(a_pass(0), a_pass(1))
    north.wait_until_acknowledged(2)
    fusing = centre()
    north.hear(a_pass(2))
    assert "2 frames from north" in fusing.wait_for("fault", fault="frames_missing")["detail"]
    assert fusing.wait_for("pass")["seq"] == 2
    broker.acl("topic readwrite radhost/#")
    broker.process.send_signal(signal.SIGHUP)
    for seq in range(3, 1000):
        north.hear(a_pass(seq))
        if fusing.wait_for("pass", seq=seq) and fusing.of("fault", fault="frames_found"):
            break
    wait_until(lambda: sorted(seqs(fusing)) == list(range(seq + 1)))


def test_the_brokers_session_serves_when_the_publisher_has_gone(broker, gateway, centre):
    broker.start()
    centre().close()
    north = gateway()
    north.hear(*map(a_pass, range(5)))
    north.wait_until_acknowledged(5)
    north.close()
    fusing = centre()
    fusing.wait_for("pass", 5)
    fusing.wait_for("port", detail="offline")


def test_frames_that_a_full_disk_refused_come_in_the_next_run(broker, gateway, centre, monkeypatch):
    def refuse(*_):
        raise OSError("full")

    broker.start()
    north, fusing = gateway(), centre()
    with monkeypatch.context() as patch:
        patch.setattr(Station, "take", refuse)
        north.hear(a_pass(0))
        with pytest.raises(OSError, match="full"):
            fusing.wait_for("pass")
    north.close()
    broker.close()
    broker.start()
    assert centre().wait_for("pass")["seq"] == 0


def test_two_gateways_count_once_though_one_is_late(broker, gateway, centre):
    broker.start()
    north, south, fusing = gateway(), gateway("south"), centre()
    heard = [status(0), a_pass(3), status(10), status(20), status(30), status(40)]
    north.hear(*heard)
    fusing.wait_for("status", 5)
    south.hear(*heard, status(50))
    fusing.wait_for("status", uptime=50)
    assert [record["uptime"] for record in fusing.of("status")] == [0, 10, 20, 30, 40, 50]
    assert seqs(fusing) == [3]
    assert not fusing.of("fault")


def test_a_late_gateways_copy_of_an_old_boot_is_no_twin(broker, gateway, centre, monkeypatch):
    monkeypatch.setattr(health, "STRAGGLER_S", 0)
    broker.start()
    north, south, fusing = gateway(), gateway("south"), centre()
    heard = [status(0), a_pass(3), status(0, boot=2)]
    north.hear(*heard)
    fusing.wait_for("status", 2)
    south.hear(*heard, status(10, boot=2))
    fusing.wait_for("status", 3)
    assert [record["fault"] for record in fusing.of("fault")] == ["reboot"]


def test_a_listener_that_publishes_where_it_listens_makes_no_loop(tmp_path, broker, gateway, keep):
    onlooker = keep(Onlooker(broker.start()))
    with pseudo_terminal(tmp_path / "tty") as device:
        ports = str(tmp_path / "tty"), broker.url
        both = keep(Listener(tmp_path / "both.db", *ports, publish=f"{broker.url}?name=both"))
        other = keep(Listener(tmp_path / "b.db", broker.url, publish=f"{broker.url}?name=other"))
        north = gateway()
        both.wait_for("port", detail="listening")
        os.write(device, frame(a_pass(0, node=2)))
        for seq in (0, 1):  # The second follows any echo of the first.
            north.hear(a_pass(seq))
            wait_until(lambda: len(onlooker.under("radhost/other/pass")) == seq + 2)  # noqa: B023
        both.wait_for("pass", 3)
        both.close()
    assert len(both.frames()) == len(other.frames()) == 3
    wait_until(lambda: len(onlooker.under("radhost/both/pass")) == 3)
    assert [r["node"] for r in onlooker.under("radhost/both/pass") if "frame" in r] == [2]


def test_a_track_is_kept_before_it_counts_as_reported_and_drafts_give_way(broker, gateway, keep):
    north = gateway()
    for track, final in [(1, False), (1, False), (1, True), (2, False), (2, False)]:
        answer = FitResult([{"type": "track", "id": track, "final": final}], Marks({}, {}), 0)
        fitter = north.relay.around(inline(lambda _, answer=answer: answer))
        assert fitter(FitRequest(1, 0, 0, False)).result() is answer
        assert north.relay.publisher.outbox.count() == track
    north.close()
    onlooker = keep(Onlooker(broker.start(), "radhost/north/track/+"))
    gateway()
    wait_until(lambda: len(onlooker.messages) == 2)
    assert [(r["id"], r["final"]) for r in onlooker.under("radhost")] == [(1, True), (2, False)]


def test_an_alarm_goes_ahead_of_a_backlog(broker, gateway, keep):
    north = gateway()
    north.hear(*map(a_pass, range(100)))
    wait_until(lambda: north.relay.publisher.outbox.count() == 100)
    north.relay.offer(rain(0))
    north.close()
    onlooker = keep(Onlooker(broker.start(), "radhost/north/#"))
    broker.process.send_signal(signal.SIGSTOP)  # So that both are owed before it connects.
    north = gateway()
    outcomes = [north.relay.express.send(incident(number)) for number in (1, 2)]
    broker.process.send_signal(signal.SIGCONT)
    assert [one.result(TIMEOUT_S) for one in outcomes] == [None, None]
    wait_until(lambda: len(onlooker.under("radhost/north/pass")) == 100)
    topics = [one.topic.removeprefix("radhost/north/") for one in onlooker.messages]
    assert [one for one in topics if one[:4] in ("alar", "pass")][:3] == [
        "alarm/1",
        "alarm/2",
        "pass/1",
    ]
    added = {"v": 1, "listener": "north"}
    assert onlooker.under("radhost/north/alarm") == [incident(n) | added for n in (1, 2)]
    wait_until(lambda: rain(0) | added in onlooker.under("radhost/north/weather"))


def test_a_new_database_under_an_old_spool_begins_a_new_stream(tmp_path, broker, gateway, centre):
    broker.start()
    north, fusing = gateway(), centre()
    north.hear(*map(a_pass, range(3)))
    north.close()
    (tmp_path / "north.db").unlink()
    gateway().hear(a_pass(3))
    fusing.wait_for("pass", 4)


def test_a_backlog_an_hour_old_gives_the_passes_and_tracks_of_the_gateway(
    tmp_path, broker, gateway, centre
):
    gateway().close()
    with closing(Host(tmp_path / "north.db")) as host:
        host.world.utc_offset = time.time() - EPOCH - 3700
        host.boot_scene(starts=(0,), until=120, leave_out=(1, 3, 4, 6, 7, 9))
        host.world.run_until(120)
        host.site = SCENE.site
        wanted = host.stored_tracks()
    broker.start()
    fusing = centre(site=SCENE.site, fitting=FitOptions("counts"))
    gateway()
    fusing.wait_for("status", len(host.of("status")))
    fusing.close()

    def passes(output):
        return sorted((p["node"], p["seq"], p["counts"], p["enter"]) for p in output.of("pass"))

    for fused, own in zip(passes(fusing), passes(host), strict=True):
        assert fused == pytest.approx(own, abs=0.005)
    [alarm] = [record for record in fusing.of("alarm") if record["final"]]
    assert set(wanted[0]["nodes"]) <= set(alarm["nodes"])
    fits = [record for record in fusing.output() if record["type"] in ("track", "no_track")]
    last = {record["id"]: record for record in fits if record.get("id")}
    tracks = [record for record in last.values() if record["type"] == "track"]
    assert len(wanted) == 1
    for fused, own in zip(sorted(tracks, key=lambda r: r["start"]), wanted, strict=True):
        assert fused["nodes"] == own["nodes"]
        for name, error in [("start", 0.005), ("speed", 0.05), ("heading", 0.1)]:
            assert fused[name] == pytest.approx(own[name], abs=error)
    assert not fusing.of("fault")


def test_a_killed_publisher_loses_no_acknowledged_pass_and_a_frozen_broker_delays_none(
    tmp_path, broker, centre
):
    def acknowledged(seq):
        os.write(device, frame(a_pass(seq)))
        seen, deadline = b"", time.monotonic() + 0.2
        while select.select([device], [], [], max(deadline - time.monotonic(), 0))[0]:
            if downlink(1, 1, Ack(seq=seq)) in (seen := seen + os.read(device, 4096)):
                return True
        return False

    broker.start()
    fusing, rng, sent = centre(), random.Random(1), 0
    command = [sys.executable, "-m", "radhost", "listen", "tty", "--publish", broker.url, "--json"]
    with pseudo_terminal(tmp_path / "tty") as device:
        for life in range(3):
            with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as process:
                try:
                    while "publishing" not in json.loads(process.stdout.readline()).get(
                        "detail", ""
                    ):
                        pass
                    fusing.wait_for("port", life + 1, detail="online")
                    if life == 1:
                        broker.process.send_signal(signal.SIGSTOP)
                    for _ in range(rng.randrange(5, 60)):
                        wait_until(lambda: acknowledged(sent))  # noqa: B023
                        sent += 1
                    if life == 2:
                        fusing.wait_for("pass", sent)
                finally:
                    process.kill()
            broker.process.send_signal(signal.SIGCONT)
            fusing.wait_for("port", life + 1, detail="offline")
    assert seqs(fusing) == list(range(sent))
