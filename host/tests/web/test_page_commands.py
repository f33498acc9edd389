"""`listen --web`, `replay --web`, `demo --web` and `report`, each as far as the browser."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from host.tests.rigs.page_rig import MARKUP
from host.tests.rigs.station_rig import from_node
from radhost.cli import main
from radhost.sim.emulate import pseudo_terminal
from radproto.messages import Enter


@contextmanager
def running(folder, *arguments):
    """Gives the process and its page's URL."""
    command = [sys.executable, "-m", "radhost", *arguments, "--web-address", "0"]
    with (
        (folder / "out").open("w") as out,
        subprocess.Popen(
            command, cwd=folder, stdout=out, stderr=subprocess.PIPE, text=True
        ) as process,
    ):
        try:
            yield process, re.search(r"http://127\.0\.0\.1:\d+/", process.stderr.readline())[0]
        finally:
            process.kill()


@pytest.fixture
def scene(tmp_path, monkeypatch, capsys):
    """A small crossing, and the records of its replay."""
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", ".", "--nodes", "10", "--size", "400", "--seed", "3"]) == 0
    capsys.readouterr()
    return "pulses.csv", "--site", "nodes.csv", "--json"


def last_track(text):
    return [one for one in map(json.loads, text.splitlines()) if one["type"] == "track"][-1]


def shows(page, track):
    expect(page.locator("#tracks li")).to_have_count(1)
    expect(page.locator("#tracks li")).to_contain_text(
        f"{track['speed']:.3g} m/s, {track['heading']:.0f}°"
    )


def test_a_frame_on_a_port_reaches_the_page_and_a_frozen_listener_shows(tmp_path, visit):
    with (
        pseudo_terminal(tmp_path / "tty") as node,
        running(tmp_path, "listen", "tty", "--json") as (listener, url),
    ):
        page = visit(url)
        expect(page.locator("#links")).to_have_text("tty: open")
        expect(page.locator("#no-site")).to_be_visible()
        os.write(node, from_node(Enter(seq=0, enter=40_000), node=7))
        expect(page.locator("#state")).to_contain_text("1 node above threshold: 7.")
        listener.send_signal(signal.SIGSTOP)  # Its socket still accepts, as after a pulled cable.
        expect(page.locator("#lost")).to_contain_text("LISTENER LOST")
        listener.send_signal(signal.SIGCONT)
        expect(page.locator("#lost")).to_be_hidden()
        listener.terminate()
        expect(page.locator("#lost")).to_contain_text("LISTENER STOPPED")
        assert listener.wait() == 0
    printed = [json.loads(line)["type"] for line in (tmp_path / "out").read_text().splitlines()]
    assert "enter" in printed


def test_a_replay_is_served_until_ctrl_c_and_stays_on_the_page(tmp_path, scene, visit):
    with running(tmp_path, "replay", *scene, "--tube", "j305") as (replay, url):
        page = visit(url)
        expect(page.locator("#state")).to_contain_text("A recording of 10 nodes")
        replay.send_signal(signal.SIGINT)
        assert replay.wait() == 0
    shows(page, last_track((tmp_path / "out").read_text()))
    expect(page.locator("#nodes tbody tr").first).to_contain_text(
        re.compile(r"/s mean≈ .* µSv/h mean")
    )
    page.locator("#scrub").fill("500")
    expect(page.locator("#state")).to_contain_text("above threshold")
    expect(page.locator("#lost")).to_be_hidden()


def test_the_demo_plays_live(tmp_path, visit):
    with running(tmp_path, "demo") as (demo, url):
        page = visit(url)
        expect(page.locator("#state")).to_contain_text("60 of 60 nodes watching", timeout=90_000)
        demo.send_signal(signal.SIGINT)
        assert demo.wait() == 0
    assert "RMS position error" in (tmp_path / "out").read_text()


def test_a_report_is_one_file_that_needs_no_network_and_no_script(tmp_path, scene, visit, capsys):
    assert main(["replay", *scene]) == 0
    saved = capsys.readouterr().out
    lost = {"type": "fault", "node": 1, "t": 3.0, "fault": "overrun", "detail": MARKUP}
    (tmp_path / "saved.jsonl").write_text(saved + json.dumps(lost))
    assert main(["report", "saved.jsonl", "--site", "nodes.csv", "--title", MARKUP]) == 0
    url, track = (tmp_path / "report.html").as_uri(), last_track(saved)

    page = visit(url, offline=True)
    shows(page, track)
    expect(page.locator("#legend")).to_contain_text("Watching 10")
    expect(page.locator("#source")).to_have_text(MARKUP)
    expect(page.locator("#notes")).to_contain_text(MARKUP)
    plain = visit(url, java_script_enabled=False)
    assert plain.locator("#summary h1").text_content() == plain.title() == MARKUP
    alarms, tracks = (plain.locator(name).inner_text() for name in (".incidents", ".tracks"))
    assert "a moving source" in alarms
    assert f"{track['speed']:.2f} m/s, heading" in tracks
    assert page.locator("img").count() == plain.locator("img").count() == 0


def test_a_report_of_nothing_says_so_and_none_replaces_its_input(tmp_path, visit, capsys):
    passes, report = tmp_path / "passes.csv", tmp_path / "report.html"
    passes.write_text("node,enter_s,exit_s\n")
    assert main(["report", str(passes), "-o", str(passes)]) == 2
    assert main(["report", str(passes), "-o", str(report), "--json"]) == 0
    record = {"type": "report", "file": str(report), "tracks": 0, "passes": 0}
    assert json.loads(capsys.readouterr().out) == record
    banner = visit(report.as_uri()).locator("#state")
    expect(banner).to_contain_text("0 tracks, 0 passes")
    expect(banner).to_contain_text("Tracks need --site")
