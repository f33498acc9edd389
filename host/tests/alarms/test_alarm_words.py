"""An alarm and rain, as people read them in a terminal."""

import json

import pytest

from host.tests.rigs.alarm_rig import incident, rain
from radhost.cli.output import Printer
from radhost.model.site import Node, Site
from radhost.wording.alarms import alarm_line, how_rarely

SITE = Site({1: Node(0, 0, "Shed\x1b"), 2: Node(50, 0, "Gate")})


@pytest.mark.parametrize(
    ("evidence", "words"),
    [
        (-3, "once a day or more"),
        (0, "once in 30 days"),
        (1, "once in 10 months"),
        (3.56, "once in 300 years"),
        (6, "once in 80,000 years"),
        (7.1, "less than once in a million years"),
        (1e9, "less than once in a million years"),
    ],
)
def test_evidence_is_worded_to_one_digit_and_capped(evidence, words):
    assert how_rarely(evidence) == words


def test_an_alarm_says_where_and_how_strong_with_what_is_known():
    assert alarm_line(incident(), SITE) == (
        "a moving source, near node 2 (\u2068Gate\u2069), within 25 m of (40, 5);"
        " up to 1.6 µSv/h (4.2 counts/s); chance would do this once in 300 years"
    )
    assert "m of (51.50000, -0.12000)" in alarm_line(incident(lat=51.5, lon=-0.12), SITE)
    bare = incident(x=None, y=None, radius=None, dose_rate=None, found_by="saturated")
    assert "near node 2; at least 4,200 counts/s;" in alarm_line(bare | {"peak_rate": 4200}, None)


def test_people_see_an_alarm_raised_changed_and_ended_and_programs_see_all(capsys):
    records = [incident(), incident(end=103, evidence=9), incident(2), incident(end=106, x=0)]
    records += [incident(end=140, x=0), incident(end=143, x=0, peak_rate=9)]
    records += [incident(end=146, x=0, peak_rate=10), incident(end=390, final=True)]
    Printer(False, SITE).emit_all(records)
    lines = capsys.readouterr().out.splitlines()
    assert [float(line.split()[0]) for line in lines] == [100, 100, 140, 143, 390]
    assert "near node 1 (Shed)," in lines[2]
    assert "#1: over after 5 min: a moving source" in lines[4]
    Printer(True, SITE).emit_all(records)
    assert list(map(json.loads, capsys.readouterr().out.splitlines())) == records


def test_rain_is_called_rain(capsys):
    Printer(False, None).emit_all([rain(0), rain(0, 9000, rise=0.45)])
    began, ended = capsys.readouterr().out.splitlines()
    assert began.endswith("30% above its dry background, as it does in rain")
    assert "the rain is over after 2 h; it reached 45%" in ended
