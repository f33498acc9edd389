"""Progress bars, on a real terminal."""

import os
import select
import sys
import termios
from contextlib import contextmanager

import pytest

from host.tests.rigs.station_rig import Host, from_node
from radhost import progress
from radhost.cli import main
from radproto.messages import Status


@pytest.fixture
def terminal(monkeypatch):
    """Within its block, standard error is one. It gives a function for what is new there."""
    monkeypatch.setattr(progress, "QUIET_S", 0)
    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 80))

    def read(wait_s=0.1):
        data = b""
        while select.select([ours], [], [], 0.05 if data else wait_s)[0]:
            data += os.read(ours, 4096)
        return data.decode()

    @contextmanager
    def attached():
        with open(theirs, "w", encoding="utf-8") as stream, monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", stream)
            yield read

    yield attached
    os.close(ours)


def test_a_bar_appears_during_one_long_step_and_is_wiped(terminal, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_S", 0.01)
    with terminal() as read, progress.shown():
        with progress.bar("Working", 4) as advance:
            assert "Working:   0%" in read(wait_s=10)
            advance(9)
            assert "Working: 100%" in read(wait_s=10) + read(wait_s=10)
        assert read().split("\r")[-2].isspace()


def test_only_a_terminal_gets_bars_and_the_records_stay_the_same(terminal, tmp_path, capsys):
    host = Host(tmp_path / "frames.db")
    host.receive(from_node(Status()))
    host.close()
    (tmp_path / "site.csv").write_text("node,x,y\n1,0,0\n")
    command = ["export", str(host.path), "--site", str(tmp_path / "site.csv")]
    assert main(command) == 0
    out, err = capsys.readouterr()
    with terminal() as read:
        assert main(command) == 0
        shown = read()
    assert ("Reading the database" in shown, "Fitting" in shown) == (True, True)
    assert (capsys.readouterr().out, "\r" in err) == (out, False)


def test_with_the_log_on_a_line_takes_the_place_of_a_bar(terminal, caplog):
    caplog.set_level("INFO", "radhost")
    with terminal() as read, progress.shown(), progress.bar("Working", 4):
        assert (read(), caplog.messages) == ("", ["Working"])
