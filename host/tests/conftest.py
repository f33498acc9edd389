import functools
import json
import time

import pytest

from host.tests.rigs.fake_board import Bench
from host.tests.rigs.page_rig import browser, served, visit  # noqa: F401  They are fixtures.
from host.tests.rigs.service_rig import inbox, service, wire  # noqa: F401
from radhost.cli import main
from radhost.device.flashing import bundle

_build = functools.cache(bundle.build)


class _Clock:
    now = 0.0

    def read(self):
        self.now += 0.0001
        return self.now

    def sleep(self, seconds):
        self.now += max(seconds, 0.005)


@pytest.fixture
def small_bench(monkeypatch, capsys):
    """Its firmware has just two modules, and its waits take no real time."""
    wanted = ("main.py", "radnode/__init__.mpy", "radproto/__init__.mpy")

    def build(target):
        return {path: data for path, data in _build(target).items() if path.endswith(wanted)}

    clock = _Clock()
    monkeypatch.setattr(time, "monotonic", clock.read)
    monkeypatch.setattr(time, "sleep", clock.sleep)
    monkeypatch.setattr(bundle, "build", build)
    return Bench(monkeypatch, capsys)


@pytest.fixture
def save(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def save(content, name="f.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return (tmp_path / name).relative_to(tmp_path)

    return save


@pytest.fixture
def radhost(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command, *more, code=0):
        assert main([*command.split(), *map(str, more)]) == code
        out, err = capsys.readouterr()
        if code:
            assert (out, err.count("\n")) == ("", 1)
            return err
        return [json.loads(line) for line in out.splitlines()] if "--json" in command else out

    return run
