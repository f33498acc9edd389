"""Requests to a node on the bench. Self-tests need a chip, and are in hil_tests."""

import json
import random
from pathlib import Path

import numpy as np
import pytest

from firmware.tests.rigs.bench import BOOT, NODE, Bench
from radhost.links.wire import downlink
from radnode.board import storage
from radnode.board.storage import GOOD_SETTINGS_FILE, SETTINGS_FILE, load_settings
from radnode.node.control import Control
from radnode.settings import SettingsError
from radproto import requests
from radproto.messages import NO_DATA, TESTING, Event, Request, Response, Status

PLAN = {"output_pin": 22, "input_pin": 22, "pulses": 5, "threshold": 3}


class Hardware:
    """A board with 30 pins and real files. It is its own self-test."""

    is_open = False
    save_settings = staticmethod(storage.save_settings)
    keep_as_good = staticmethod(storage.keep_as_good)

    def check(self, settings):
        if settings.pin > 29:
            raise SettingsError("no such pin")

    def check_selftest(self, settings, pin):
        if pin == settings.pin:
            raise SettingsError(f"pin {pin} is in use")

    def open_selftest(self, settings, pin, length):
        if pin == 13:
            raise MemoryError
        self.is_open = True
        return self

    def close(self):
        self.is_open = False

    def step(self):
        pass

    def load(self, gaps):
        pass

    play = load

    def report(self, first):
        return b""


class Controlled(Bench):
    def __init__(self, **settings):
        super().__init__(**settings)
        self.hardware = Hardware()
        self.control = Control(self.node, self.hardware)
        self.node.answer = self.control.answer
        self.token = 0

    def ask(self, verb, data=b"", to=(NODE, BOOT)):
        self.token += 1
        request = Request(token=self.token, code=verb)
        request.data = data if isinstance(data, bytes) else json.dumps(data).encode()
        self.to_node += downlink(*to, request)
        self.node.step()
        return next((one for one in self.sent(Response) if one.token == self.token), None)

    def change(self, **changes):
        return self.ask(requests.CHANGE_SETTINGS, changes)


@pytest.fixture(autouse=True)
def flash(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_live_change_is_saved_and_keeps_the_outbox_the_clock_and_the_background():
    bench = Controlled(threshold=5, answers=False)
    bench.play(np.arange(1, 300) * 300_000)
    bench.play(90_000_000 + np.arange(2000) * 1000)
    background = bench.node.detector.background.rate()
    assert bench.change(threshold=50, hold_ms=0).code == requests.DONE
    bench.play(92_000_000 + np.arange(2000) * 1000)
    bench.wait(2)
    before, after = bench.passes()
    assert (before.cut, after.cut) == (True, False)
    assert (after.enter, after.exit) == pytest.approx((91.549, 94.45))
    assert bench.node.detector.background.rate() == background > 0
    assert (bench.sent(Status)[-1].threshold, len(bench.node.outbox)) == (50, 4)
    for path in (SETTINGS_FILE, GOOD_SETTINGS_FILE):
        assert load_settings(path).given() == {
            "version": 1,
            "node": NODE,
            "threshold": 50,
            "hold_ms": 0,
        }


def test_a_change_that_leaves_the_window_alone_cuts_no_pass():
    bench = Controlled(threshold=5)
    bench.play(np.arange(1, 1000) * 1000)
    bench.change(status_s=2, background_cps=1)
    bench.wait(10)
    assert [(one.counts, one.cut) for one in bench.passes()] == [(999, False)]


def test_a_threshold_can_be_left_to_learning_again():
    bench = Controlled(threshold=500, background_cps=1)
    bench.change(threshold=None)
    assert (
        bench.sent(Status)[-1].threshold == Bench(background_cps=1).node.detector.window.threshold
    )


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"threshold": 0}, b"threshold must be from 1"),
        ({"threshold": 9, "colour": 1}, b"no such setting: colour"),
        ({"pin": 99}, b"no such pin"),
        ({"node": None}, b"node is missing"),
        (b"[1]", b"malformed"),
        (b"\xff{", b"malformed"),
    ],
)
def test_a_bad_change_changes_nothing(changes, complaint):
    bench = Controlled(threshold=5)
    response = bench.ask(requests.CHANGE_SETTINGS, changes)
    assert (response.code, complaint in response.data) == (requests.REFUSED, True)
    assert (bench.node.settings.threshold, list(Path().iterdir())) == (5, [])


