"""--on-alarm, with real commands."""

import json
import threading
import time
from pathlib import Path

import pytest

from host.tests.rigs.alarm_rig import incident
from host.tests.rigs.results_rig import crossing, square_site
from radhost.alarms import lane, process
from radhost.alarms.command import Command
from radhost.alarms.trigger import Trigger
from radhost.cli import main
from radhost.cli.options.alarm import take_alerts
from radhost.listen.audience import Session
from radhost.model.passes import Pass
from radhost.model.records import (
    enter_record,
    fault_record,
    outage_record,
    pass_record,
    port_record,
    progress_record,
)
from radhost.model.site import Node, Site
from radhost.store.database import Store
from radhost.wording.records import headline

TRACK = crossing(square_site())[-1]
UNFINISHED = TRACK | {"final": False}
WITHDRAWN = {"type": "no_track", "id": 1, "reason": "too few"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(lane, "OVERLAP_S", 0.02)
    monkeypatch.setattr(lane, "LAST_CALL_S", 0.3)
    Path("log").write_text("0.5\n" * 20 + "30.5\n" * 20 + "60.5\n")


def event(kind, t, node=1):
    make = pass_record if kind == "pass" else progress_record
    return enter_record(node, t) if kind == "enter" else make(Pass(node, t, t))


class Listening:
    """The alerts of a listener with --on-alarm, whose records are the test's."""

    def __init__(self, command, kinds, site=None):
        given = {"on_alarm": command, "alarm_on": set(kinds.split()), "alarm_timeout": 60}
        self.alerts = take_alerts(given | {"rules": None, "notify": ()}, site, "Yard", True)
        self.store, self.news = Store(Path("site.db"), writable=True), []
        self._zero = time.monotonic() - 100
        self.alerts.begin(Session(self.store, self.now(), lambda: None))

    def now(self):
        return time.monotonic() - self._zero

    def say(self, *records):
        self.alerts.take(list(records), self.now(), 0)

    def until(self, condition):
        def step():
            self.news += self.alerts.step(self.now(), 0, True)
            return condition()

        wait_until(step)

    def stop(self):
        self.until(lambda: self.alerts.wind_up(self.now()))
        self.until(lambda: True)
        self.owed = self.store.debts.owed()
        self.store.close()

    def faults(self, name):
        return [one["detail"] for one in self.news if one.get("fault") == name]


def enter(node):
    return enter_record(node, 100)


def lines(name):
    return Path(name).read_text().splitlines() if Path(name).exists() else []


def wait_until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize(
    ("events", "alarms"),
    [
        ([("enter", 5), ("progress", 5.01), ("progress", 5), ("pass", 4.99)], [0]),
        ([("pass", 5)], [0]),
        ([("progress", 5), ("pass", 5), ("enter", 5)], [0]),
        ([("enter", 5), ("enter", 5, 2), ("pass", 9)], [0, 1, 2]),
        ([("enter", 5), ("pass", 5), ("enter", 5.2), ("pass", 5.2), ("pass", 5.4)], [0, 2, 4]),
    ],
)
def test_each_pass_is_one_alarm_by_whichever_record_comes_first(events, alarms):
    trigger = Trigger({"enter"})
    assert [at for at, one in enumerate(events) if trigger.kind_of(event(*one))] == alarms


@pytest.mark.parametrize(
    ("kind", "alarms"),
    [("enter", [0]), ("pass", [1]), ("track", [2]), ("final", [4, 5]), ("fault", [7, 10])],
)
def test_each_kind_has_its_own_records(kind, alarms):
    records = [event("enter", 1), event("pass", 1), UNFINISHED, UNFINISHED, TRACK, WITHDRAWN]
    records += [WITHDRAWN | {"id": None}, fault_record(1, 0, "silent", "for long")]
    records += [fault_record(None, 0, "alarm_failed", "")]
    records += [port_record("COM3", 0, connected, "gone") for connected in (True, False)]
    trigger, site = Trigger({kind}), square_site(names=["Gate\x00"])
    assert [at for at, one in enumerate(records) if trigger.kind_of(one)] == alarms
    for at in alarms:
        assert headline(records[at], site).startswith(("Node 1 (Gate)", "Track 1", "Port COM3"))


def test_the_command_is_told_that_messages_fail_but_not_that_it_does():
    trigger = Trigger({"fault"})
    outages = [
        outage_record("delivery", 0, end, "", port=name)
        for name, end in (("notify 1", None), ("notify 1", 9), ("command", None))
    ]
    assert [*map(trigger.kind_of, outages)] == ["fault", None, None]


def test_a_tracks_headline_says_where_it_was_last():
    site = Site({1: Node(-100, 30), 2: Node(90, 0, "Baler")})
    assert headline(TRACK, site).startswith("Track 1 is final: a source at ")
    assert headline(UNFINISHED, site).endswith("90 degrees, last seen nearest to node 2 (Baler)")


def test_saturation_is_an_alarm_even_with_no_pass():
    kinds = [
        Trigger({"enter"}).kind_of(fault_record(1, 0, name, "")) for name in ("saturated", "noise")
    ]
    assert kinds == ["enter", None]


def test_replay_gives_the_command_each_record_and_keeps_its_output_apart(capsys):
    command = 'cat >> got; echo "$RADHOST_ALARM: $RADHOST_HEADLINE"; echo no modem >&2; exit 3'
    assert main(["replay", "log", "--threshold", "9", "--json", "--on-alarm", command]) == 0
    out, err = capsys.readouterr()
    *printed, fault = map(json.loads, out.splitlines())
    got = sorted(map(json.loads, lines("got")), key=lambda one: one["t"])
    assert got == [one for one in printed if one["type"] == "enter"] != []
    assert fault["detail"] == "2 runs failed; last, the command ended with status 3: no modem"
    assert "enter: Node 1 is above its threshold" in err


def test_a_missing_program_is_told_of_at_the_start_and_as_a_fault(capsys):
    assert main(["replay", "log", "--threshold", "9", "--on-alarm", "./absent now"]) == 0
    out, err = capsys.readouterr()
    assert ("was not found" in out, "no program ./absent" in err) == (True, True)
    assert [process.missing_program(one) for one in ("cd x", "A=1 b", "if b")] == [None] * 3


@pytest.mark.parametrize(
    "given",
    [
        "--alarm-on pass",
        "--on-alarm=",
        "--on-alarm=a --alarm-on x",
        "--on-alarm=a --alarm-on track",
    ],
)
def test_options_that_could_raise_no_alarm_are_refused(given, capsys):
    assert main(["replay", "log", *given.split()]) == 2
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("command", "problem"),
    [
        ("trap '' TERM; sleep 60 & echo $! > pid; wait", "took too long"),
        ("yes & echo $! > pid; wait", "took too long"),
        ("sleep 60 & echo $! > pid", None),
    ],
    ids=["hanging", "chatty", "in the background"],
)
def test_all_that_a_command_started_ends_at_its_deadline(command, problem):
    looks = iter(range(3, -1000, -1))
    unread = b"x" * 1_000_000
    outcome = process.run(command, unread, {}, lambda: bool(lines("pid")) and next(looks) <= 0)
    wait_until(lambda: not is_alive(*lines("pid")))
    assert (outcome.problem and outcome.problem[:13]) == problem
    assert len(outcome.output) <= 4096


