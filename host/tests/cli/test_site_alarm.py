"""The site's alarm, from a log to every command that tells of it."""

import csv
import json
from pathlib import Path

import pytest

from host.tests.rigs.alarm_rig import incident, rain
from host.tests.rigs.detection_rig import alarms_in, of_type

WALK = "simulate yard --activity 3GBq --nodes 6 --lead 900 --duration 1300"
REPLAY = "replay yard/pulses.csv --site yard/nodes.csv --threshold 30 --json"


def saved(records):
    Path("out.jsonl").write_text("".join(json.dumps(one) + "\n" for one in records))
    return "out.jsonl"


def test_a_replay_raises_one_alarm_that_the_command_the_report_and_the_export_get(radhost):
    radhost(WALK)
    records = radhost(f"{REPLAY} --alarm-on alarm --on-alarm", "cat >> got")
    [alarm] = alarms_in(records)
    assert (alarm["final"], of_type("enter", records)) == (True, [])
    assert json.loads(Path("got").read_text()) == alarm

    source = f"{saved(records)} --site yard/nodes.csv"
    assert alarms_in(radhost(f"track {source} --json")) == [alarm]
    radhost(f"report {source}")
    assert "1 alarm" in Path("report.html").read_text(encoding="utf-8")
    [row] = csv.DictReader(radhost(f"export {source} --table alarms").splitlines())
    assert (float(row["raised_s"]), row["found_by"]) == (alarm["raised"], alarm["found_by"])
    assert alarms_in(radhost(f"track {source} --json --false-alarms-per-month 2")) == [alarm]
    assert radhost(f"track {source} --json --until 800") == []


def test_fewer_false_alarms_take_more_evidence(radhost):
    radhost(WALK)
    [usual], [strict] = (
        alarms_in(radhost(f"{REPLAY} --false-alarms-per-month {rate}")) for rate in (1, 1e-6)
    )
    assert strict["raised"] > usual["raised"]


@pytest.mark.parametrize("rate", ["0", "-1", "nan", "many"])
def test_a_rate_that_cannot_be_is_refused(radhost, rate):
    assert "--false-alarms-per-month" in radhost(f"demo --false-alarms-per-month {rate}", code=2)


def test_by_radio_the_same_incident_is_raised_within_a_minute(radhost):
    radhost(WALK)
    [wired], [by_radio] = (
        alarms_in(radhost(REPLAY + how)) for how in ("", " --link lora --loss 0.2")
    )
    assert by_radio["raised"] == pytest.approx(wired["raised"] + 30, abs=32)
    assert by_radio["end"] == pytest.approx(wired["end"], abs=40)


def test_the_demos_yard_alarms_with_no_node_at_its_threshold(radhost):
    text = radhost("demo --scene yard")
    assert "No node reached that threshold. The site's counts together raised the alarm" in text
    weak, strong = alarms_in(radhost("demo --json"))
    assert (weak["scene"], weak["tracks"], strong["tracks"]) == ("yard", [], [1])


def test_saved_output_gives_the_last_word_on_each_incident_of_each_database(radhost):
    first, again = incident(1, 100, end=150, final=True), incident(1, 9000)
    source = saved([incident(1, 100), rain(500), first, again])
    Path("site.csv").write_text("node,x,y\n1,0,0\n2,50,0\n")
    assert radhost(f"track {source} --site site.csv --json") == [
        first,
        rain(500),
        again | {"id": 2},
    ]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"nodes": []}, "one node or more"),
        ({"nodes": ["<b>"]}, "node must be a number"),
        ({"found_by": "=1+1"}, "found_by must be one of"),
        ({"found_by": []}, "found_by must be one of"),
        ({"end": 0}, "end is before its start"),
        ({"raised": None}, "raised must be a number"),
        ({"peak_rate": -1}, "out of range"),
        ({"lat": 91, "lon": 0}, "out of range"),
    ],
)
def test_a_saved_alarm_that_is_wrong_is_refused_with_its_line(radhost, change, cause):
    error = radhost(f"report {saved([rain(5), incident(**change)])}", code=2)
    assert "out.jsonl:2: " in error
    assert cause in error
