"""`radhost listen` and `radhost emulate` as processes, on pseudo-terminals and loopback."""

import json
import os
import queue
import re
import select
import signal
import socket
import subprocess
import sys
import termios
import time
from contextlib import ExitStack, closing

import pytest

from hil_tests.rigs import TIMEOUT_S, Radhost
from radhost.links.serial_port import PortOptions, SerialPort
from radhost.links.wire import downlink, uplink
from radhost.model.packets import Arrival
from radhost.sim.emulate import pseudo_terminal
from radhost.store.database import Store
from radproto.framing import frame
from radproto.messages import Ack, Enter, Exit, Status
from radproto.packet import Packet


def from_node(message, node=1):
    return frame(Packet(message.KIND, node, 1, 90_000, message.pack()).pack())


def wait_for_bytes(descriptor, wanted):
    seen, deadline = b"", time.monotonic() + TIMEOUT_S
    while wanted not in seen:
        assert select.select([descriptor], [], [], max(0, deadline - time.monotonic()))[0]
        seen += os.read(descriptor, 4096)


def run(folder, *arguments):
    with Radhost(folder, *arguments) as command:
        assert command.finish()[0] == 0
        return command


@pytest.mark.parametrize("method", ["history", "counts"])
def test_emulate_to_listen_to_track_agrees_with_replay(tmp_path, method):
    run(tmp_path, "simulate", ".", "--nodes", 12, "--size", 400, "--speed", 90, "--duration", 10)
    nodes = "pulses.csv", "--site", "nodes.csv", "--hold", 1
    fitting = "--site", "nodes.csv", "--method", method
    replayed = run(tmp_path, "replay", *nodes, *fitting)
    with Radhost(tmp_path, "emulate", *nodes, "--port", "tty") as emulator:
        offset = emulator.wait_for("emulate")["utc_offset"]
        told = "--alarm-on", "alarm", "--on-alarm", "cat >> told"
        with Radhost(tmp_path, "listen", "tty", *fitting, *told) as listener:
            assert emulator.finish()[1].endswith("0 events went unacknowledged.\n")
            assert listener.stop()[0] == 0
    stored = run(tmp_path, "track", "radhost.db", *fitting)

    def passes(command, shift):
        return sorted((p["node"], p["enter"] - shift, p["counts"]) for p in command.of("pass"))

    for live, wanted in zip(passes(listener, offset), passes(replayed, 0), strict=True):
        assert live == pytest.approx(wanted, abs=0.002)
    [wanted] = replayed.of("track")
    for [track] in (listener.of("track", final=True), stored.of("track")):
        assert (track["id"], track["method"]) == (1, method)
        if method == "counts":
            assert track["nodes"] == wanted["nodes"]
            assert track["heading"] == pytest.approx(wanted["heading"], abs=0.1)
            assert track["start"] - offset == pytest.approx(wanted["start"], abs=0.002)
            assert listener.of("track")[-1:] == stored.of("track")
        else:  # Live nodes cut their seconds at other instants than a replay's do.
            error = 3 * wanted["heading_error"]
            assert track["heading"] == pytest.approx(wanted["heading"], abs=error)
            assert track["speed"] == pytest.approx(wanted["speed"], abs=3 * wanted["speed_error"])
    assert listener.of("track", final=False)
    assert not (tmp_path / "tty").is_symlink()

    [wanted], [alarm] = replayed.of("alarm"), listener.of("alarm", final=True)
    assert alarm["raised"] - offset == pytest.approx(wanted["raised"], abs=3)
    assert stored.of("alarm") == [alarm]
    assert json.loads((tmp_path / "told").read_text()) == listener.of("alarm")[0]
    with closing(Store(tmp_path / "radhost.db", writable=False)) as store:
        assert store.debts.owed() == []
        assert store.final_tracks(9) == listener.of("track", final=True)


