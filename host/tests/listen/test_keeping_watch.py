"""Each trouble that must not stop the watch, on a real process."""

import fcntl
import os
import resource
import signal
import socket
import sqlite3
import subprocess
import time
from contextlib import closing

import pytest

from host.tests.rigs.mqtt_rig import wait_until
from host.tests.rigs.service_rig import COMMAND, Wire
from radhost.listen.loop import ABSENCE_S
from radhost.store.database import Store
from radhost.store.writer import StoreError


def started(listener):
    listener.wait_for("status")
    return listener


def test_a_port_that_is_absent_at_the_start_is_waited_for(tmp_path, wire, service):
    listener = service("tty", "later", *COMMAND)
    wire.see_a_source()
    listener.wait_until_told("alarm")
    assert "no such port" in listener.wait_until_told("port", port="later")["detail"]
    with closing(Wire(tmp_path / "later")):
        wait_until(lambda: [one for one in listener.of("outage", port="later") if one["end"]])
    assert listener.stop() == 0


@pytest.mark.parametrize("given", [("later", *COMMAND), ("tty", "later")], ids=["all", "nobody"])
def test_with_no_port_or_nobody_to_tell_an_absent_one_is_an_error(wire, service, given):
    listener = service(*given)
    assert listener.process.wait(60) == 2
    assert "later: no such port" in listener.errors()


def test_the_outputs_reader_may_go_away(wire, service):
    listener = service("tty", *COMMAND, stdout=subprocess.PIPE)
    listener.process.stdout.readline()
    listener.process.stdout.close()
    assert "Broken pipe" in listener.wait_until_told("fault", fault="output")["detail"]
    wire.see_a_source()
    listener.wait_until_told("alarm")
    assert listener.stop() == 0
    assert "Traceback" not in listener.errors()


@pytest.mark.long
@pytest.mark.parametrize("is_told", [True, False], ids=["a command", "nobody to tell"])
def test_output_that_is_not_read_stops_neither_alarms_nor_a_signal(wire, service, is_told):
    reading, writing = os.pipe()
    room = fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, 4096)
    os.write(writing, bytes(room))
    listener = service("tty", *COMMAND * is_told, stdout=writing)
    wire.see_a_source()
    wait_until(lambda: not wire.unacknowledged)
    if is_told:
        listener.wait_until_told("alarm")
        assert "resume" in listener.wait_until_told("fault", fault="output")["detail"]
    assert listener.stop() == 0
    os.close(reading)
    os.close(writing)


def locked(listener):
    other = sqlite3.connect(listener.folder / "radhost.db", timeout=30)
    other.execute("BEGIN IMMEDIATE")
    return other.close


def unable_to_grow(listener):
    pid, limit = listener.process.pid, resource.RLIMIT_FSIZE
    size = (listener.folder / "radhost.db-wal").stat().st_size
    before = resource.prlimit(pid, limit, (size, resource.RLIM_INFINITY))
    return lambda: resource.prlimit(pid, limit, before)


@pytest.mark.parametrize("trouble", [locked, unable_to_grow])
def test_while_nothing_can_be_stored_alarms_go_on_and_nothing_is_acknowledged(
    wire, service, radhost, trouble
):
    listener = started(service("tty", *COMMAND))
    mend = trouble(listener)
    assert "alarms go on" in listener.wait_until_told("fault", fault="database")["detail"]
    wire.see_a_source()
    listener.wait_until_told("alarm")
    assert wire.unacknowledged
    mend()
    wait_until(lambda: not wire.unacknowledged)
    wait_until(lambda: [one for one in listener.of("outage", cause="database") if one["end"]])
    assert listener.stop() == 0
    assert len(listener.told("alarm")) == len(listener.of("pass")) == 1
    assert len(radhost("export radhost.db --table alarms").splitlines()) == 2
    assert ",database," in radhost("export radhost.db --table outages")


def cut_short(path, _page):
    os.truncate(path, path.stat().st_size - 1024)


def zero_a_page(path, page):
    with path.open("r+b") as file:
        file.seek((page - 1) * 1024)
        file.write(bytes(1024))


@pytest.mark.parametrize("damage", [cut_short, zero_a_page])
def test_a_damaged_database_is_kept_replaced_and_salvaged(tmp_path, wire, service, radhost, damage):
    first, path = started(service("tty", *COMMAND)), tmp_path / "radhost.db"
    wire.see_a_source(ago_s=3000)
    first.wait_until_told("alarm")
    assert first.stop() == 0
    with closing(sqlite3.connect(path)) as db:
        [(page,)] = db.execute("SELECT rootpage FROM sqlite_master WHERE name = 'events'")
    damage(path, page)

    listener = service("tty", *COMMAND)
    advice = listener.wait_until_told("fault", fault="database_replaced")["detail"]
    wire.see_a_source()
    listener.wait_until_told("alarm", 2)
    assert listener.stop() == 0
    assert [one["id"] for one in listener.told("alarm")] == [1, 2]
    [kept] = (one for one in tmp_path.glob("radhost.db.damaged-*") if one.name[-1].isdigit())
    assert f"radhost backup {kept}" in advice
    [saved] = radhost(f"backup {kept} -o saved.db --json")
    assert saved["damage"]
    assert len(radhost("export saved.db --table passes").splitlines()) == 2


