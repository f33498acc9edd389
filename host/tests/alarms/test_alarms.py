"""--on-alarm, with real commands."""

import json
import threading
import time
from contextlib import closing
from pathlib import Path

import pytest

from host.tests.rigs.alarm_rig import incident
from host.tests.rigs.results_rig import crossing, square_site
from radhost.alarms import process, runner
from radhost.alarms.owed import OwedAlarms
from radhost.alarms.runner import Alarm, Runner
from radhost.alarms.trigger import Trigger
from radhost.cli import main
from radhost.cli.options.alarm import Alarms
from radhost.cli.wording import headline
from radhost.model.passes import Pass
from radhost.model.records import (
    enter_record,
    fault_record,
    pass_record,
    port_record,
    progress_record,
)
from radhost.model.site import Node, Site
from radhost.store.database import Store

TRACK = crossing(square_site())[-1]
UNFINISHED = TRACK | {"final": False}
WITHDRAWN = {"type": "no_track", "id": 1, "reason": "too few"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(runner, "OVERLAP_S", 0.02)
    monkeypatch.setattr(runner, "LAST_CALL_S", 0.3)
    Path("log").write_text("0.5\n" * 20 + "30.5\n" * 20 + "60.5\n")


def event(kind, t, node=1):
    make = pass_record if kind == "pass" else progress_record
    return enter_record(node, t) if kind == "enter" else make(Pass(node, t, t))


def alarm(node, kind="enter"):
    return Alarm(kind, enter_record(node, 0), "")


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
    monkeypatch.setattr(runner, "MOST_WAITING", 100)
    threads = threading.active_count()
    running = Runner("cat >> got; echo $$ >> pids; exec sleep 60", timeout_s=60)
    for node in range(1, 1001):
        running.put(alarm(node))
    wait_until(lambda: len(lines("pids")) == runner.MOST_RUNNING)
    [early] = running.faults(0)
    running.timeout_s = 0.7  # So that the stop is brief.
    running.close()
    [failed, late] = running.faults(0)
    dropped = sum(int(fault["detail"].split()[-2]) for fault in (early, late))
    assert len(lines("got")) == 1000 - dropped == runner.MOST_RUNNING + 1
    assert json.loads(lines("got")[-1])["node"] == 1000
    assert failed["detail"].startswith("5 runs failed; last, the command took too long")
    assert not any(map(is_alive, lines("pids")))
    wait_until(lambda: threading.active_count() <= threads)


def test_alarms_keep_their_order_and_a_source_goes_before_faults(monkeypatch):
    monkeypatch.setattr(runner, "OVERLAP_S", 60)
    running = Runner("cat >> got; until [ -e go ]; do sleep 0.01; done", timeout_s=60)
    running.put(alarm(1, "fault"))
    wait_until(lambda: lines("got"))
    for node, kind in [(2, "fault"), (3, "enter"), (4, "track")]:
        running.put(alarm(node, kind))
    Path("go").touch()
    wait_until(lambda: len(lines("got")) == 4)
    running.close()
    assert [json.loads(line)["node"] for line in lines("got")] == [1, 3, 4, 2]
    assert running.faults(0) == []


def test_an_incident_runs_the_command_once_unless_an_earlier_run_raised_it(capsys):
    command = 'cat >> got; echo "$RADHOST_ALARM: $RADHOST_HEADLINE" >> said'
    given = {"on_alarm": command, "alarm_on": {"alarm"}, "alarm_timeout": None}
    records = [incident(1), event("enter", 99), incident(2), incident(2, end=130)]
    records += [incident(3, final=True), incident(2, final=True), incident(1, final=True)]
    shown, site = [], Site({1: Node(0, 0), 2: Node(50, 0, "Gate\x00")})
    with closing(Store(Path("site.db"), writable=True)) as store:
        store.findings.save([incident(1)], is_owed=False)
    earlier = OwedAlarms(Path("site.db"))
    with Alarms(given, site, is_live=True).ahead_of(shown.append, earlier) as emit:
        for record in records:
            emit(record)
    assert sorted(map(json.loads, lines("got")), key=str) == [records[2], records[4]]
    assert min(lines("said")).startswith("alarm: Alarm 2: a moving source, near node 2 (Gate)")
    assert (shown, capsys.readouterr().err) == (records, "")


@pytest.mark.parametrize(("command", "still_owed"), [("cat > got", []), ("cat > got; false", [2])])
def test_an_alarm_that_a_stop_kept_from_the_command_is_owed_until_it_succeeds(command, still_owed):
    with closing(Store(Path("site.db"), writable=True)) as store:
        store.findings.save([incident(1), incident(2)], is_owed=True)
        store.findings.mark_delivered(1)
        store.findings.save([incident(1, final=True)], is_owed=True)
    given = {"on_alarm": command, "alarm_on": {"alarm"}, "alarm_timeout": None}
    alarms = Alarms(given, None, is_live=True)
    with alarms.ahead_of(lambda _record: None, OwedAlarms(Path("site.db"))) as emit:
        emit(incident(2, end=130))
    assert [*map(json.loads, lines("got"))] == [incident(2, late=True)]
    assert [one["id"] for one in OwedAlarms(Path("site.db")).owed] == still_owed


def test_incidents_neither_wait_for_hanging_enters_nor_are_dropped_for_them(monkeypatch):
    monkeypatch.setattr(runner, "MOST_WAITING", 5)
    hang = 'cat >> $RADHOST_ALARM; until [ "$RADHOST_ALARM" = alarm -o -e go ]; do sleep 0.05; done'
    running = Runner(hang, timeout_s=60)
    for node in range(1, 20):
        running.put(alarm(node))
    wait_until(lambda: len(lines("enter")) == runner.MOST_RUNNING)
    for number in range(1, 13):
        running.put(Alarm("alarm", incident(number), ""))
        running.put(alarm(number))
    wait_until(lambda: len(lines("alarm")) == 12)
    assert len(lines("enter")) == runner.MOST_RUNNING
    Path("go").touch()
    running.close()
    assert sorted(json.loads(line)["id"] for line in lines("alarm")) == list(range(1, 13))


@pytest.mark.parametrize(("kinds", "notes"), [([], 1), (["--alarm-on", "enter"], 0)])
def test_the_default_kind_comes_with_advice(kinds, notes, capsys):
    assert main(["replay", "log", "--threshold", "9", "--on-alarm", "true", *kinds]) == 0
    assert capsys.readouterr().err.count("use --alarm-on alarm") == notes
