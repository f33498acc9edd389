"""Site files, our own logs and recorded passes: what is read, and what is refused."""

import json
import re

import numpy as np
import pytest

from host.tests.rigs.log_rig import read_one, read_passes
from radhost.errors import UserError
from radhost.files.logs import LogOptions, read_logs
from radhost.files.passes import read_recording
from radhost.files.site import read_site
from radhost.model.passes import Pass, Watch
from radhost.model.site import Node

SITE = "node,x,y,name\n1,0.5,-2.25,Süd\n2,10,1.5,\n"


def watch(**fields):
    return json.dumps({"type": "watch", "node": 3, "start": -1, "end": 9, "threshold": 8} | fields)


def status(t, **fields):
    """As the first release printed it."""
    record = {"type": "status", "node": 3, "t": t, "boot": 1, "uptime": t, "threshold": 8}
    record |= {"window": 1, "hold": 3, "background": 1, "rate": 1, "faults": []}
    return json.dumps(record | {"lost_pulses": 0, "lost_events": 0, "queued": 0} | fields)


def read_log(path, **options):
    return read_logs([str(path)], LogOptions(**options))


@pytest.mark.parametrize(
    "content",
    [
        *(SITE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        SITE.replace("\n", "\r\n"),
        SITE.replace("\n", "\r"),
        SITE.replace(",", "\t"),
        SITE.replace(",", " , "),
        SITE.replace("-", "−"),
        "sep=;\n" + SITE.replace(",", ";").replace(".", ","),
        "North yard, May\n\n# surveyed\n" + SITE.replace("\n", "\n,,,\n"),
        'Y,Note,NAME,Node,X,\n"1,5",a,,2,10,\n"-2,25","b, c",Süd,1,"0,5",\n',
    ],
)
def test_a_site_reads_the_same_however_it_was_saved(save, content):
    assert read_site(save(content)).nodes == {1: Node(0.5, -2.25, "Süd"), 2: Node(10, 1.5)}


@pytest.mark.parametrize("lon", [11.0, 179.9995])
def test_degrees_become_metres_even_across_the_date_line(save, lon):
    east = (lon + 0.001 + 180) % 360 - 180
    site = read_site(save(f"node,lat,lon\n1,0,{lon}\n2,0.001,{lon}\n3,0,{east}\n"))
    places = np.array(list(site.positions.values()))
    assert places[1:] - places[0] == pytest.approx(np.array([[0, 110.574], [111.319, 0]]), abs=1e-3)
    assert site.projection.to_degrees(*places[2]) == pytest.approx((0, east), abs=1e-9)


@pytest.mark.parametrize(
    ("read", "content", "complaint"),
    [
        (read_site, "", "f.csv:1: the file is empty"),
        (read_site, "node,x\n1,2\n", "f.csv:1: the header has no y column; expected"),
        (read_site, "node,x,y\n", "f.csv:1: there are no nodes"),
        (read_site, "node,x,y,x\n", "f.csv:1: there are two columns named x"),
        (read_site, "node,x,y\n1,0,0\n\n1,2,2\n", "f.csv:4: node 1 is on line 2 already"),
        (read_site, "node,x,y\n0,0,0\n", "f.csv:2: node 0 is not from 1 to 65535"),
        (read_site, "node,x,y\n1.000,0,0\n", "f.csv:2: node 1.000 must be a whole number"),
        (read_site, "node,x,y\n1,nan,0\n", "f.csv:2: x 'nan' is not a number"),
        (read_site, "node,x,y\n1,1e999,0\n", "f.csv:2: x '1e999' is too large"),
        (read_site, "node,x,y\n#N/A,0,0\n", "f.csv:2: node '#N/A' is not a number"),
        (read_site, "node,x,y,name,name\n1,0,0\n", "f.csv:1: there are two columns named name"),
        (read_site, "node,x [ft],y [ft]\n1,0,0\n", "f.csv:1: the header has no x or y column"),
        (read_site, "node,x,y\n1,0\n", "f.csv:2: y is empty"),
        (read_site, "node,x,y\n1,0,5,2,5\n", "f.csv:2: 5 values under 3 column names"),
        (read_site, 'node,x,y\n1,"1,234",0\n', "f.csv:2: x '1,234' is ambiguous"),
        (read_site, "node;x;y\n1;0,5;1.234\n", "f.csv:2: y '1.234' has '.' where earlier"),
        (read_site, 'node,x,y,name\n1,0,0,"a\n2,1,1,b\n', "f.csv:2: a quotation mark"),
        (read_site, "node,lat,lon\n1,95,0\n", "f.csv:2: lat 95 is not from -90 to 90"),
        (read_site, "node,lat,lon\n1,48,11\n2,48,11.1\n3,11,48\n", "f.csv:4: node 3 is over 500"),
        (read_site, b"PK\x03\x04\0\0\0", "f.csv:1: this is not text"),
        (read_log, "node,time_s\n", "f.csv:1: there are no rows"),
        (read_log, "node,time_s\n1,1797000000000\n", "f.csv:2: time_s 1797000000000 is too large"),
        (read_log, "node,time_s\n1,0\n1,1797000000\n", "f.csv: the times span over a year"),
        (read_log, "node,time_s\n1,01/02/2026 10:00\n", "f.csv:2: time_s '01/02/2026 10:00' is"),
        (read_log, "detector,time_s\n1,5\n2,6\n", "f.csv:1: there is no node column"),
        (read_log, "node,start_s,end_s,counts\n1,2,2,0\n", "f.csv:2: end_s is not after"),
        (read_log, "node,start_s,end_s,counts\n1,0,1,-1\n", "f.csv:2: counts -1 is not from"),
        (read_log, "node,start_s,end_s,counts\n1,1,3,0\n1,0,2,0\n", "f.csv:2: node 1's interval"),
        (read_log, "100\n250\n", "f.csv:1: whole numbers could be in any unit; give --unit"),
        (read_log, "0.5\nabc\n", "f.csv:2: 'abc' is not a number"),
        (read_log, "0.5\n#DIV/0!\n", "f.csv:2: '#DIV/0!' is not a number"),
        (read_log, "0.5\n2026-01-01T00:00\n", "f.csv:2: dates and numbers are mixed"),
        (read_log, "cps\n0.5\n", "f.csv:1: 'cps' does not say what the numbers are; give"),
        (read_log, "node,time\n1,0.5\n", "f.csv:2: time could be in any unit; give --unit"),
        (read_log, "node,time_s,a\n-,s,\n1,2,b\nnode,time_s,a\n1,3,c\n", "f.csv:2: node '-' is"),
        (read_log, "1,5\n2,7\n", "f.csv:1: is 1,5 a node and a time?"),
        (read_log, "1,0.5\n2,0.7\n", "f.csv:1: no header"),
        (read_log, "1,0.5\nnode,time_s\n2,0.7\n", "f.csv:1: a row of numbers above the header"),
        (read_log, "0.9\n0.2\n", "f.csv:2: time runs backwards"),
        (read_passes, "node,enter_s,exit_s\n1,5,4\n", "f.csv:2: the exit is before the enter"),
        (read_passes, '{"type": "pass", "node": 1, "enter": NaN}', "f.csv:1: enter must be a"),
        (read_passes, '{"type": "enter"}\n{"ty', "f.csv:2: not one JSON object"),
        (read_passes, '[{"type": "enter"}]', "f.csv:1: expected one JSON object on each line"),
        (read_passes, '{"type": "pass", "node": 1, "blind": 5}', "f.csv:1: blind must be a share"),
        (read_passes, watch(end=None), "f.csv:1: end must be a number, not null"),
        (read_passes, watch(end=-9), "f.csv:1: the watch's end is before its start"),
        (read_passes, watch(threshold=0), "f.csv:1: threshold must be a whole number from 1 to"),
        (read_passes, watch(background=-1), "f.csv:1: background is out of range"),
        (read_passes, watch(window=0), "f.csv:1: window must be at least 0.001 s"),
        (read_passes, watch(node="3"), 'f.csv:1: node must be a number, not "3"'),
        (read_passes, status(0, uptime="long"), "f.csv:1: uptime must be a number"),
    ],
)
def test_bad_input_names_the_file_the_line_and_the_cause(save, read, content, complaint):
    with pytest.raises(UserError, match=f"^{re.escape(complaint)}"):
        read(save(content))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("node,time_s\n1,2.5\n1,0.25\n", {}),
        ("Time s\n0.25\n2.5\n", {}),
        ("time_s\n0,25\n2,5\n", {}),
        ("# tube 4\n0.25\n\n2.5", {}),
        ("0,25\n2,5\n", {"format": "times"}),
        ("Time (µs)\n250000\n2500000\n", {}),
        ("timestamp [ms]\n250\n2500\n", {}),
        ("Tube 4\n0.25,,\n2.5,,\n", {"format": "times"}),
        ("1970-01-01 00:00:00.25 UTC\n1970-01-01T00:00:02.5Z\n", {}),
        ("# time_us since boot, gap_s 5, timetag flags\n250\n2500\n", {"unit_s": 1e-3}),
        pytest.param("# a setting\n" * 2000 + "0.25\n2.5\n", {}, id="long preamble"),
        ("250\n2500\n", {"unit_s": 1e-3}),
        ("node,time\n1,250\n1,2500\n", {"unit_s": 1e-3}),
        ("node,time\n1,1970-01-01T00:00:00.25\n1,1970-01-01T00:00:02.5\n", {}),
        ("1970-01-01T00:00:00.25\n1970-01-01T00:00:02.5\n", {"unit_s": 1e-3}),
        ("1970-01-01_00:00:00.25\n1970-01-01_00:00:02.5\n", {}),
        ("### Event Ardn_time[ms] ADC SiPM[mV]\n250\n2500\n", {"unit_s": 1e-3}),
        ("North yard, May\nTime\n0.25\n2.5\n", {}),
        ("Dead time 90 us\n0.25\n2.5\n", {"format": "times"}),
        ("node\ttime_s\n1\t2,500\n1\t0,250\n", {}),
        ("2,500\n0,250\n", {"format": "times"}),
        ("node,time_s\n1,1970-01-01T00:00:00.25\n1,1970-01-01 01:00:02.5+01:00\n", {}),
    ],
)
def test_pulse_logs(save, content, options):
    assert read_log(save(content), **options)[1].times.tolist() == [0.25, 2.5]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("time_ms\n1.76723E+12\n", "have lost digits"),
        ("timestamp_ms\n1.76723E+12\n", "have lost digits"),
        ("node,time_s,counts\n1,5,20\n", "each row is one pulse, and counts is not used"),
    ],
)
def test_a_doubtful_pulse_log_gets_a_note(save, content, note):
    [found] = read_one(save(content)).notes
    assert note in found