def test_after_its_database_is_deleted_no_id_is_given_again(tmp_path, wire, service):
    listener = started(service("tty", *COMMAND))
    wire.see_a_source(ago_s=3000)
    listener.wait_until_told("alarm")
    (tmp_path / "radhost.db").unlink()
    listener.wait_until_told("fault", fault="database_replaced")
    wire.see_a_source()
    latest = wait_until(
        lambda: [a for a in listener.told("alarm") if a["start"] > time.time() - 999]
    )
    ids = [one["id"] for one in listener.told("alarm")]
    assert latest[0]["id"] > 1
    assert len(set(ids)) == len(ids)


@pytest.mark.parametrize(
    ("content", "is_ours"),
    [(b"\xff" * 2048, True), (bytes(1024), True), (b"SQLite for", True), (b"x" * 1024, False)],
    ids=["erased", "zeroed", "cut", "another file"],
)
def test_a_lost_first_page_is_damage(tmp_path, content, is_ours):
    (tmp_path / "a.db").write_bytes(content)
    with pytest.raises(StoreError) as error:
        Store(tmp_path / "a.db", writable=True)
    assert error.value.is_damage == is_ours


@pytest.mark.long
def test_a_pause_is_the_listeners_outage_and_no_nodes(wire, service, radhost):
    listener = started(service("tty", *COMMAND))
    listener.process.send_signal(signal.SIGSTOP)
    paused_at = time.time()
    time.sleep(ABSENCE_S + 1)
    listener.process.send_signal(signal.SIGCONT)
    resumed_at = time.time()
    listener.wait_until_told("fault", fault="paused")
    assert listener.stop() == 0
    outage = listener.of("outage")[0]
    assert outage["cause"] == "listener"
    assert outage["start"] <= paused_at + 1 < resumed_at - 1 <= outage["end"]
    [row] = radhost("export radhost.db --table outages").splitlines()[1:]
    assert ",listener," in row


def test_a_second_listener_on_one_database_is_refused(wire, service):
    first, second = started(service("tty", *COMMAND)), service("loop://", *COMMAND)
    assert second.process.wait(60) == 2
    assert "another listener is using it" in second.errors()
    wire.see_a_source()
    first.wait_until_told("alarm")


def test_what_a_kill_leaves_owed_comes_late_and_what_was_delivered_never_again(wire, service):
    hanging = "--on-alarm", "touch began; exec sleep 5", "--alarm-on", "alarm"
    first = started(service("tty", *hanging))
    wire.see_a_source()
    wait_until((first.folder / "began").exists)
    first.close()
    for _ in range(2):
        later = started(service("tty", *COMMAND))
        later.wait_until_told("alarm")
        assert later.stop() == 0
    assert [(one["id"], one["late"]) for one in later.told("alarm")] == [(1, True)]


def test_a_message_outlasts_a_dead_network_and_a_restart_and_shows_no_secret(
    tmp_path, wire, service, inbox, radhost
):
    inbox.status = 500
    first = started(service("tty", "--notify", inbox.url, "--title", "Gate", "-vv"))
    wire.see_a_source()
    assert "notify 1 (JSON) did not take" in first.wait_for("fault", fault="alarm_failed")["detail"]
    first.close()
    inbox.status = 200
    second = service("tty", "--title", "Gate", environment={"RADHOST_NOTIFY": inbox.url})
    [message] = wait_until(lambda: inbox.titled("RADIATION"))
    assert message["title"] == "Gate: RADIATION ALARM 1 (late)"
    assert "near node 1; up to 200 counts/s" in message["message"]
    wait_until(lambda: [one for one in inbox.messages if "listener is back" in one["message"]])
    assert second.stop() == 0
    assert len(inbox.titled("RADIATION")) == 1
    assert "The listener is off" in inbox.messages[-1]["message"]
    radhost("report radhost.db")
    assert not [
        one for one in tmp_path.iterdir() if one.is_file() and b"s3cret" in one.read_bytes()
    ]


def test_the_heartbeat_and_the_watchdog_are_fed_only_while_a_node_watches(tmp_path, service, inbox):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address := f"\0radhost-{os.getpid()}-{time.monotonic_ns()}")
        systemd.settimeout(60)
        beat = "--heartbeat", f"http://{inbox.address}/s3cret", "--heartbeat-every", "1s"
        with closing(Wire(tmp_path / "tty")):
            listener = service("tty", *beat, environment={"NOTIFY_SOCKET": f"@{address[1:]}"})
            assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
            wait_until(lambda: inbox.beats[1:])
        listener.wait_for("port", connected=False)
        systemd.settimeout(2)
        with pytest.raises(TimeoutError):
            [systemd.recv(99) for _ in range(20)]
        beats = len(inbox.beats)
        with pytest.raises(TimeoutError):
            systemd.recv(99)
    assert inbox.beats == ["/s3cret"] * beats
    assert listener.process.poll() is None