def fitting_process(listener, other_than=None):
    deadline = time.monotonic() + TIMEOUT_S
    while time.monotonic() < deadline:
        command = ["pgrep", "-P", str(listener.process.pid), "-f", "worker_main"]
        found = subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout.split()
        if found and int(found[0]) != other_than:
            return int(found[0])
        time.sleep(0.05)
    pytest.fail("the listener started no fitting process")


def test_a_frozen_fitter_delays_no_ack_and_a_dead_one_is_replaced(tmp_path):
    (tmp_path / "site.csv").write_text("node,lat,lon\n1,50,8\n")
    with (
        pseudo_terminal(tmp_path / "tty") as device,
        Radhost(tmp_path, "listen", "tty", "--site", "site.csv") as listener,
    ):
        frozen = fitting_process(listener)
        os.kill(frozen, signal.SIGSTOP)
        try:
            os.write(device, from_node(Exit()))
            wait_for_bytes(device, downlink(1, 1, Ack()))
            listener.wait_for("pass")
        finally:
            os.kill(frozen, signal.SIGKILL)
        assert "status -9" in listener.wait_for("fault", fault="fitter_lost")["detail"]
        fitting_process(listener, other_than=frozen)
        assert listener.stop()[0] == 0
    assert [record["nodes"] for record in listener.of("no_track")] == [[1]]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_no_fitter_behind(tmp_path, how):
    (tmp_path / "site.csv").write_text("node,x,y\n1,0,0\n2,9,9\n")
    with closing(Store(tmp_path / "radhost.db", writable=True)) as store:
        store.begin_run(0)
        packet = Packet(Exit.KIND, 2, 1, 0, Exit().pack()).pack()
        store.save([(Arrival("tty", time.time() - 60, 0, None, packet), uplink(packet))])
    with (
        pseudo_terminal(tmp_path / "tty") as device,
        Radhost(tmp_path, "listen", "tty", "--site", "site.csv") as listener,
    ):
        listener.wait_for("no_track", nodes=[2])  # So the fitter is up.
        os.write(device, from_node(Exit()))
        listener.wait_for("pass")
        is_gentle = how != signal.SIGKILL
        if is_gentle:
            os.kill(fitting_process(listener), how)  # As a terminal or a service manager does.
        # The fitter shares standard error, so this returns only once it has gone.
        ending = listener.stop(how)
    stopped = 0, "Stopped. The frames are in radhost.db.\n"
    assert ending == (stopped if is_gentle else (-how, ""))
    assert (len(listener.of("no_track", nodes=[1])), listener.of("fault")) == (is_gentle, [])