def test_a_long_record_arrives_whole_and_need_not_be_read():
    data = b"x" * 300_000
    assert process.run("wc -c", data, {}, lambda: False).output.strip() == "300000"
    assert process.run("true", data, {}, lambda: False).problem is None


def test_a_storm_is_bounded_and_its_last_alarm_outlives_the_stop(monkeypatch):
    monkeypatch.setattr(lane, "MOST_WAITING", 100)
    threads, most = threading.active_count(), Command.most_running
    running = Listening("cat >> got; echo $$ >> pids; exec sleep 60", "enter")
    running.say(*map(enter, range(1, 1001)))
    running.until(lambda: len(lines("pids")) == most)
    running.alerts.couriers[0].patience_s = 0.7  # So that the stop is brief.
    running.stop()
    assert running.faults("alarm_dropped") == ["the command was too slow for 900 alarms"]
    assert "the command took too long" in running.faults("alarm_failed")[-1]
    started = [json.loads(line)["node"] for line in lines("got")]
    assert 1000 in started
    assert set(started) | {one.record["node"] for one in running.owed} == set(range(901, 1001))
    assert not any(map(is_alive, lines("pids")))
    wait_until(lambda: threading.active_count() <= threads)


def test_alarms_keep_their_order_and_the_more_urgent_go_first(monkeypatch):
    monkeypatch.setattr(lane, "OVERLAP_S", 60)
    running = Listening("cat >> got", "alarm enter track fault")
    faults = [fault_record(node, 100, "noise", "") for node in (1, 2)]
    running.say(*faults, enter(3), enter(4), UNFINISHED, incident(1))
    running.until(lambda: len(lines("got")) == 6)
    running.stop()
    got = [(one["type"], one.get("node")) for one in map(json.loads, lines("got"))]
    assert got == [
        *[("alarm", None), ("track", None)],
        *[("enter", 3), ("enter", 4), ("fault", 1), ("fault", 2)],
    ]
    assert running.news == running.owed == []


