"""`replay --db`, the tables of rates and outages, and a report's summary."""

import csv
import io
import json
import re
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from host.tests.rigs.page_rig import MARKUP, status
from radhost.cli import main
from radhost.model.history import History
from radhost.results.rates import _Told
from radhost.store.database import Store

START = 1_796_083_200  # 2026-12-01
END, STOPS, GAP = 7200, 5400, (1000, 2800)


@pytest.fixture
def pulses(save):
    """Node 1 sees a source for five minutes, node 2's log stops, and node 3's has a gap."""
    rng = np.random.default_rng(1)
    times = {node: rng.uniform(0, END, END) for node in (1, 2, 3)}
    times[1] = np.append(times[1], rng.uniform(4000, 4300, 12_000))
    times[2], times[3] = times[2][times[2] < STOPS], times[3][abs(times[3] - 1900) > 900]
    save("node,x,y,name,tube\n1,0,0,Gate,sbm-20\n2,300,0,,sbm-20\n3,0,300,,sbm-20\n", "nodes.csv")
    for name, start in ("log.csv", START), ("later.csv", START + 86400):
        rows = (f"{n},{start + t:.4f}\n" for n, own in times.items() for t in np.sort(own))
        save("node,time_s\n" + "".join(rows), name)
    return times


def table(radhost, source, name, *more):
    return list(csv.DictReader(io.StringIO(radhost(f"export {source} --table {name}", *more))))


def summary(radhost, source, *more):
    radhost(f"report {source} -o report.html", *more)
    html = re.search(r"<article.*</article>", Path("report.html").read_text(), re.S)[0]
    return re.sub("[\u2068\u2069]", "", re.sub(r"(<[^>]+>)+", "|", html))


def test_a_replays_database_has_its_alarms_its_counts_and_its_gaps(pulses, radhost):
    printed = radhost("replay log.csv --site nodes.csv --db site.db --lockout 0 --json")
    [alarm], [row] = (
        [r for r in printed if r["type"] == "alarm"],
        table(radhost, "site.db", "alarms"),
    )
    assert [float(row[f"{name}_s"]) for name in ("start", "end")] == [alarm["start"], alarm["end"]]
    for step in (), ("--every", "1h"), ("--every", "7s"):
        rates = table(radhost, "site.db", "rates", *step)
        counted = {n: sum(int(r["counts"]) for r in rates if r["node"] == f"{n}") for n in pulses}
        assert counted == {node: len(times) for node, times in pulses.items()}
    gap, stop = table(radhost, "site.db", "outages")
    assert (gap["node"], stop["node"], stop["end_s"]) == ("3", "2", "")
    times = [float(one) - START for one in (gap["start_s"], gap["end_s"], stop["start_s"])]
    assert times == pytest.approx([*GAP, STOPS], abs=10)


def test_later_logs_are_added_and_the_same_ones_refused(pulses, radhost):
    for log in "log.csv", "later.csv":
        radhost(f"replay {log} --site nodes.csv --db site.db")
    assert "name a new file" in radhost("replay later.csv --db site.db", code=2)
    assert [one["alarm"] for one in table(radhost, "site.db", "alarms")] == ["1", "2"]
    [off] = [one for one in table(radhost, "site.db", "outages") if one["cause"] == "listener"]
    assert float(off["duration_s"]) == pytest.approx(86400 - END, abs=10)


def test_a_months_summary_gives_uptime_dose_labels_and_gaps(pulses, radhost):
    radhost("replay log.csv --site nodes.csv --db site.db")
    said = {"t": START + 4100, "by": "=Al", "rank": 1, "label": "Patient", "note": MARKUP}
    with closing(Store(Path("site.db"), writable=True)) as store:
        store.logbook.keep([{"type": "remark", "alarm": 1, **said}])
    text = summary(radhost, "site.db", "--since", "2026-12", "--until", "2026-12-01T04:00")
    assert "from 2026-12-01 00:00:00 UTC to 2026-12-01 04:00:00 UTC." in text
    assert re.search(r"The listener was off from 2026-12-01 02:00:0. UTC to 2026-12-01 04:00", text)
    assert "|Patient: &lt;/script&gt;&lt;img" in text
    assert "|2026-12-01 01:08:20 UTC by =Al|" in text
    assert "Dose rate in µSv/h" in text
    nodes = re.findall(
        r"\|(\d)(?: \(Gate\))?\|\(\d+\.0, \d+\.0\)\|([\d.]+)%\|(\d)\|([\d.]+)/s", text
    )
    wanted = [[1, 50, 0, len(pulses[1]) / END], [2, 37.5, 1, 1], [3, 37.5, 1, 1]]
    assert np.array(nodes, float) == pytest.approx(np.array(wanted), abs=0.15)
    assert re.search(r"Node 3 is silent\|[^|]+\|[^|]+\|30 min\|", text)
    [row] = table(radhost, "site.db", "alarms")
    assert (row["label"], row["acknowledged_by"], row["note"]) == ("Patient", "'=Al", MARKUP)


def test_saved_output_of_a_replay_gives_the_mean_and_not_the_background(pulses, radhost, save):
    records = radhost("replay log.csv --site nodes.csv --json")
    save("".join(json.dumps(one) + "\n" for one in records), "out.json")
    one, two, _ = table(radhost, "out.json", "health", "--site", "nodes.csv")
    assert float(one["mean_rate"]) == pytest.approx(len(pulses[1]) / END, rel=0.01)
    assert two["state"] == "silent"
    assert "2 nodes fell silent in this time: 2, 3." in summary(radhost, "out.json")


def test_saved_output_of_an_earlier_listener_gives_outages_and_warnings(save, radhost):
    opened = {"type": "port", "port": "tty", "connected": True, "detail": "listening"}
    records = []
    for t in [*range(0, 600, 10), *range(4000, 4600, 10)]:
        records += [opened | {"t": START + t}] * (t in (0, 4000))
        records += [
            status(n, START + t, interval=10) for n in (1, 2) if n == 1 or not 100 < t < 400
        ]
    save("".join(json.dumps(one) + "\n" for one in records), "out.json")
    rows = [(r["cause"], r["node"], r["duration_s"]) for r in table(radhost, "out.json", "outages")]
    assert [(cause, node, float(s)) for cause, node, s in rows] == [
        ("silent", "2", 300),
        ("listener", "", 3410),
    ]
    text = summary(radhost, "out.json")
    assert "The listener was off from 2026-12-01 00:09:50 UTC to 2026-12-01 01:06:40 UTC." in text
    assert "1 node fell silent in this time: 2." in text


def test_a_second_that_is_told_again_is_counted_once():
    def gain(first, counts, live):
        history = History(1, 0, np.array(counts), np.array(live, float))
        return [one.tolist() for one in told.gain(first, history)]

    told = _Told()
    assert gain(10, [1, 2], [1, 0.5]) == [[1, 2], [1, 0.5]]
    assert gain(10, [1, 3, 4], [1, 1, 1]) == [[0, 1, 4], [0, 0.5, 1]]
    assert gain(9, [5, 1, 2, 0], [1, 1, 0.5, 0]) == [[5, 0, 0, -4], [1, 0, 0, -1]]
    assert gain(10 + (1 << 14), [1], [1]) == [[1], [1]]


def test_what_cannot_be_kept_is_refused_before_the_work(pulses, capsys):
    for given in "--db nodes.csv", "--db a.db --link lora", "--db nowhere/a.db":
        assert main(["replay", "log.csv", *given.split()]) == 2
        assert capsys.readouterr().out == ""