def test_with_no_other_argument_it_prints_readable_lines(tmp_path):
    command = [sys.executable, "-m", "radhost", "listen", "tty"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
    with (
        pseudo_terminal(tmp_path / "tty") as device,
        subprocess.Popen(command, cwd=tmp_path, **pipes) as process,
    ):
        try:
            assert "tty: listening" in process.stdout.readline()
            status = Status(threshold=9, background_mcps=1020, rate_mcps=1500, firmware=0x100)
            exit_ = Exit(seq=1, duration=67_550, counts=412, peak=96)
            os.write(
                device, b"rst:0x1 boot\r\n" + b"".join(map(from_node, (status, Enter(), exit_)))
            )
            lines = [process.stdout.readline() for _ in range(4)]
        finally:
            process.send_signal(signal.SIGINT)
        last_word, stopped = process.stdout.read().splitlines()
    assert (process.returncode, stopped) == (0, "Stopped. The frames are in radhost.db.")
    assert re.search(r"alarm +#1: a sudden high count, near node 1; up to 96 counts/s", lines[3])
    assert re.search(r"alarm +#1: seen for 7 s, and not known to be over", last_word)
    assert re.search(r"status +node 1 +1.5/s, background 1.02/s, threshold 9, .*0\.1\.0", lines[0])
    assert re.match(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3} +enter +node 1", lines[1])
    assert re.search(r"pass +node 1 +6\.7\d s, 412 counts, peak 96", lines[2])


def test_it_reconnects_after_an_unplug_in_mid_frame(tmp_path):
    with pseudo_terminal(tmp_path / "b") as steady, ExitStack() as stack:
        with pseudo_terminal(tmp_path / "a") as device:
            listener = stack.enter_context(Radhost(tmp_path, "listen", "a", "b"))
            listener.wait_for("port", 2)
            os.write(device, from_node(Exit())[:20])
        listener.wait_for("port", port="a", connected=False)
        os.write(steady, from_node(Exit(), node=2))
        listener.wait_for("pass", node=2)
        with pseudo_terminal(tmp_path / "a") as device:
            listener.wait_for("port", 2, port="a", connected=True)
            os.write(device, from_node(Exit()))
            wait_for_bytes(device, downlink(1, 1, Ack()))
            assert listener.stop(signal.SIGTERM)[0] == 0
    assert [record["node"] for record in listener.of("pass")] == [2, 1]


def test_killed_right_after_an_ack_it_has_lost_nothing_and_doubles_nothing(tmp_path):
    (tmp_path / "site.csv").write_text("node,x,y\n1,0,0\n")
    with pseudo_terminal(tmp_path / "tty") as device:
        for seq in range(5):
            with Radhost(tmp_path, "listen", "tty") as listener:
                listener.wait_for("port")
                os.write(device, from_node(Exit()) + from_node(Exit(seq=100 * seq)))
                wait_for_bytes(device, downlink(1, 1, Ack(seq=100 * seq)))
                listener.stop(signal.SIGKILL)
    with Radhost(tmp_path, "track", "radhost.db", "--site", "site.csv") as track:
        assert track.finish() == (0, "0 alarms, 5 passes, 0 tracks.\n")


def test_a_url_and_a_duration(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        with Radhost(tmp_path, "listen", url, "--duration", 4) as listener:
            listener.wait_for("port")
            with server.accept()[0] as connection:
                connection.sendall(from_node(Exit(counts=5)))
                wait_for_bytes(connection.fileno(), downlink(1, 1, Ack()))
                assert listener.finish()[0] == 0
    assert listener.of("pass", counts=5)


def test_a_busy_port_says_what_to_do(tmp_path):
    with pseudo_terminal(tmp_path / "tty"), Radhost(tmp_path, "listen", "tty") as first:
        first.wait_for("port")
        with Radhost(tmp_path, "listen", "tty") as second:
            code, message = second.finish()
    assert code == 2
    assert message.startswith("radhost: tty: the port is busy; close the program")


def test_output_that_nobody_reads_holds_up_no_acknowledgement(tmp_path):
    command = [sys.executable, "-m", "radhost", "listen", "tty", "--json"]
    with (
        pseudo_terminal(tmp_path / "tty") as device,
        subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as process,
    ):
        try:
            process.stdout.readline()
            for seq in range(0, 60_000, 40):  # Their records are several times what a pipe holds.
                os.write(device, from_node(Exit(seq=seq)))
                wait_for_bytes(device, downlink(1, 1, Ack(seq=seq)))
        finally:
            process.send_signal(signal.SIGINT)
        assert process.stdout.read().count(b'"type": "pass"') == 1500


def test_a_plug_that_bounces_during_the_reopen_is_tried_again(tmp_path, monkeypatch):
    def fail_once(*_):
        monkeypatch.undo()
        raise termios.error(5, "Input/output error")

    inbox = queue.Queue()
    with pseudo_terminal(tmp_path / "tty"):
        port = SerialPort(str(tmp_path / "tty"), PortOptions(), time.time, inbox)
        monkeypatch.setattr(termios, "tcflush", fail_once)
    with closing(port), pseudo_terminal(tmp_path / "tty"):
        assert [inbox.get(timeout=TIMEOUT_S).connected for _ in range(3)] == [True, False, True]
