"""-v and -vv."""

import logging
import os
import re
import signal
import subprocess
import sys
import threading
from contextlib import closing
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import click
import pytest

from host.tests.rigs.page_rig import Served
from host.tests.rigs.station_rig import SCENE, Host
from radhost import cli
from radhost.cli import main, spool, verbose
from radhost.model.tracks import FitOptions
from radhost.tracking.fitter import FitRequest
from radhost.tracking.worker import Worker

LINE = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3} (radhost[\w.]*): (.*)")
log = logging.getLogger("radhost.example")


def logged(err, name=log.name):
    found = filter(None, map(LINE.fullmatch, err.splitlines()))
    return [match[2] for match in found if match[1] == name]


@pytest.fixture
def run(monkeypatch, capsys):
    """Runs a function as the command `example`, and returns what it logged."""

    def run(function, arguments="example -v", name=log.name):
        command = verbose.option(click.Command("example", callback=function))
        monkeypatch.setitem(cli.radhost.commands, "example", command)
        assert main(arguments.split()) == 0
        return logged(capsys.readouterr().err, name)

    return run


def test_the_flags_before_and_after_the_command_add_up_and_end_with_it(run):
    def example():
        log.info("step")
        log.debug("traffic")

    for arguments in ("-v example", "example --verbose"):
        assert run(example, arguments) == ["step"]
    for arguments in ("-vv example", "-v example -v", "example -vvv"):
        assert run(example, arguments) == ["step", "traffic"]
    assert run(example, "example") == []


@pytest.mark.parametrize("name", cli.radhost.commands)
def test_every_command_takes_it(name, capsys):
    assert main([name, "-v", "--help"]) == 0
    assert "-v, --verbose" in capsys.readouterr().out


@pytest.mark.parametrize(
    "url",
    [
        "mqtts://north:hunter2@broker/site",
        "mqtt:/north:hunter2@broker/site",
        "MQT://north:a b@c/\nhunter2@broker/site",
    ],
)
def test_a_login_never_reaches_the_log(run, url):
    [line] = run(lambda: log.info("Opening %s now", url))
    assert line == f"Opening {url.partition(':')[0]}://broker/site now"


def test_a_line_that_cannot_be_formatted_shows_none_of_its_values(capsys, monkeypatch):
    monkeypatch.setattr(logging.getLogger("radhost"), "propagate", False)  # pytest would raise.
    command = click.Command("example", callback=lambda: log.info("%d", "mqtt://a:hunter2@b"))
    monkeypatch.setitem(cli.radhost.commands, "example", command)
    assert main(["-v", "example"]) == 0
    err = capsys.readouterr().err
    assert ("cannot be logged" in err, "hunter2" in err) == (True, False)


def test_control_characters_are_escaped(run):
    assert run(lambda: log.info("%s", "Tür\x1b[2J\r\n\x9b")) == [r"Tür\x1b[2J\r\n\x9b"]


def test_it_says_why_an_alarm_failed_and_changes_no_other_output(save, capsys):
    path = save("0.5\n" * 20 + "30.5\n")
    command = ["replay", str(path), "--threshold", "9", "--on-alarm", "TOKEN=hunter2; exit 3"]
    assert main(command) == 0
    quiet = capsys.readouterr()
    assert main([*command, "-vv"]) == 0
    out, err = capsys.readouterr()
    assert out == quiet.out
    assert [line for line in err.splitlines() if not LINE.fullmatch(line)] == quiet.err.splitlines()
    started, ended = logged(err, "radhost.alarms.command")
    assert started.endswith("Node 1 is above its threshold")
    assert ended.endswith("ended with status 3")
    assert "hunter2" not in err


def test_it_says_what_the_page_was_asked_and_whom_it_refused(run):
    def example():
        with closing(Served()) as served, pytest.raises(HTTPError):
            urlopen(Request(served.url, headers={"Host": "elsewhere.test"}), timeout=20)

    serving, refused, asked, *_ = run(example, "example -vv", "radhost.web.server")
    assert serving.startswith("Serving the page on 127.0.0.1")
    assert refused.endswith("foreign name 'elsewhere.test'")
    assert "403" in asked


def test_it_reaches_the_fitting_process(run, tmp_path):
    def example():
        with closing(Worker(host.path, SCENE.site, FitOptions(model="linear"))) as worker:
            request = FitRequest(max(host.store.run_frames()), 130, seen=0, is_last=True)
            assert [one["type"] for one in worker(request).result().records].count("track") == 1

    with closing(Host(tmp_path / "frames.db", None)) as host:
        host.boot_scene()
        host.world.run_until(130)
        assert run(example, "example", "radhost.fusion.tracks") == []
        [line] = run(example, "example -v", "radhost.fusion.tracks")
    assert line.endswith(": a track")


def test_a_stalled_spool_may_drop_items_and_says_how_many(monkeypatch):
    monkeypatch.setattr(spool, "MOST_WAITING", 10)
    written, may_write = [], threading.Event()

    def write(item):
        may_write.wait()
        written.append(item)

    with closing(spool.Spool(write, True, lambda: False)) as lossy:
        for item in range(100):
            lossy.put(item)
        assert lossy.take_lost() == 0  # There is no room to say so yet.
        may_write.set()
    assert written == sorted(written)
    assert len(written) + lossy.take_lost() == 100
    assert len(written) <= 11


def test_listen_carries_on_while_nobody_reads_its_log(tmp_path):
    arguments = "listen loop:// -vv --web-address 127.0.0.1:0"
    command = [sys.executable, "-m", "radhost", *arguments.split()]
    environment = os.environ | {"RADHOST_KEYS": str(tmp_path / "keys.json")}
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as listener:
        try:
            url = next(line for line in listener.stderr if b"The page is at" in line).split()[-1]
            listener.stdout.readline()
            for _ in range(10):  # Each request is logged, and together they overfill the pipe.
                urlopen(f"{url.decode()}state?padding={'x' * 50_000}", timeout=20).close()
            listener.send_signal(signal.SIGTERM)
            _, err = listener.communicate(timeout=60)
        finally:
            listener.kill()
    assert (listener.returncode, err.count(b"GET /state")) == (0, 10)