def test_an_incident_runs_the_command_once_even_through_a_restart():
    command = 'cat >> got; echo "$RADHOST_ALARM: $RADHOST_HEADLINE" >> said'
    site = Site({1: Node(0, 0), 2: Node(50, 0, "Gate\x00")})
    earlier = Listening("true", "alarm")
    earlier.say(incident(1))
    earlier.stop()
    records = [incident(1), event("enter", 99), incident(2), incident(2, end=130)]
    records += [incident(3, final=True), incident(2, final=True), incident(1, final=True)]
    running = Listening(command, "alarm", site)
    running.say(*records)
    running.stop()
    assert sorted(map(json.loads, lines("got")), key=str) == [records[2], records[4]]
    assert min(lines("said")).startswith("alarm: Alarm 2: a moving source, near node 2 (Gate)")


@pytest.mark.parametrize(("command", "still_owed"), [("cat > got", []), ("cat > got; false", [2])])
def test_an_alarm_that_a_kill_kept_from_the_command_is_owed_until_it_succeeds(command, still_owed):
    killed = Listening("true", "alarm")
    killed.say(incident(2))
    killed.store.close()
    running = Listening(command, "alarm")
    running.say(incident(2, end=130))
    running.stop()
    assert [*map(json.loads, lines("got"))] == [incident(2, late=True)]
    assert [one.record["id"] for one in running.owed] == still_owed


def test_incidents_neither_wait_for_hanging_enters_nor_are_dropped_for_them(monkeypatch):
    monkeypatch.setattr(lane, "MOST_WAITING", 5)
    hang = 'cat >> $RADHOST_ALARM; until [ "$RADHOST_ALARM" = alarm -o -e go ]; do sleep 0.05; done'
    running = Listening(hang, "alarm enter")
    running.say(*map(enter, range(1, 20)))
    running.until(lambda: len(lines("enter")) == Command.most_running)
    for number in range(1, 13):
        running.say(incident(number), enter(100 + number))
    running.until(lambda: len(lines("alarm")) == 12)
    assert len(lines("enter")) == Command.most_running
    Path("go").touch()
    running.stop()
    assert sorted(json.loads(line)["id"] for line in lines("alarm")) == list(range(1, 13))


@pytest.mark.parametrize(("kinds", "notes"), [([], 1), (["--alarm-on", "enter"], 0)])
def test_the_default_kind_comes_with_advice(kinds, notes, capsys):
    assert main(["replay", "log", "--threshold", "9", "--on-alarm", "true", *kinds]) == 0
    assert capsys.readouterr().err.count("use --alarm-on alarm") == notes