def test_single_node_files_are_numbered_by_place_or_by_name(save):
    save("0.5\n", "a"), save("1.5\n", "b")
    trains = read_logs(["a", "9=b", "7=a"], LogOptions())
    assert {node: train.times[0] for node, train in trains.items()} == {1: 0.5, 7: 0.5, 9: 1.5}
    with pytest.raises(UserError, match="given twice"):
        read_logs(["7=a", "7=a"], LogOptions())
    for clash in (["2=a", "b"], ["a", "1=b"], ["a", str(save("node,time_s\n1,3\n"))]):
        with pytest.raises(UserError, match="would both be node"):
            read_logs(clash, LogOptions())
    assert read_logs(["7=a", "7=b"], LogOptions())[7].times.tolist() == [0.5, 1.5]


def test_degrees_outrank_columns_that_are_spelled_less_plainly(save):
    site = read_site(save("node,long,latitude,longitude,X (m),Y (m)\n1,7,48,11,4,5\n"))
    assert site.projection.to_degrees(*site.positions[1]) == pytest.approx((48, 11))


def test_a_name_may_begin_with_a_hash(save):
    assert read_site(save("name,node,x,y\n# note\n#1 gate,1,0,0\n")).nodes[1].name == "#1 gate"


def test_counts_are_spread_over_their_intervals_by_the_seed_alone(save):
    rows = ["4,0,1,30", "4,1,2,0", "4,5,7,50", "2,0,1,9"]
    paths = [
        save("\n".join(["node,start_s,end_s,counts", *some]), name)
        for name, some in (("a", rows), ("b", rows[2::-1]))
    ]
    train = read_log(paths[0])[4]
    assert np.histogram(train.times, [0, 1, 5, 7])[0].tolist() == [30, 0, 50]
    assert train.live.tolist() == [[0, 2], [5, 7]]
    assert np.array_equal(train.times, read_log(paths[1])[4].times)
    assert not np.array_equal(train.times, read_log(paths[0], seed=1)[4].times)