def test_a_full_disk_changes_nothing():
    Path("settings.new").mkdir()
    bench = Controlled(threshold=5)
    assert b"could not be saved" in bench.change(threshold=9).data
    assert bench.node.settings.threshold == bench.node.detector.window.threshold == 5


def test_a_restart_does_not_lose_events_unasked():
    bench = Controlled(threshold=1, answers=False)
    bench.play([1000])
    assert b"its open pass" in bench.change(pin=5).data
    bench.wait(5)
    assert b"events that no host has stored" in bench.change(pin=5).data
    assert not Path(SETTINGS_FILE).exists()
    assert bench.change(pin=5, discard_events=True).code == requests.RESTARTING
    assert bench.change(threshold=2).code == requests.REFUSED
    assert (load_settings().pin, load_settings().threshold) == (5, 1)


def test_a_pass_that_begins_before_the_restart_is_seen_through():
    bench = Controlled(threshold=1, answers=False)
    assert bench.change(pin=5).code == requests.RESTARTING
    bench.play([1000])
    bench.wait(6)
    assert not bench.control.may_restart(bench.clock())
    bench.answers = True
    bench.wait(10)
    assert len(bench.passes()) == 1
    assert bench.control.may_restart(bench.clock())


@pytest.mark.parametrize("to", [(NODE + 1, BOOT), (NODE, BOOT + 1), (0, BOOT)])
def test_a_request_for_another_node_or_boot_is_ignored(to):
    bench = Controlled(threshold=5)
    assert bench.ask(requests.CHANGE_SETTINGS, {"threshold": 9}, to) is None
    assert bench.node.settings.threshold == 5


def test_a_repeated_request_is_answered_again_and_obeyed_once():
    bench = Controlled(threshold=5)
    bench.change(threshold=9)
    Path(SETTINGS_FILE).unlink()
    bench.token -= 1
    bench.change(threshold=9)
    assert [one.code for one in bench.sent(Response)] == [requests.DONE] * 2
    assert not Path(SETTINGS_FILE).exists()


def test_a_test_is_a_gap_and_ends_when_the_host_goes_away():
    bench = Controlled(threshold=1)
    assert bench.ask(requests.BEGIN_TEST, PLAN).code == requests.DONE
    bench.play([1_000_000])
    bench.wait(8)
    assert (bench.sent(Status)[-1].state & TESTING, bench.sent(Event)) == (TESTING, [])
    bench.wait(1.1)
    bench.control.step(bench.clock())
    bench.play([11_000_000])
    bench.wait(5)
    assert (bench.hardware.is_open, len(bench.passes())) == (False, 1)
    assert any(status.faults & NO_DATA for status in bench.sent(Status))
    assert not bench.sent(Status)[-1].state & TESTING


@pytest.mark.parametrize(
    ("change", "pulses", "complaint"),
    [
        ({"output_pin": 2}, [], b"pin 2 is in use"),
        ({"pulses": 5000}, [], b"1 to 4096"),
        ({"output_pin": 13}, [], b"too little memory"),
        ({}, [1000], b"in a pass"),
    ],
)
def test_a_refused_test_leaves_the_node_counting(change, pulses, complaint):
    bench = Controlled(threshold=1)
    bench.play(pulses)
    assert complaint in bench.ask(requests.BEGIN_TEST, PLAN | change).data
    bench.play([2_000_000])
    bench.wait(5)
    assert bench.passes()[0].exit == 2.5


def test_no_request_can_stop_the_node():
    rng = random.Random(1)
    bench = Controlled(threshold=1)
    values = [None, True, -1, 0, 3, 2.5, 1e99, "x", [], {}]
    for _ in range(2000):
        names = rng.sample([*PLAN, "window_ms", "hold_ms", "status_s", "version", "é" * 25], 3)
        data = rng.choice(
            [rng.randbytes(rng.randrange(4)), PLAN, {n: rng.choice(values) for n in names}]
        )
        if len(json.dumps(data, default=str)) <= requests.MAX_DATA:
            assert bench.ask(rng.randrange(9), data) is not None
            bench.heard.clear()