def test_passes_from_csv_and_json_count_once(save):
    record = {"type": "pass", "node": 3, "enter": 1.5, "exit": 4, "counts": 9, "mean": 2, "peak": 7}
    table = "node,enter_s,exit_s,counts,mean_s,peak\n" + "3,1.5,4,9,2,7\n" * 2
    for content in (table, '# note\n\n{"type": "enter"}\n' + json.dumps(record)):
        assert read_passes(save(content)) == [Pass(3, 1.5, 4, 9, 2, 7)]


def test_watches_are_read_from_watch_and_status_records(save):
    statuses = [status(t, queued=int(t == 40)) for t in range(20, 70, 10)]
    _, watches = read_recording(save("\n".join([watch(), watch(), *statuses])))
    assert watches == [Watch(3, -1, 9, 8), Watch(3, 20, 30, 8, 1), Watch(3, 50, 60, 8, 1)]


def test_a_saved_pass_that_has_no_exit_is_cut(save):
    records = [
        {"type": "enter", "t": 1.001},
        {"type": "progress", "enter": 0.999, "until": 12},
        {"type": "pass", "enter": 1, "exit": 15},
        {"type": "enter", "t": 30},
        {"type": "progress", "enter": 30.001, "until": 41, "counts": 200},
        {"type": "progress", "enter": 30.002, "until": 51, "counts": 400},
    ]
    path = save("\n".join(json.dumps(record | {"node": 3}) for record in records))
    assert read_passes(path) == [Pass(3, 1, 15), Pass(3, 30.002, 51, 400, cut=True)]
